import os
import subprocess
import sys

import pytest

from common import ROOT
from harness import WEAK, Workflow, tiny, wait_for
from local_slurm import local_slurm, why_unavailable

pytestmark = pytest.mark.slow

# This cluster keeps no accounts, so the plugin must ask squeue rather than sacct.
ON_SLURM = (
    *("--profile", ROOT / "workflow/profiles/slurm"),
    *("--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "2"),
    *("--seconds-between-status-checks", "2"),
)


def test_a_sharded_run_with_a_cancelled_job_equals_a_local_one(tmp_path):
    if (reason := why_unavailable()) and not os.environ.get("CIRLAB_REQUIRE_SLURM"):
        pytest.skip(reason)
    if " " in sys.executable:
        pytest.skip("the Slurm plugin cannot start a Python whose path holds a space")
    config = tiny(scale=4, schemes={"mine": {"file": str(ROOT / "examples/my_scheme.py")}})
    local, cluster = (
        Workflow(tmp_path / "local", config),
        Workflow(tmp_path / "à la grappe", config | {"shards": 3}, warm=False),
    )
    local.run(WEAK)

    with local_slurm() as inside:
        cluster.prefix = inside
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
