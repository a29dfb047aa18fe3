"""Runs each section of docs/first-steps.md, and compares what it prints with the page."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cirlab.experiments.audit.verdicts import headline, read_claims
from cirlab.verification.findings import Status
from cirlab.verification.last_run import verify_folder

from common import DIFFERENCES, REFERENCE, ROOT
from harness import Workflow

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs/first-steps.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
PAPER = "Check the paper"
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def save_file(block):
    """The first line of the block is a comment that names the file."""
    Path(block.splitlines()[0].removeprefix("# ")).write_text(block, "utf-8")


def run_commands(block):
    environment = Workflow(Path.cwd()).environment
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    commands = re.findall(r"^\$ \./run ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.M)
    assert commands
    for command, shown in commands:
        printed = subprocess.check_output(
            command, shell=True, env=environment, stderr=subprocess.STDOUT, text=True
        )
        assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


def run_python(block):
    example = doctest.DocTestParser().get_doctest(block, {}, "first steps", None, 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(example)
    assert result.attempted
    assert not result.failed


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    for name in ("Snakefile", "config.yaml", "examples", "profiles", "workflow"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


def run_section(title):
    actions = {"python": save_file, "console": run_commands, "pycon": run_python}
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", SECTIONS[title], re.M | re.S)
    assert blocks
    for language, block in blocks:
        actions[language](block)


def assert_every_claim_is_decided(rows):
    judged = {row.id: row for row in rows}
    found = {key: row.verdict for key, row in judged.items()}
    assert len(found) == 36
    assert {key for key, row in judged.items() if row.about != "paper"} == {
        key for key in found if "hh_wide" in key
    }
    assert re.search(
        r"par1 HH: 6.309e-06 \(quadrature.*; sampled .* ± ", judged["reverts_only_hh_par1"].measured
    )
    first, second, third = headline(list(judged.values()))
    assert first == "Of the paper's 31 checkable claims, this run confirms 28."
    assert second.startswith("It contradicts 3: “On par1, the weak slope of HM")
    assert third.endswith("fits 3 of their remarks and not 2.")
    assert {key for key, verdict in found.items() if verdict != "reproduced"} == DIFFERENCES
    assert {found[key] for key in DIFFERENCES} == {"differs"}


def test_the_paper_at_full_size_matches_the_reference():
    """It is the longest run of the tests, so the page and the claims share it."""
    run_section(PAPER)
    verification = verify_folder(Path("results"), REFERENCE, ROOT / "workflow/scripts")
    assert verification.status == Status.MATCHES, str(verification)
    assert "noise of other paths" not in str(verification)
    assert_every_claim_is_decided(read_claims(Path("results/claims.csv")))


@pytest.mark.parametrize("title", [title for title in SECTIONS if title != PAPER])
def test_a_section_prints_what_the_page_shows(title):
    run_section(title)
