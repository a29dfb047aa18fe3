"""The manual draws the rules as they are, and no rule runs unchecked."""

import re
import shutil

import pytest

from common import ROOT
from harness import SWEEP, Workflow, copy_project, edit

TARGETS = ("all", "compare", "regimes", "strong_work")

BILLS = {"bills": {"fit": str(ROOT / "examples/treasury_bills.csv")}}


@pytest.mark.slow
def test_the_manual_s_graph_is_the_one_that_snakemake_draws(tmp_path):
    def arrows(graph, node, arrow):
        """With those that they imply, which the picture leaves out."""
        names = dict(re.findall(node, graph))
        found = {(names[start], names[end]) for start, end in re.findall(arrow, graph)}
        while implied := {(a, d) for a, b in found for c, d in found if b == c} - found:
            found |= implied
        return found

    workflow = Workflow(tmp_path, {"study": ["bills"], "models": BILLS})
    graph = workflow.run("verify", *TARGETS, "--rulegraph")
    today = arrows(graph, r'(\d+)\[label = "(\w+)"', r"(\d+) -> (\d+)")
    picture = (ROOT / "docs/images/rules.svg").read_text("utf-8")
    node = r"<title>(\d+)</title>\n.*\n<text.*>(\w+)</text>"
    assert ("fit", "simulate") in today
    assert arrows(picture, node, r"<title>(\d+)&#45;&gt;(\d+)</title>") == today


@pytest.mark.slow
@pytest.mark.parametrize(
    "later_snakemake",
    ["del DAG.update_needrun", "DAG.init = lambda dag, progress=False: None"],
    ids=["the method is gone", "it is no longer called"],
)
def test_a_snakemake_that_cannot_be_checked_is_refused(tmp_path, later_snakemake):
    workflow = Workflow(tmp_path)
    workflow.use_snakefile(
        f"from snakemake.dag import DAG\n{later_snakemake}\ninclude: {str(ROOT / 'Snakefile')!r}\n"
    )
    (line,) = workflow.run(SWEEP, succeeds=False).splitlines()
    assert "cannot tell which results are current" in line
    assert "DAG.update_needrun" in line


@pytest.mark.slow
def test_our_rules_are_known_whatever_their_command(tmp_path):
    project = copy_project(tmp_path / "project")
    rules = project / "workflow/rules/theta_sweep.smk"
    shutil.copy(rules, kept := tmp_path / "kept")
    workflow = Workflow(tmp_path, project=project)

    edit(rules, 'settings=dataset_settings("theta_sweep"),', "")
    edit(rules, "--settings {input.settings:q} ", "")
    assert "must keep one of them" in workflow.run(SWEEP, "--dry-run", succeeds=False)

    shutil.copy(kept, rules)
    edit(rules, "theta_sweep.py", "weak_order.py")
    assert "its settings are those of another" in workflow.run(SWEEP, "--dry-run", succeeds=False)
