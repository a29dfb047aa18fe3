"""Runs each section of docs/first-steps.md, and compares what it prints with the page."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from common import ROOT
from harness import Workflow

PAGE = (ROOT / "docs/first-steps.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))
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


@pytest.mark.parametrize("title", SECTIONS)
def test_a_section_prints_what_the_page_shows(title, tmp_path, monkeypatch):
    for name in ("Snakefile", "config.yaml", "examples", "profiles", "workflow"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    actions = {"python": save_file, "console": run_commands, "pycon": run_python}
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", SECTIONS[title], re.M | re.S)
    assert blocks
    for language, block in blocks:
        actions[language](block)
