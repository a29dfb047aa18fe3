"""What the jobs ask for: no more cores than are allowed, and the time that their work needs."""

import itertools
import re
import time

import numpy as np
import pytest

import cirlab
from cirlab.pipeline import resources

from common import PAR1, ROOT, Binomial, python
from harness import WEAK, Workflow, tiny

ON_A_CLUSTER = ("--profile", ROOT / "workflow/profiles/slurm")


def asked(job, resource):
    return int(re.search(rf"\b{resource}=(\d+)", job["resources"])[1])


@pytest.mark.slow
def test_requests_follow_the_work_and_double_on_a_retry(tmp_path):
    def shard(*options, shards=1):
        workflow = Workflow(tmp_path, {"scale": 1000, "shards": shards})
        return workflow.planned(WEAK, *ON_A_CLUSTER, *options, cores=None)["simulate"][0]

    whole, retry, tenth = shard(), shard("--attempt", "2"), shard(shards=10)
    working = asked(whole, "runtime") - resources.START_UP_MINUTES
    assert working > 60
    assert asked(tenth, "runtime") - resources.START_UP_MINUTES == -(-working // 10)
    for resource in ("runtime", "mem_mb"):
        assert asked(retry, resource) == 2 * asked(whole, resource)


def after(folder, config, preamble):
    """A workflow that runs `preamble`, and then includes ours."""
    workflow = Workflow(folder, config)
    workflow.use_snakefile(f"{preamble}\ninclude: {str(ROOT / 'Snakefile')!r}\n")
    return workflow


@pytest.mark.slow
def test_a_user_s_scheme_is_timed_for_a_cluster_and_only_there(tmp_path):
    """It asks for as much as if the scheme had stated its true cost."""
    source = (ROOT / "examples/my_scheme.py").read_text("utf-8")
    (tmp_path / "mine.py").write_text(source, "utf-8")
    alone = {"schemes": "mine"}
    config = {"scale": 10**4, "study": ["par1"], "schemes": {"mine": {"file": "mine.py"}}}
    config |= {"experiments": {"weak_order": alone}, "compare": alone, "regimes": alone}
    clock = "from cirlab.simulation import timing\ntiming.rough_cost = lambda *arguments: 22"
    workflow = after(tmp_path, config, clock)

    def minutes(*options, cores):
        jobs = workflow.planned(WEAK, "compare", "regimes", *options, cores=cores)
        rules = ("simulate", "compare_dataset", "confirm", "regimes_points")
        return np.array([asked(jobs[rule][0], "runtime") for rule in rules])

    local, timed = minutes(cores=1), minutes(*ON_A_CLUSTER, cores=None)
    assert all(timed > 10 * local)
    (tmp_path / "mine.py").write_text(f"{source}\nMyMilstein.relative_cost = 22", "utf-8")
    assert all(minutes(cores=1) == timed)


@pytest.mark.slow
def test_the_timing_is_a_ratio_and_leaves_a_failure_to_the_job(monkeypatch):
    class Failing(cirlab.Scheme):
        relative_cost = 3
        advance = staticmethod(lambda x, w: x * np.nan)

    def cost(scheme):
        return resources.cost_to_plan(scheme, PAR1, horizon=1, steps=256, timed=True)

    assert cost(Failing()) == 3
    # With this clock every call takes as long, and the scheme's calls do a sixteenth of the steps.
    monkeypatch.setattr(time, "thread_time", itertools.count().__next__)
    assert cost(Binomial()) == pytest.approx(16)
    assert cost(cirlab.scheme("QE")) == 4


def eight_cores(folder, quota):
    """A workflow whose Snakemake sees a machine of eight cores."""
    machine = f"""
import joblib, snakemake.utils
snakemake.utils.available_cpu_count = lambda: 8
joblib.cpu_count = lambda: {quota or 8}"""
    return after(folder, tiny(scale=100), machine)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quota", "variables", "threads"),
    [(None, {}, ("8", "4")), (3, {}, ("3", "3")), (None, {"OMP_NUM_THREADS": "2"}, ("2", "2"))],
)
def test_a_job_takes_no_more_threads_than_are_allowed(tmp_path, quota, variables, threads):
    workflow = eight_cores(tmp_path, quota)
    workflow.environment |= {"NUMBA_NUM_THREADS": "8", "OMP_NUM_THREADS": "8", **variables}
    jobs = workflow.planned(WEAK, "compare", cores=8)
    assert (jobs["simulate"][0]["threads"], jobs["compare_dataset"][0]["threads"]) == threads


@pytest.mark.slow
def test_all_cores_means_those_of_the_quota(tmp_path):
    output = eight_cores(tmp_path, quota=1).run("results/data/theta_sweep/par1.nc", cores=8)
    assert "Provided cores: 1" in output


def test_a_job_limits_blas_before_numpy_reads_the_limit():
    code = """
import os, sys
import cirlab.pipeline.job
print(os.environ["OPENBLAS_NUM_THREADS"], "numpy" in sys.modules)
"""
    assert python(code, OPENBLAS_NUM_THREADS="4").split() == ["1", "False"]
