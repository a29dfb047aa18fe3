import csv
import html
import json
import re
import shutil

import pytest
import xarray as xr
import yaml

import cirlab
from cirlab.pipeline.records import figure_records

from common import PAR1, ROOT, SIGMAS
from harness import WEAK, Workflow, edit, tiny

VARIABLES = {
    "weak_order": {"error", "error_se", "error_plain", "error_plain_se", "order", "order_se"},
    "strong_order": {"error", "error_se", "order", "order_se", "local_order"},
    "mean_reversion": {"first_moment", "first_moment_se", "negative_fraction", "exact"},
    "second_moment": {"second_moment", "second_moment_se", "exact"},
    "theta_sweep": {"first_moment_error", "second_moment_error"},
}


def assert_offline(page):
    assert not re.search(r"<script|<iframe|@import|url\(|https?:", page)
    assert all(
        target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="(.*?)"', page)
    )


def test_the_paper_at_a_small_scale(tmp_path):
    workflow = Workflow(tmp_path, {"scale": 0.03})
    output = workflow.run("verify")
    assert output.count(": matches: ") == 11
    assert "report.html\nThis run matches the reference results.\n" in output
    results = tmp_path / "results"
    assert re.search(
        r"Claims: \d+ reproduced, \d+ differs.*\nOur conjecture.*\nReport: results/report.html",
        output,
    )
    for experiment, variables in VARIABLES.items():
        assert (results / f"figures/{experiment}.pdf").read_bytes().startswith(b"%PDF")
        assert (results / f"figures/{experiment}.png").read_bytes().startswith(b"\x89PNG")
        for model in ("par1", "par2"):
            data = xr.load_dataset(results / f"data/{experiment}/{model}.nc")
            assert variables <= set(data.data_vars)
            assert all("long_name" in variable.attrs for variable in data.variables.values())
            numbers = [each for each in data.variables.values() if each.dtype.kind == "f"]
            assert all("units" in variable.attrs for variable in numbers)
            assert {"alpha", "seed", "paths", "cirlab_version", "format_version"} <= set(data.attrs)

    with (results / "claims.csv").open(encoding="utf-8") as file:
        claims = list(csv.DictReader(file))
    page = (results / "report.html").read_text("utf-8")
    assert all(row["claim"] in html.unescape(page) for row in claims)
    assert page.count("<img") == 6
    for stage, jobs in {"simulate moments": 2, "gather": 6, "claims": 1, "figures": 6}.items():
        assert re.search(rf"<td>{stage}</td><td>{jobs}</td><td>\d", page)
    assert page.index("This run matches the reference results.") < page.index("checkable claims")
    assert_offline(page)

    assert workflow.rewritten_by() == set()


@pytest.mark.slow
def test_a_notebook_s_backend_stops_no_figure(tmp_path):
    """With this label, the process that plans the run imports matplotlib too."""
    inline = "module://matplotlib_inline.backend_inline"
    config = tiny(schemes={"θ": {"method": "higham_mao"}})
    Workflow(tmp_path, config, warm=False, MPLBACKEND=inline).run("theta_sweep")
    assert (tmp_path / "results/figures/theta_sweep.png").is_file()


@pytest.mark.slow
def test_snakemake_s_own_report_has_the_captions(tmp_path):
    workflow = Workflow(tmp_path, tiny())
    workflow.run("theta_sweep")
    workflow.run("theta_sweep", "--report", "snakemake.html")
    assert figure_records()["theta_sweep"][1].caption[:40] in (
        tmp_path / "snakemake.html"
    ).read_text("utf-8")


@pytest.mark.slow
def test_other_cores_and_shards_at_another_time_and_place_give_the_same_bytes(tmp_path):
    workflow = Workflow(tmp_path, {"scale": 0.03})
    datasets = [f"data/{experiment}/par2.nc" for experiment in VARIABLES]
    workflow.run(*(f"results/{name}" for name in datasets))
    others = [f"other/{name}" for name in datasets]
    workflow.run(*others, "--config", "outdir=other", "shards=3", cores=1)
    assert workflow.checksums("other") == workflow.checksums()


@pytest.mark.slow
def test_from_rates_to_advice_with_a_scheme_of_one_s_own(tmp_path):
    """Also: an awkward folder, an awkward label, and a model where most schemes do not apply."""
    label = "=<b>$a ../{x}`id`"
    folder = tmp_path / "mes études"
    config = tiny(
        study=["bills", "rough"],
        outdir="mes résultats",
        models={
            "bills": {"fit": "rates.csv"},
            "rough": {"alpha": 0.2, "mu": 0.041, "sigma": 0.2, "x0": 0.04},
        },
        schemes={label: {"file": str(ROOT / "examples/my_scheme.py")}, "HH": {"everywhere": True}},
        compare={"schemes": ["moment_exact", "exact"], "steps": [1, 0.25], "tolerance": 0.2},
    )
    workflow = Workflow(folder, config)
    (folder / "rates.csv").write_bytes((ROOT / "examples/treasury_bills.csv").read_bytes())
    output = workflow.run("all", "compare")
    results = folder / "mes résultats"

    assert "bills: Use " in output
    assert "Warning: rough: δ = 0.82 is below 1" in output
    for experiment in ("weak_order", "strong_order", "mean_reversion", "second_moment", "compare"):
        bills, rough = (
            xr.load_dataset(results / f"data/{experiment}/{m}.nc") for m in config["study"]
        )
        assert bills.attrs["alpha"] == pytest.approx(0.03972, rel=1e-3)
        assert bills["applicable"].sel(scheme=label).all()
        assert not rough["applicable"].sel(scheme=label).any()
        assert rough["applicable"].sel(scheme="HH").all()
        assert "cost" not in bills
    for name in ("report.html", "compare.html"):
        page = (results / name).read_text("utf-8")
        assert html.escape(label) in page
        assert "<b>" not in page
        assert "σ² = 0.04 and 4αμ = 0.0328" in page
        assert 'id="fit"' in page
        assert_offline(page)
    advice = json.loads((results / "advice.json").read_text("utf-8"))
    assert advice["rough"]["choice"]["scheme"] in ("HH", "exact")


@pytest.mark.slow
def test_a_study_in_which_nothing_applies_still_reports(tmp_path):
    config = tiny(models={"par1": {"sigma": 1}}, compare={"schemes": ["milstein"]})
    output = Workflow(tmp_path, config).run("all", "compare")
    assert "0 reproduced, 0 differs, 0 inconclusive" in output
    assert "No scheme" in output
    assert "Warning:" not in output.replace("Warning: par1", "")


def test_a_bad_config_stops_before_any_job(tmp_path):
    output = Workflow(tmp_path).run("--config", "models={par1: {sigam: 0.1}}", succeeds=False)
    assert "models.par1: unknown key 'sigam'; did you mean 'sigma'?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_windows_config_and_nested_options(tmp_path):
    workflow = Workflow(tmp_path)
    text = "scale: 0.001\r\nexperiments:\r\n  weak_order:\r\n    paths: 2e6\r\n"
    (tmp_path / "study.yaml").write_bytes(text.encode("utf-8-sig"))
    workflow.run(WEAK, "--config", "models={par1: {sigma: 0.1}}")
    attributes = xr.load_dataset(tmp_path / WEAK).attrs
    assert (attributes["sigma"], attributes["paths"]) == (0.1, 2000)


@pytest.mark.slow
def test_payoffs_by_both_methods(tmp_path):
    (tmp_path / "pay.py").write_text("import level\ndef payoff(x):\n    return (x - level.K) ** 2")
    (tmp_path / "level.py").write_text("K = 0.05")
    (tmp_path / "path.py").write_text("def payoff(prices):\n    return prices.max(axis=1)")
    shutil.copy(ROOT / "examples/cap.py", tmp_path)
    asset = {"rho": -0.5, "spot": 100, "fixings": ["1/2", 1]}
    payoffs = {
        "atm": {"kind": "heston_put", "rho": -0.5, "spot": 100, "strike": 100, "within": 0.2},
        "mine": {"file": "pay.py", "discounted": True},
        "path": {"kind": "heston_path", "file": "path.py", "within": 5, **asset},
        "cap": {"kind": "rate_path", "file": "cap.py", "fixings": [0.4, 0.9], "within": 0.002},
    }
    goal = {
        "quantities": ["atm", "mine", "path", "cap"],
        "schemes": ["milstein", "QE"],
        "steps": [1, 0.25],
        "tolerance": 0.1,
    }
    workflow, found = Workflow(tmp_path, tiny(payoffs=payoffs, compare=goal)), {}
    for method in ("monte_carlo", "quadrature"):
        workflow.run("compare", "--config", f"compare={{method: {method}}}")
        found[method] = xr.load_dataset(tmp_path / "results/data/compare/par1.nc")
    for name in ("atm_bias", "mine_bias", "variance_bias"):
        gaps = found["monte_carlo"][name] - found["quadrature"][name]
        assert (abs(gaps) < SIGMAS * found["monte_carlo"][f"{name}_se"]).all()

    advice = json.loads((tmp_path / "results/advice.json").read_bytes())["par1"]
    assert [row["agrees"] for row in advice["confirmation"]] == [True, True]
    page = html.unescape((tmp_path / "results/compare.html").read_text("utf-8"))
    assert page.index(advice["answer"]) < page.index("implied volatility") < page.index("<img")
    same = {
        "atm": cirlab.payoff(**payoffs["atm"]),
        "mine": cirlab.payoff(file=tmp_path / "pay.py", discounted=True),
        "path": cirlab.payoff(**payoffs["path"] | {"file": tmp_path / "path.py"}),
        "cap": cirlab.payoff(**payoffs["cap"] | {"file": tmp_path / "cap.py"}),
    }
    request = {"schemes": goal["schemes"], "dt": goal["steps"], "tolerance": 0.1, "paths": 20_000}
    in_python = cirlab.advise(PAR1, quantities=same, **request)
    assert (in_python.answer, in_python.sample_size) == (advice["answer"], advice["sample_size"])
    assert advice["effort"] in page
    for data in found.values():
        for name in ("path_bias", "cap_bias"):
            xr.testing.assert_equal(data[name], in_python.data[name])
    for label in same:
        assert advice["question"]["payoffs"][label] == in_python.question["payoffs"][label]

    edit(tmp_path / "level.py", "0.05", "0.07")
    assert "data/compare/par1.nc" in workflow.rewritten_by("compare")


@pytest.mark.slow
def test_steady_advice_and_its_switch(tmp_path):
    config = yaml.safe_load((ROOT / "examples/caplet.yaml").read_bytes())
    config["compare"] |= {"schemes": ["M1", "moment_exact"], "steps": [2, 1, 0.5], "paths": 2000}
    workflow, found = Workflow(tmp_path, config), {}
    for steady in ("true", "false"):
        workflow.run("compare", "--config", f"compare={{steady: {steady}}}")
        found[steady] = json.loads((tmp_path / "results/caplet/advice.json").read_bytes())
    steady, plain = (each["short_rate"] for each in found.values())
    assert (steady["choice"]["scheme"], steady["choice"]["steps"]) == ("moment_exact", 4)
    assert steady["passed_over"]["scheme"] == plain["choice"]["scheme"] == "M1"
    assert (plain["steady"], plain["passed_over"]) == (False, None)
