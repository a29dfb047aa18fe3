import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from common import ROOT
from harness import WEAK, Workflow, edit, tiny, wait_for
from local_slurm import local_slurm, why_unavailable

pytestmark = pytest.mark.slow

# This cluster keeps no accounts, so the plugin must ask squeue rather than sacct.
ON_SLURM = (
    *("--profile", ROOT / "workflow/profiles/slurm"),
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2"),
    *("--seconds-between-status-checks", "2"),
)


@pytest.fixture(autouse=True)
def needs_slurm():
    if (reason := why_unavailable()) and not os.environ.get("CIRLAB_REQUIRE_SLURM"):
        pytest.skip(reason)
    if " " in sys.executable:
        pytest.skip("the Slurm plugin cannot start a Python whose path holds a space")


def test_a_sharded_run_with_a_cancelled_job_equals_a_local_one(tmp_path):
    config = tiny(scale=4, schemes={"mine": {"file": str(ROOT / "examples/my_scheme.py")}})
    local, cluster = (
        Workflow(tmp_path / "local", config),
        Workflow(tmp_path / "à la grappe", config | {"shards": 3}, warm=False),
    )
    local.run(WEAK)

    with local_slurm() as inside:
        cluster.move_inside(inside)
        process = cluster.start(WEAK, *ON_SLURM, cores=None)
        try:
            # A shard's log appears once it is computing.
            wait_for(lambda: cluster.files("results/logs/simulate/**/*.log") or process.poll())
            running = subprocess.check_output(
                [*inside, "squeue", "-h", "-t", "R", "-o", "%i"], text=True
            )
            subprocess.run([*inside, "scancel", *running.split()[:1]])
        finally:
            output = cluster.finish(process)

    assert "CANCELLED" in output
    assert output.count("has been submitted with SLURM jobid") == 4
    assert "runtime=12" in output  # doubled for the retry
    assert cluster.checksums() == local.checksums()
    assert all(
        '"threads": 1' in path.read_text()
        for path in cluster.files("results/provenance/simulate/**/*.json")
    )


BIASES = "results/data/compare/par1.nc"
IMPORTING = f"""
module cir:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: config

use rule * from cir
"""


def test_jobs_that_wait_keep_the_settings_that_their_run_began_with(tmp_path):
    compare = {"schemes": "milstein", "steps": 1, "quantities": "mean"}
    config = {"study": ["par1"], "models": {"par1": {"x0": 0.1}}, "compare": compare}
    ours = Workflow(tmp_path / "ours", config)
    theirs = Workflow(tmp_path / "theirs", config)
    theirs.use_snakefile(IMPORTING)
    with_file = config | {"schemes": {"mine": {"file": "mine.py"}}}
    researcher = Workflow(tmp_path / "researcher", with_file)
    shutil.copy(ROOT / "examples/my_scheme.py", researcher.folder / "mine.py")

    with local_slurm() as inside:

        def set_partition(state):
            subprocess.run(
                [*inside, "scontrol", "update", "PartitionName=local", state], check=True
            )

        def waiting():
            return subprocess.check_output([*inside, "squeue", "-h", "-t", "PD"]).splitlines()

        set_partition("State=DOWN")
        processes = []
        for workflow in (ours, theirs, researcher):
            workflow.move_inside(inside)
            processes.append(workflow.start(BIASES, *ON_SLURM, "--retries", "0", cores=1))
        try:
            wait_for(lambda: len(waiting()) == 3)
            (ours.folder / "study.yaml").write_text("models: {par1: {x0: ")  # half an edit
            edit(theirs.folder / "study.yaml", "x0: 0.1", "x0: 0.2")
            edit(researcher.folder / "mine.py", "+ c * dt", "+ 2 * c * dt")
        finally:
            set_partition("State=UP")
            ours.finish(processes[0])
            theirs.finish(processes[1])
            researcher.finish(processes[2], succeeds=False)

    for workflow in (ours, theirs):
        assert xr.load_dataset(workflow.folder / BIASES).attrs["x0"] == 0.1
        # The node has two cores, and the job was given one.
        stamp = workflow.folder / "results/provenance/compare/par1.json"
        assert json.loads(stamp.read_bytes())["threads"] == 1
    theirs.move_inside([])
    assert "compare_dataset" in theirs.planned(BIASES)

    (log,) = researcher.files(".snakemake/slurm_logs/**/*.log")
    assert "changed during the run" in log.read_text()
    assert not (researcher.folder / BIASES).exists()


@pytest.mark.parametrize(
    "options",
    [
        ["--slurm-array-jobs", "simulate"],
        ["--slurm-array-jobs=all"],
        ["--immediate-submit", "--notemp"],
    ],
    ids=["arrays", "all in arrays", "immediate"],
)
def test_what_cannot_work_is_refused_before_any_job_is_sent(tmp_path, options):
    workflow = Workflow(tmp_path, tiny(shards=3))
    with local_slurm() as inside:
        workflow.move_inside(inside)
        output = workflow.run(*ON_SLURM, *options, cores=None, succeeds=False)
    assert output.splitlines()[-1].startswith(f"Error: leave out {options[0].split('=')[0]}, ")
    assert "submitted" not in output


# A job's node rounds the last digit the other way, whichever processor the tests run on.
ROUNDED = """
import os
import numpy as np

GROWTH = np.exp(0.03 * np.linspace(0, 1, 253))
if "SLURM_JOB_ID" in os.environ:
    GROWTH = np.nextafter(GROWTH, 2)
"""
PAYOFF = "def payoff(x):\n    return GROWTH.mean() * x"
SCHEME = """
import cirlab

class Mine(cirlab.Scheme):
    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        return abs(x + GROWTH[0] * alpha * (mu - x) * dt + sigma * x**0.5 * w)
"""


def test_a_node_may_round_a_user_s_constants_differently(tmp_path):
    """The working folder also has a random.py, which the node's Snakemake must not import."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/pay.py").write_text(ROUNDED + PAYOFF)
    (tmp_path / "code/mine.py").write_text(ROUNDED + SCHEME)
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong module')")
    config = tiny(
        schemes={"mine": {"file": "code/mine.py"}},
        payoffs={"pay": {"file": "code/pay.py"}},
        compare={"schemes": "milstein", "steps": 1, "quantities": "pay", "method": "monte_carlo"},
    )
    workflow = Workflow(tmp_path, config, warm=False)
    workflow.snakemake = [Path(sys.executable).with_name("snakemake")]
    with local_slurm() as inside:
        workflow.move_inside(inside)
        output = workflow.run(BIASES, *ON_SLURM, "--retries", "0", cores=1)
    assert "has been submitted with SLURM jobid" in output
    assert xr.load_dataset(tmp_path / BIASES)["pay_bias"].notnull().all()
