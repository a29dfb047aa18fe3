import json
import os

import jsonschema
import pytest
import yaml

from cirlab.base.errors import CirlabError
from cirlab.experiments.catalogue import experiments
from cirlab.pipeline.config import json_schema

from common import PAR1, REFERENCE, ROOT, ROUGH
from harness import plan_for

SCHEMA = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())


def plan(text="{}", loader=yaml.SafeLoader):
    return plan_for(yaml.load(text, loader), [ROOT / "examples/any.yaml"])


def keys(plan):
    return [plan.dataset(name, model).key for name in experiments() for model in plan.config.study]


def test_the_comparison_s_steps_meet_the_fixings():
    swap = "payoffs: {a: {kind: variance_swap, rho: 0, fixings: 100}}\ncompare: {quantities: [a]"
    assert plan(swap + ", horizon: 0.7}").study.designs["compare", "par1"].counts == (100, 200, 400)
    with pytest.raises(CirlabError, match=r"compare\.steps: 8 steps of 0\.125 would miss some"):
        plan(swap + ", steps: [1/8]}")


def weak(settings):
    return f"experiments: {{weak_order: {{{settings}}}}}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        weak("paths: 1e6"),
        weak("payoff: mean"),
        weak("paths: 1_000_000"),
        weak("paths: 1000000.0"),
        weak("steps: [1/256, 0.5, 2^-2, 2**-3, 2^(-4), 0.03125, 1/64, 1/128]"),
        "experiments: {mean_reversion: {steps: 0.125}, second_moment: {steps: [2^-3]}}",
        "schemes: {milstein: {theta: 1.0}}",
        "compare: {quantities: [mean, mean]}",
        "models: {par1: {sigma: 15e-2}}",
    ],
)
@pytest.mark.parametrize("loader", [yaml.SafeLoader, yaml.BaseLoader], ids=["file", "command line"])
def test_other_spellings_are_the_same_run(text, loader):
    assert keys(plan(text, loader)) == keys(plan())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("models: {par1: {sigam: 0.1}}", "models.par1: unknown key 'sigam'; did you mean 'sigma'"),
        (weak("payoff: variance"), "^experiments.weak_order.payoff: a weak order needs"),
        (weak("payoff: cal"), "^experiments.weak_order.payoff: unknown .*did you mean 'call'"),
        ("experiments: {strong_order: {over: all}}", "strong_order.over: .*'final' or 'path'"),
        ("sead: 1", "unknown key 'sead'; did you mean 'seed'"),
        ("study: [par3]", "study: unknown model 'par3'; did you mean 'par"),
        ("study: [par1, par1]", "study: 'par1' is listed twice"),
        ("study: []", "study: "),
        (f"outdir: '{REFERENCE}/'", "outdir: .*holds the reference results"),
        (
            weak("schemes: [milstien]"),
            "weak_order.schemes: unknown scheme 'milstien'; did you mean 'milstein'",
        ),
        ("schemes: {x: {method: qe}}", "schemes.x: unknown method 'qe'"),
        ("schemes: {x: {metod: exact}}", "schemes.x: unknown key 'metod'; did you mean 'method'"),
        ("schemes: {milstein: {theta: 0.5}}", "schemes.milstein: theta_milstein needs theta ≥ 1"),
        ("schemes: {x: {file: absent.py}}", "schemes.x: there is no file 'absent.py'"),
        ("models:\n  par1:\n    sigma: 0,15", "models.par1.sigma: .*decimal point"),
        ("models: {par1: {sigma: 0,15}}", "models.par1.sigma: .*decimal point"),
        ("models: {par1: {sigma: -1}}", "models.par1.sigma: .*positive"),
        ("models: {par1: {mu: .nan}}", "models.par1.mu: .*finite"),
        ("models: {par1: {alpha: true}}", "models.par1.alpha: .*not True"),
        ("models: {par1: {fit: treasury_bills.csv}}", "models.par1: alpha and fit exclude"),
        ("models: {new: {alpha: 1}}", "models.new: mu is missing"),
        ("models: {../up: {fit: x.csv}}", "label '../up'"),
        ("models: {a b: {fit: x.csv}}", "label 'a b'"),
        ("models: 3", "models: "),
        (weak("paths: 1.5"), "weak_order.paths: .*whole number"),
        (weak("paths: 1e13"), "weak_order.paths: .*1,000,000,000,000"),
        (weak("steps: [0.5, 0.3]"), "weak_order.steps: the step 0.3 does not divide the horizon 1"),
        (weak("steps: [0.5, 1/2]"), "weak_order.steps: .*twice"),
        (weak("steps: [0.5, 1/0]"), "weak_order.steps.1: .*finite"),
        (weak("steps: [0.5, 1e-9]"), "weak_order.steps: .*limit is 100,000,000"),
        ("experiments: {mean_reversion: {steps: 120}}", "mean_reversion.steps: .*give a size"),
        ("experiments: {mean_reversion: {steps: 1e-6}}", "mean_reversion.steps: .*too many values"),
        ("experiments: {theta_sweep: {thetas: [0.5]}}", "theta_sweep.thetas: .*theta ≥ 1"),
        (
            "{study: [par1], experiments: {strong_order: {reference: reflected}}}",
            "reference: .*σ² = 4αμ",
        ),
        ("compare: {quantities: [skew]}", "compare.quantities: unknown quantity 'skew'"),
        ("compare: {quantities: [call]}", "define call under `payoffs`: call needs .*'strike'"),
        ("compare: {method: magic}", "compare.method: .*'quadrature'"),
        (
            "payoffs: {a: {kind: heston_put, rho: 2, spot: 1, strike: 1}}",
            "payoffs.a: rho is a corr",
        ),
        (
            "{payoffs: {a: {kind: call, strike: 99}}, compare: {quantities: a}}",
            "payoffs.a: .*within",
        ),
        ("payoffs: {a: {strike: 1}}", "payoffs.a: kind is missing"),
        ("payoffs: {mean: {kind: call, strike: 1}}", "payoffs.mean: the label 'mean' is taken"),
        ("payoffs: {a: {file: absent.py}}", "payoffs.a: there is no file"),
        (
            "{payoffs: {a: {kind: bond_put, strike: 1, maturity: 1}}, compare: {quantities: a}}",
            "payoffs.a: the bond's maturity, 1, must be after",
        ),
        ("scale: 1e-9", "paths × scale"),
        (f"study: {list(range(257))}", "study: .*at most 256"),
        ("shards: 0", "shards: "),
        ("outdir: 'a{b}'", "outdir: "),
    ],
)
def test_a_mistake_gets_one_line_that_names_the_key(text, message):
    with pytest.raises(CirlabError, match=message) as error:
        plan(text)
    assert "\n" not in str(error.value)


def test_an_outdir_that_the_locale_cannot_spell_is_refused(monkeypatch):
    monkeypatch.setattr(os, "fsencode", lambda name: name.encode("ascii"))
    with pytest.raises(CirlabError, match=r"outdir: this locale cannot spell .*PYTHONUTF8"):
        plan("outdir: résultats")


def test_the_two_moment_experiments_share_a_simulation_while_they_agree():
    usual, changed = plan(), plan("experiments: {mean_reversion: {paths: 5000}}")
    shared = usual.sums("second_moment", "par1")
    assert usual.sums("mean_reversion", "par1").name == shared.name
    assert changed.sums("mean_reversion", "par1").name != shared.name
    assert changed.sums("second_moment", "par1").key == shared.key


def test_naming_a_scheme_moves_no_colour():
    assert keys(plan("schemes: {new: {method: exact}, MS: {}}")) == keys(plan())


def test_the_foster_reference_serves_only_the_models_where_it_applies():
    models = "study: [par1, par2, mine], models: {par2: {sigma: 2}, mine: {fit: rates.csv}}"
    designs = plan(
        f"{{{models}, experiments: {{strong_order: {{reference: foster}}}}}}"
    ).study.designs
    assert designs["strong_order", "par1"].reference == "foster"
    assert designs["strong_order", "par2"].references == ["hefter_herzwurm"]
    unfitted = designs["strong_order", "mine"]
    fitted = [unfitted.from_settings(unfitted.settings(), model) for model in (PAR1, ROUGH)]
    assert [each.references for each in fitted] == [["foster"], ["hefter_herzwurm"]]


def test_a_file_or_another_method_takes_over_any_built_in_label():
    usual = plan().study.schemes
    assert {"foster", "QE", "milstein_1.5", "HH_wide"} < usual.keys()

    def all_given(choice):
        schemes = plan(json.dumps({"schemes": dict.fromkeys(usual, choice)})).study.schemes
        assert list(schemes) == list(usual)
        return schemes

    mine = all_given({"file": "examples/my_scheme.py"})
    assert {scheme.method for scheme in mine.values()} == {"MyMilstein"}
    assert {scheme.method for scheme in all_given({"method": "exact"}).values()} == {"exact"}
    assert all_given({"everywhere": True}) == usual
    same = plan("schemes: {milstein_1.5: {method: theta_milstein}}").study.schemes
    assert same["milstein_1.5"].theta == 1.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("regimes: {deltas: [1, 0]}", "regimes.deltas.1: the value must be positive"),
        ("regimes: {deltas: [1, 1e6]}", "regimes.deltas: δ must be between 0.01 and 100000"),
        ("regimes: {deltas: []}", "regimes.deltas: give 1 to 256 values"),
        ("regimes: {steps: [1/2, 0.5]}", "regimes.steps: a value of αΔ is given twice"),
        ("regimes: {schemes: [fostr]}", "regimes.schemes: unknown scheme 'fostr'; did you mean"),
    ],
)
def test_bad_regimes_are_refused(text, cause):
    with pytest.raises(CirlabError, match=cause):
        plan(text)


def test_the_reflected_reference_serves_only_the_models_that_have_one():
    study = plan("experiments: {strong_order: {reference: reflected}}").study
    assert study.designs["strong_order", "par2"].reference == "reflected"
    assert study.designs["strong_order", "par1"] == plan().study.designs["strong_order", "par1"]


def test_who_joins_every_experiment():
    added = "a: {file: my_scheme.py}, b: {file: my_scheme.py, everywhere: false}"
    added += ", QE: {everywhere: true}"
    labels = plan(f"schemes: {{{added}}}").study.designs["second_moment", "par1"].schemes
    assert list(labels)[-3:] == ["HH_wide", "QE", "a"]


def test_the_exported_schema_matches_the_code_and_describes_every_key():
    assert json_schema() == SCHEMA, "run: cirlab schema > workflow/schemas/config.schema.json"
    for section in (SCHEMA, *SCHEMA["$defs"].values()):
        assert all(key.get("description") for key in section["properties"].values())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"models": {"par1": {"sigam": 1}}}, SCHEMA)


@pytest.mark.parametrize(
    "path", [ROOT / "config.yaml", *sorted(ROOT.glob("examples/*.yaml"))], ids=lambda p: p.name
)
def test_shipped_configs_are_valid(path):
    text = path.read_text("utf-8")
    jsonschema.validate(yaml.safe_load(text), SCHEMA)
    assert plan(text).report().key


def test_a_tolerance_reruns_no_simulation_and_a_payoff_nothing_of_the_paper():
    text = "payoffs: {a: {kind: call, strike: 0.1, within: %s}}\n"
    text += "compare: {method: monte_carlo, quantities: a, tolerance: %s}"
    first, second = plan(text % (1, 1)), plan(text % (2, 2))
    assert first.dataset("compare", "par1").key == second.dataset("compare", "par1").key
    assert first.study.goal != second.study.goal
    assert first.report().key == plan().report().key
    assert first.sums("compare", "par1").key != plan().sums("compare", "par1").key


def test_all_schemes_of_a_comparison_leave_out_only_our_adaptive_ones():
    study = plan("schemes: {mine: {method: DI, adapt: 1/2, max_halvings: 4}}").study
    design = study.designs["compare", "par1"]
    assert [label for label, scheme in design.schemes.items() if scheme.is_adaptive] == ["mine"]
    assert "takes adaptive steps" in design.reasons[-1][0]
    assert study.designs["strong_work", "par2"].applicable.all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("strong_work: {norm: l2}", "strong_work.norm: input should be 'mean' or 'rms'"),
        ("strong_work: {steps: 1/8}", "strong_work.steps: give 2 to 32 step sizes"),
        ("strong_work: {reference_step: 1e-30}", "strong_work.steps: .* the limit is"),
        ("schemes: {exact: {adapt: 0.5}}", "schemes.exact: exact is not a function of the"),
        ("schemes: {foster: {adapt: -1}}", "schemes.foster: adapt must not be negative"),
    ],
)
def test_bad_adaptive_settings_are_refused(text, cause):
    with pytest.raises(CirlabError, match=cause):
        plan(text)
