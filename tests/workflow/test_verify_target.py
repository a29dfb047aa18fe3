"""The command `verify`, the target and the report vouch for the last run alone, and agree."""

import fcntl
import json
import shutil
import subprocess
import sys

import pytest

from common import ROOT
from harness import Workflow, commit_all, copy_project, edit, tiny

pytestmark = pytest.mark.slow

SMALL = {"scale": 0.01}
MATCHES = "This run matches the reference results."
OWN_MODEL = {"own": {"alpha": 0.2, "mu": 0.041, "sigma": 0.2, "x0": 0.04}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, worker_id):
    """The results of a whole run. The first worker that needs them makes them for all."""
    shared = tmp_path_factory.getbasetemp()
    folder = (shared if worker_id == "master" else shared.parent) / "finished"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "results/report.html").exists():
            Workflow(folder, SMALL).run()
    return folder / "results"


@pytest.fixture
def workflow(tmp_path, finished):
    """A copy of that run, beside a copy of the code."""
    shutil.copytree(finished, tmp_path / "results", copy_function=shutil.copy)
    return Workflow(tmp_path, SMALL, copy_project(tmp_path / "project"))


def verify(workflow):
    """The command's exit status, and its last line."""
    command = [sys.executable, "-m", "cirlab", "verify"]
    options = {"cwd": workflow.folder, "env": workflow.environment, "text": True}
    done = subprocess.run(command, capture_output=True, **options)
    assert not done.stderr
    return done.returncode, done.stdout.splitlines()[-1]


def after_a_run(workflow, status, **config):
    """The conclusion, once the command, the target and the report have been seen to agree."""
    workflow.configure(SMALL | config)
    output = workflow.run("verify", succeeds=status == 0)
    found, conclusion = verify(workflow)
    assert found == status, output
    assert conclusion in output
    assert conclusion in (workflow.folder / "results/report.html").read_text("utf-8")
    return conclusion


def test_a_copy_and_a_new_commit_verify_and_edited_code_does_not(workflow):
    commit_all(workflow.project)
    shutil.rmtree(workflow.folder / "results/shards")
    edit(
        workflow.project / "src/cirlab/schemes/kelly_lord.py",
        "\nclass ",
        "\n# Not in the paper.\nclass ",
    )
    assert verify(workflow) == (0, MATCHES)

    for name in ("workflow/scripts/simulate.py", "src/cirlab/schemes/theta_milstein.py"):
        file = workflow.project / name
        file.write_bytes(file.read_bytes() + b"this is no Python")
        status, conclusion = verify(workflow)
        assert status == 2
        assert conclusion.startswith(f"These results are out of date, because {file} has changed")
        shutil.copy(ROOT / name, file)


def test_a_failed_run_leaves_nothing_that_says_it_matches(workflow):
    shutil.copy(ROOT / "examples/my_scheme.py", mine := workflow.folder / "mine.py")
    edit(mine, "+ c * dt", "- c * dt")
    workflow.configure(SMALL | {"schemes": {"mine": {"file": "mine.py"}}})
    workflow.run("--dry-run")
    assert verify(workflow) == (0, MATCHES)

    workflow.run(succeeds=False, cores=1)
    assert not (workflow.folder / "results/report.html").exists()
    status, conclusion = verify(workflow)
    assert (status, "the last run did not finish" in conclusion) == (2, True)
    assert after_a_run(workflow, status=0) == MATCHES


def test_half_of_the_datasets_are_not_the_paper(workflow):
    for file in workflow.files("results/data/*/par2.nc"):
        file.unlink()
    status, conclusion = verify(workflow)
    assert (status, "par2.nc is missing" in conclusion) == (2, True)


def test_too_few_paths_verify_no_sample(workflow):
    brownian = workflow.project / "src/cirlab/simulation/brownian.py"
    edit(brownian, "fill(self.w, self._deviation)", "fill(self.w, 2 * self._deviation)")
    assert "only part of the paper" in after_a_run(workflow, status=2, scale=0.0001)


def test_the_files_of_an_earlier_run_do_not_count(workflow):
    assert "only part of the paper" in after_a_run(workflow, status=2, study=["par1"])
    own = tiny(study=["own"], models=OWN_MODEL)
    assert "Nothing in this run" in after_a_run(workflow, status=2, **own)


def test_one_dataset_of_another_run_is_noticed(workflow):
    workflow.run("results/data/theta_sweep/par1.nc", "--config", "seed=1")
    status, conclusion = verify(workflow)
    assert (status, "par1.nc is not from the same run" in conclusion) == (2, True)


def test_other_colours_and_a_user_s_own_scheme_and_model_change_nothing(workflow):
    unused = "  unused: {method: absorption}\n  HM:"
    edit(workflow.project / "config.yaml", "  HM:", unused)
    mine = {"mine": {"method": "theta_milstein", "theta": 2, "everywhere": True}}
    own = {"schemes": mine, "models": OWN_MODEL, "study": ["own", "par1", "par2"]}
    assert after_a_run(workflow, status=0, **own) == MATCHES


def test_only_verify_fails_on_a_difference_or_without_a_reference(tmp_path):
    project = copy_project(tmp_path / "project")
    commit = commit_all(project)
    edit(project / "src/cirlab/schemes/theta_milstein.py", "model.c * dt", "1.01 * model.c * dt")
    workflow = Workflow(tmp_path, tiny(seed=7), project)
    report = tmp_path / "results/report.html"

    assert "This run differs from the reference results, in " in workflow.run()
    page = report.read_text("utf-8")
    assert page.index("This run differs") < page.index("checkable claims")
    assert f"Git commit: {commit[:12]}, with uncommitted changes" in page
    stamp = json.loads((tmp_path / "results/provenance/claims.json").read_bytes())
    assert stamp["git"] == {"commit": commit, "changed": True}
    assert f"Processor: {stamp['processor']}" in page

    assert verify(workflow)[0] == 1

    # It has no output, so an earlier run of it can never stand for a later one.
    for _ in range(2):
        output = workflow.run("verify", succeeds=False)
        assert "data/theta_sweep/par1.nc: differs: " in output
        assert "Traceback" not in output

    shutil.rmtree(project / "results/reference")
    assert workflow.rewritten_by() == {"report.html"}
    assert "because the reference is missing" in report.read_text("utf-8")
    assert "restore it with" in workflow.run("verify", succeeds=False)
