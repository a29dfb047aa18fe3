"""A change reruns what depends on it, and nothing else."""

import os
import shutil
import signal

import pytest
import xarray as xr

from common import ROOT
from harness import MEAN, NOTHING, SWEEP, WEAK, Workflow, copy_project, edit, tiny, wait_for

pytestmark = pytest.mark.slow


def weak_error(folder):
    return xr.load_dataset(folder / WEAK)["error"].values[-1, 0]


def test_editing_the_library(tmp_path):
    project = copy_project(tmp_path / "project")
    config = tiny()
    config["experiments"]["mean_reversion"]["schemes"] = ["HM"]
    workflow = Workflow(tmp_path, config, project)
    targets = ("weak_order", MEAN)
    workflow.run(*targets)
    figures = {
        f"figures/weak_{name}.{kind}" for name in ("order", "estimators") for kind in ("pdf", "png")
    }

    edit(project / "src/cirlab/results/style.py", '"font.size": 8,', '"font.size": 8.5,')
    assert workflow.rewritten_by(*targets) == figures

    edit(project / "src/cirlab/experiments/weak_order/figure.py", "[2.7]", "[2.8]")
    assert workflow.rewritten_by(*targets) == figures

    edit(project / "src/cirlab/experiments/weak_order/experiment.py", "Weak order", "Weak error")
    assert workflow.rewritten_by(*targets) == set()

    before = weak_error(tmp_path)
    edit(project / "src/cirlab/schemes/theta_milstein.py", ") * damping\n", ") * damping + 1\n")
    assert workflow.rewritten_by(WEAK, MEAN) == {
        "shards/weak_order/par1",
        "data/weak_order/par1.nc",
    }
    assert weak_error(tmp_path) > before + 1


def test_changing_one_model_or_experiment(tmp_path):
    config = tiny(study=["par1", "par2"])
    workflow = Workflow(tmp_path, config)
    targets = (
        WEAK,
        MEAN,
        WEAK.replace("par1", "par2"),
        MEAN.replace("mean_reversion", "second_moment"),
    )
    workflow.run(*targets)
    original = workflow.checksums()

    config["models"] = {"par2": {"x0": 0.6}}
    workflow.configure(config)
    assert workflow.rewritten_by(*targets) == {"shards/weak_order/par2", "data/weak_order/par2.nc"}

    config["experiments"]["mean_reversion"]["horizon"] = 10
    workflow.configure(config)
    assert workflow.rewritten_by(*targets) == {"shards/moments/par1", "data/mean_reversion/par1.nc"}

    # Going back finds the old shards, although they are older than the datasets.
    workflow.configure(tiny(study=["par1", "par2"]))
    assert workflow.rewritten_by(*targets) == {
        "data/weak_order/par2.nc",
        "data/mean_reversion/par1.nc",
    }
    assert workflow.checksums() == original


def test_a_change_is_seen_without_snakemake_s_own_records(tmp_path):
    workflow = Workflow(tmp_path, tiny())
    sweep = "results/data/theta_sweep/par1.nc"
    workflow.run(WEAK, sweep)
    shutil.rmtree(tmp_path / ".snakemake")
    assert workflow.rewritten_by(WEAK, sweep) == set()

    workflow.configure(tiny(models={"par1": {"x0": 0.1}}))
    assert len(workflow.rewritten_by(WEAK, sweep)) == 3
    shutil.rmtree(tmp_path / "results/shards")
    assert workflow.rewritten_by(WEAK, sweep) == set()


def test_editing_one_s_own_scheme(tmp_path):
    mine = tmp_path / "mine.py"
    mine.write_bytes((ROOT / "examples/my_scheme.py").read_bytes())
    workflow = Workflow(tmp_path, tiny(schemes={"mine": {"file": "mine.py"}}))
    workflow.run(WEAK)
    before = weak_error(tmp_path)

    edit(mine, "+ c * dt", "- c * dt")
    output = workflow.run(WEAK, succeeds=False)
    assert "scheme 'mine' returned nan at step" in output
    assert "Traceback" not in output

    edit(mine, "- c * dt", "+ 2 * c * dt")
    workflow.run(WEAK)
    assert weak_error(tmp_path) > before + 0.01


def test_editing_the_rates(tmp_path):
    rates = tmp_path / "rates.csv"
    rates.write_bytes((ROOT / "examples/treasury_bills.csv").read_bytes())
    workflow = Workflow(
        tmp_path, tiny(study=["par1", "bills"], models={"bills": {"fit": "rates.csv"}})
    )
    targets = (WEAK, WEAK.replace("par1", "bills"))
    workflow.run(*targets)
    edit(rates, "2009Q3,0.12", "2009Q3,0.50")
    assert workflow.rewritten_by(*targets) == {
        "data/fit/bills.nc",
        "shards/weak_order/bills",
        "data/weak_order/bills.nc",
    }
    assert xr.load_dataset(tmp_path / targets[1]).attrs["x0"] == 0.005


def test_two_runs_at_once_with_different_outdirs_and_one_cold_cache(tmp_path):
    workflow = Workflow(
        tmp_path, tiny(shards=2), warm=False, NUMBA_CACHE_DIR=str(tmp_path / "cache")
    )
    runs = {
        name: (WEAK.replace("results", name), "--config", f"outdir={name}", f"seed={seed}")
        for name, seed in (("one", 1), ("two", 2), ("same", 1))
    }
    for process in [workflow.start(*runs[name]) for name in ("one", "two")]:
        workflow.finish(process)
    workflow.run(*runs["same"])
    assert workflow.checksums("same") == workflow.checksums("one") != workflow.checksums("two")
    assert "Nothing to be done" in workflow.run(*runs["two"])


def test_threads_change_no_byte(tmp_path):
    workflow = Workflow(tmp_path, tiny())
    workflow.run(WEAK, "--set-threads", "simulate=2")
    assert '"threads": 2' in workflow.files("results/provenance/simulate/**/*.json")[0].read_text()
    workflow.run(WEAK.replace("results", "single"), "--config", "outdir=single", cores=1)
    assert workflow.checksums() == workflow.checksums("single")


def test_the_released_rule_names_force_what_they_always_did(tmp_path):
    workflow, targets = Workflow(tmp_path, tiny()), (WEAK, "theta_sweep")
    workflow.run(*targets)
    figure, weak = {"figures/theta_sweep.pdf", "figures/theta_sweep.png"}, "data/weak_order/par1.nc"
    for rule, rewritten in {
        "simulate": {"shards/weak_order/par1", weak},
        "gather": {weak},
        "sweep": {"data/theta_sweep/par1.nc", *figure},
        "draw": figure,
    }.items():
        options = ("--set-threads", f"{rule}=1", "--set-resources", f"{rule}:mem_mb=900")
        assert workflow.rewritten_by(*targets, "--forcerun", rule, *options) == rewritten


def test_neither_shards_nor_a_copy_nor_dates_rerun_anything(tmp_path):
    shutil.copy(ROOT / "examples/treasury_bills.csv", rates := tmp_path / "rates.csv")
    workflow = Workflow(tmp_path, tiny(study=["bills"], models={"bills": {"fit": "rates.csv"}}))
    workflow.run("--config", "shards=2")
    assert NOTHING in workflow.run("--config", "shards=3")

    # The results are now older than all that they were made from.
    shutil.copytree(tmp_path / "results", tmp_path / "copy", copy_function=shutil.copy)
    for depth, folder in enumerate(("*", "figures/*", "data/*/*", "sums/**/*", "shards/**/*")):
        for file in workflow.files(f"copy/{folder}"):
            os.utime(file, (1e9 + depth, 1e9 + depth))
    rates.touch()
    assert NOTHING in workflow.run("--config", "outdir=copy")
    shutil.rmtree(tmp_path / "copy/shards")
    assert NOTHING in workflow.run("--config", "outdir=copy", "shards=3")

    # What does need simulating is cut as the config now says.
    forced = workflow.planned("--forcerun", "simulate", "--config", "shards=3")
    weak_shards = [job["output"] for job in forced["simulate"] if "weak_order" in job["output"]]
    assert [name.endswith("-of-3.npz") for name in weak_shards] == [True] * 3
    edit(rates, "2009Q3,0.12", "2009Q3,0.50")
    workflow.run("results/data/fit/bills.nc")
    weak = WEAK.replace("par1", "bills")
    assert len(workflow.planned(weak)["simulate"]) == 1

    # The first run's two shards are now stale. They matter only if something is to read them.
    workflow.run(weak)
    assert NOTHING in workflow.run(weak, "--config", "shards=2")
    assert len(workflow.planned(weak, "-R", "gather", "--config", "shards=2")["simulate"]) == 2


def test_touch_and_the_report_refuse_results_that_are_not_current(tmp_path):
    workflow = Workflow(tmp_path, tiny())
    workflow.run("theta_sweep")
    workflow.run("theta_sweep", "--touch")

    workflow.configure(tiny(models={"par1": {"x0": 0.1}}))
    stale = f"{SWEEP} and 2 more are not current"
    touched = workflow.run("theta_sweep", "--touch", succeeds=False)
    assert f"{stale}, and --touch cannot change that" in touched
    report = ("theta_sweep", "--report", "snakemake.html")
    assert f"{stale}, so the report would" in workflow.run(*report, succeeds=False)
    assert not (tmp_path / "snakemake.html").exists()

    workflow.run(*report, "--report-after-run")
    assert (tmp_path / "snakemake.html").is_file()
    assert xr.load_dataset(tmp_path / SWEEP).attrs["x0"] == 0.1


def test_a_second_run_on_the_same_files_is_told_of_the_first(tmp_path):
    """They have different working folders, so Snakemake's own lock does not hold."""
    results = tmp_path / "results"
    first = Workflow(tmp_path / "first", tiny(outdir=str(results), scale=10**4), warm=False)
    second = Workflow(tmp_path / "second", tiny(outdir=str(results)))
    second.run(tmp_path / SWEEP)
    # The first run reads that dataset, once its long simulation is over.
    process = first.start(tmp_path / WEAK, results / "figures/theta_sweep.png", cores=1)
    try:
        wait_for(lambda: list(results.glob("logs/simulate/**/*.log")))
        output = second.run(tmp_path / WEAK, succeeds=False)
        assert f"another run is using {tmp_path / WEAK}" in output
        output = second.run(tmp_path / SWEEP, "--config", "seed=1", succeeds=False)
        assert f"another run is using {tmp_path / SWEEP}" in output
        second.run(tmp_path / MEAN)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    second.run(tmp_path / WEAK)
