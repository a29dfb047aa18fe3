"""The rule files tell the truth about themselves, and no rule runs unchecked."""

import re
import shutil

import pytest

from cirlab.pipeline.config import Config
from cirlab.pipeline.merging import with_defaults

from common import ROOT
from harness import SWEEP, Workflow, copy_project, edit

RULES = "".join(path.read_text("utf-8") for path in sorted(ROOT.glob("workflow/rules/*.smk")))
PAPER = ("weak_order", "strong_order", "mean_reversion", "second_moment", "theta_sweep")
TARGETS = ("all", "compare", "regimes", "strong_work")

BASE = {
    "study": ["par1", "bills"],
    "models": {"bills": {"fit": str(ROOT / "examples/treasury_bills.csv")}},
    "payoffs": {"a": {"kind": "heston_call", "rho": 0, "spot": 1, "strike": 1, "within": 0.01}},
    "compare": {"quantities": "a", "method": "monte_carlo", "schemes": "milstein"},
    "regimes": {"schemes": "milstein"},
}
CHANGES = {
    "seed": 1,
    "scale": 0.5,
    "shards": 2,
    "study": ["bills", "par1"],
    "models": {"par1": {"x0": 0.1}, "bills": {"dt": 0.5}},
    "schemes": {"milstein": {"theta": 2}},
    "payoffs": {"a": {"within": 0.02, "log_step": "central"}},
    "experiments": {name: {"horizon": 2} for name in PAPER},
    "compare": {"horizon": 2, "tolerance": 0.1},
    "regimes": {"deltas": [1, 2]},
    "strong_work": {"norm": "rms"},
}


def keys_in_the_comments():
    """By rule, the config keys that the comment above its `settings` names."""
    named = {}
    for rule, body in re.findall(r"(?m)^rule (\w+):\n((?:    .*\n)+)", RULES):
        if "settings=" in body:
            (comment,) = re.findall(r"(?m)((?:^ +#.*\n)+) +settings=", body)
            named[rule] = set(re.findall(r"\w+", comment)) & CHANGES.keys()
    return named


@pytest.mark.slow
def test_each_rule_names_the_config_keys_that_decide_it(tmp_path):
    assert CHANGES.keys() == Config.model_fields.keys() - {"outdir"}
    workflow = Workflow(tmp_path, BASE)
    before = workflow.settings_files(*TARGETS)
    deciding = {rule: set() for rule in before if before[rule]}
    for key, value in CHANGES.items():
        workflow.configure(with_defaults({key: value}, BASE))
        after = workflow.settings_files(*TARGETS)
        for rule in deciding:
            if after[rule] != before[rule]:
                deciding[rule].add(key)
    assert deciding == keys_in_the_comments()


def test_input_and_resource_functions_have_names():
    assert "lambda" not in RULES + (ROOT / "Snakefile").read_text("utf-8")


@pytest.mark.slow
def test_the_manual_s_graph_is_the_one_that_snakemake_draws(tmp_path):
    def arrows(graph, node, arrow):
        """With those that they imply, which the picture leaves out."""
        names = dict(re.findall(node, graph))
        found = {(names[start], names[end]) for start, end in re.findall(arrow, graph)}
        while implied := {(a, d) for a, b in found for c, d in found if b == c} - found:
            found |= implied
        return found

    workflow = Workflow(tmp_path, {"study": ["bills"], "models": BASE["models"]})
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
