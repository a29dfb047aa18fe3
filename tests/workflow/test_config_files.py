"""Which config files a run reads, and that its first lines say so."""

import subprocess
import sys

import pytest

from cirlab.cli import main

from common import ROOT
from harness import Workflow, edit

pytestmark = pytest.mark.slow

DEFAULTS = f"cirlab's settings: the defaults in {ROOT / 'config.yaml'}"


def plain_snakemake(folder, *arguments, snakefile=ROOT / "Snakefile", succeeds=True):
    """The lines of a dry run that is given no config file."""
    command = [sys.executable, "-m", "snakemake", "--dry-run", "-s", snakefile, *arguments]
    environment = Workflow(folder).environment
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=folder, env=environment, **options)
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def test_the_working_folder_s_config_is_read_unless_another_is_given(tmp_path):
    main(["init", str(tmp_path)])
    edit(tmp_path / "config.yaml", "outdir: results", "outdir: mine")
    output = plain_snakemake(tmp_path, "theta_sweep", "--config", "study=[par2]")
    assert f"{DEFAULTS}, then config.yaml, then --config study" in output.splitlines()[:4]
    assert "mine/data/theta_sweep/par2.nc" in output
    assert "par1" not in output

    output = plain_snakemake(tmp_path, "theta_sweep", "--configfile", "study.yaml")
    assert f"{DEFAULTS}, then study.yaml" in output.splitlines()[:4]
    assert "mine/" not in output


def test_it_may_be_utf_16_and_a_slip_in_it_stops_the_run(tmp_path):
    (tmp_path / "config.yaml").write_text("outdir: mine", "utf-16")
    output = plain_snakemake(tmp_path, snakefile=ROOT / "workflow/Snakefile")
    assert f"{DEFAULTS}, then config.yaml\n" in output
    assert "mine/report.html" in output

    for slip, error in {"models:\n\tpar1: {}": "line 2", "scale: 1\npaths: 9": "'paths'"}.items():
        (tmp_path / "config.yaml").write_text(slip)
        assert error in plain_snakemake(tmp_path, succeeds=False)


def test_another_program_s_config_gets_one_line_and_is_left_alone(tmp_path):
    theirs = "outdir: theirs\nsamples: samples.tsv\ngenome: hg38\n"
    (tmp_path / "config.yaml").write_text(theirs)
    output = plain_snakemake(tmp_path, "theta_sweep")
    assert output.count("Not reading config.yaml, which is not cirlab's") == 1
    assert "results/data/theta_sweep/par1.nc" in output
    assert (tmp_path / "config.yaml").read_text() == theirs


@pytest.mark.parametrize(
    "importing",
    [
        "module cir:\n    snakefile: {!r}\n\nuse rule * from cir",
        'config["scale"] = 1\n\ninclude: {!r}',
    ],
    ids=["module", "include"],
)
def test_an_import_never_reads_it(tmp_path, importing):
    (tmp_path / "config.yaml").write_text("outdir: mine")
    (tmp_path / "Snakefile").write_text(importing.format(str(ROOT / "Snakefile")) + "\n")
    output = plain_snakemake(tmp_path, "theta_sweep", snakefile="Snakefile")
    assert "results/data/theta_sweep/par1.nc" in output
    assert "then config.yaml" not in output
