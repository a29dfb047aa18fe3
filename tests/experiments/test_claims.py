import math
from dataclasses import replace

import pytest

import cirlab
from cirlab.experiments.audit.evidence import Claim
from cirlab.experiments.audit.rules import Measure, near, opposite, standard_errors, vanishes
from cirlab.experiments.audit.verdicts import audit
from cirlab.experiments.catalogue import experiments as records
from cirlab.experiments.moments.dataset import mean_reversion, second_moment
from cirlab.experiments.strong_order.dataset import dataset as strong_dataset
from cirlab.experiments.weak_order.dataset import dataset as weak_dataset
from cirlab.experiments.weak_order.experiment import CLAIMS as WEAK_CLAIMS
from cirlab.pipeline.study import Study
from cirlab.results import netcdf
from cirlab.schemes.theta_milstein import ThetaMilstein
from cirlab.simulation.design import sample

from common import DIFFERENCES, PAR2, REFERENCE, default_config

DATASETS = {
    "weak_order": weak_dataset,
    "strong_order": strong_dataset,
    "mean_reversion": mean_reversion,
    "second_moment": second_moment,
}


class EulerInDisguise(ThetaMilstein):
    """Passes for θ-Milstein, but lacks the Milstein term and so the mean that it carries."""

    method = "theta_milstein"
    signed_state = True

    @staticmethod
    def advance(x, w, kept, added, half_sigma, damping):
        return (x + kept * x + added + 2 * half_sigma * math.sqrt(abs(x)) * w) * damping


def verdicts(*arguments, **changes):
    return {row.id: row.verdict for row in rows(*arguments, **changes)}


def rows(impostor=None, only=None, **changes):
    """Runs the simulations of the default config, as the workflow does, and judges them."""
    study, datasets = Study(default_config() | changes), {}
    for model, parameters in study.models.items():
        datasets.setdefault("theta_sweep", {})[model] = cirlab.theta_sweep(cirlab.CIR(**parameters))
        sums = {}
        for experiment in only or DATASETS:
            design = study.designs[experiment, model]
            if impostor:
                swapped = {
                    k: impostor(s.theta)
                    for k, s in design.schemes.items()
                    if isinstance(s, ThetaMilstein)
                }
                design = replace(design, schemes={**design.schemes, **swapped})
            if design.name not in sums:
                sums[design.name] = sample(design).total()
            dataset = DATASETS[experiment]
            datasets.setdefault(experiment, {})[model] = dataset(design, sums[design.name])
    claims = [claim for record in records().values() for claim in record.claims]
    return audit(claims, datasets)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "scale"), [(0, 0.001), (2, 0.01)])
def test_few_paths_make_claims_inconclusive_but_flip_none(seed, scale):
    found = verdicts(seed=seed, scale=scale)
    assert "inconclusive" in found.values()
    for key, verdict in found.items():
        assert verdict in ("inconclusive", "differs" if key in DIFFERENCES else "reproduced"), key


@pytest.mark.slow
def test_a_wrong_scheme_fails_its_own_claims_and_no_others():
    wrong = verdicts(EulerInDisguise, scale=0.05)
    failed = {key for key in wrong if wrong[key] == "differs"} - DIFFERENCES
    assert failed == {
        "non_negative",
        "weak_milstein_par1",
        "weak_milstein_par2",
        "strong_converges",
        "strong_milstein_par1",
        "strong_milstein_par2",
        "mean_recurrence",
        "reverts_milstein",
        "second_moment_exact",
        "second_moment_bias",
        "second_moment_runner_up",
    }


@pytest.mark.slow
def test_a_wrong_recurrence_fails_the_claims_on_theta(monkeypatch):
    right = ThetaMilstein.moment_map

    def wrong(self, model, dt):
        moments = right(ThetaMilstein(4 - self.theta), model, dt)
        return moments._replace(intercept=moments.intercept * (1 + 1e-6))

    monkeypatch.setattr(ThetaMilstein, "moment_map", wrong)
    found = verdicts(scale=0.001, only=["weak_order"])
    assert {verdict for key, verdict in found.items() if key.startswith("theta")} == {"differs"}


@pytest.mark.slow
def test_claims_follow_parameters_and_methods_rather_than_labels():
    config = default_config()
    config["models"] = {
        "renamed": config["models"]["par1"],
        "par2": config["models"]["par2"] | {"x0": 1},
    }
    config["schemes"]["HM"] = {"method": "reflection"}
    found = verdicts(only=["weak_order"], **config | {"study": ["renamed", "par2"], "scale": 0.02})
    assert found["weak_milstein_par1"] == "reproduced"
    assert found["weak_milstein_par2"] == found["weak_hm_par1"] == "not applicable"


@pytest.mark.slow
def test_the_long_run_is_judged_whatever_the_horizon_and_the_paths():
    config = default_config() | {"scale": 0.001}
    config["experiments"]["mean_reversion"]["horizon"] = 1
    found = verdicts(only=["mean_reversion"], **config)
    assert found["reverts_milstein"] == found["reverts_only_hh_par1"] == "reproduced"


@pytest.mark.slow
def test_a_disagreement_is_reported_and_decides_nothing():
    design = Study(default_config() | {"scale": 0.05}).designs["weak_order", "par2"]
    assert "warning" not in weak_dataset(design, sample(design).total()).attrs
    # The paths of one scheme, under the name of another.
    swapped = replace(design, schemes={**design.schemes, "milstein": design.schemes["HM"]})
    data = weak_dataset(design, sample(swapped).total())
    assert "disagree for milstein, by up to" in data.attrs["warning"]
    assert data["order_status"].values[:2].tolist() == ["not resolved", "sound"]
    assert data["order_resolved"].values[:2].tolist() == [False, True]
    found = {row.id: row.verdict for row in audit(WEAK_CLAIMS, {"weak_order": {"par2": data}})}
    assert (found["weak_milstein_par2"], found["weak_hh_par2"]) == ("inconclusive", "reproduced")


@pytest.mark.parametrize(
    ("value", "se", "outcome"),
    [
        (1.0, 0.01, True),
        (1.2, 0.01, False),
        (1.09, 0.01, None),
        (1.11, 0.01, None),
        (5, math.inf, None),
    ],
)
def test_a_verdict_needs_the_whole_interval_on_one_side(value, se, outcome):
    check = near(Measure("", value, se), 1, 0.1)
    assert check.outcome(3) is outcome
    assert opposite(check).outcome(3) is (None if outcome is None else not outcome)


@pytest.mark.parametrize(("gap", "outcome"), [(0.0028, False), (1.6e-4, False), (0, True)])
def test_less_noise_settles_a_gap_but_never_flips_it(gap, outcome):
    outcomes = [vanishes(Measure("", gap, 10.0 ** (-k / 8)), 1).outcome(3) for k in range(80)]
    assert (outcomes[0], outcomes[-1]) == (None, outcome)
    assert set(outcomes) == {None, outcome}


def test_more_comparisons_widen_the_intervals():
    assert standard_errors(1) == pytest.approx(2.576, abs=1e-3)
    assert standard_errors(100) == pytest.approx(3.891, abs=1e-3)


def test_the_audit_widens_its_intervals_with_the_number_of_claims():
    def claim(value):
        # Three standard errors inside its tolerance: enough alone, but not as one of a hundred.
        return Claim("id", "", "", "", lambda _: [near(Measure("", value, 1), value, 3)])

    assert audit([claim(0)], {})[0].verdict == "reproduced"
    assert {row.verdict for row in audit(list(map(claim, range(100))), {})} == {"inconclusive"}


def test_a_root_mean_square_decides_no_claim_on_the_paper_s_strong_slopes():
    data = cirlab.strong_order(PAR2, {"it": "milstein"}, norm="rms", paths=1000)
    claims = records()["strong_order"].claims

    def verdict(data):
        found = audit(claims, {"strong_order": {"par2": data}})
        return {row.id: row.verdict for row in found}["strong_milstein_par2"]

    assert verdict(data) == "not applicable"
    assert verdict(data.assign_attrs(norm="mean")) != "not applicable"
    assert verdict(data.assign_attrs(norm="mean", over="path")) == "not applicable"


def test_a_payoff_decides_no_claim_on_the_paper_s_weak_slopes():
    data = netcdf.read(REFERENCE / "data/weak_order/par1.nc").assign_attrs(payoff="call")
    rows = audit(records()["weak_order"].claims, {"weak_order": {"par1": data}})
    assert {row.verdict for row in rows} == {"not applicable"}
    assert "did not use the paper's payoff" in rows[0].measured
