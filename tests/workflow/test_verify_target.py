"""`snakemake verify`, and what the report says of the reference."""

import json
import shutil

import pytest

from harness import Workflow, commit_all, copy_project, edit, tiny

pytestmark = pytest.mark.slow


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

    # It has no output, so an earlier run of it can never stand for a later one.
    for _ in range(2):
        output = workflow.run("verify", succeeds=False)
        assert "data/theta_sweep/par1.nc: differs: " in output
        assert "Traceback" not in output

    shutil.rmtree(project / "results/reference")
    assert workflow.rewritten_by() == {"report.html"}
    assert "because the reference is missing" in report.read_text("utf-8")
    assert "restore it with" in workflow.run("verify", succeeds=False)
