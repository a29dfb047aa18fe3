"""A run leaves a user's own files alone, and knows those of cirlab's earlier runs."""

import shutil
import tarfile

import pytest
import yaml

import cirlab
from cirlab.advice.choice import to_json
from cirlab.pipeline.ownership import foreign_files

from common import PAR1, ROOT
from harness import SWEEP, Workflow, tiny

pytestmark = pytest.mark.slow

# As an exported notebook may, it shows the attributes of one of our datasets.
MINE = "Error: none\nMy own work, on data with the cirlab_version 0.4.0"


def save(folder, name, text=MINE):
    file = folder / "results" / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)
    return file


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("report.html", []),
        ("claims.csv", ["--delete-all-output"]),
        ("figures/weak_order.pdf", ["weak_order", "--forceall"]),
        ("advice.json", ["compare"]),
        ("logs/verify.log", ["verify"]),
        ("provenance/claims.json", []),
    ],
)
def test_a_file_of_the_user_s_stops_the_run_and_is_named(tmp_path, name, arguments):
    file = save(tmp_path, name)
    workflow = Workflow(tmp_path, tiny())
    output = workflow.run(*arguments, succeeds=False)
    assert output.splitlines()[-1].startswith(f"Error: results/{name} is not cirlab's")
    assert workflow.files("results/**/*") == [file]
    assert file.read_text() == MINE


def test_a_run_of_one_target_makes_no_other_file_ours(tmp_path):
    report = save(tmp_path, "report.html")
    workflow = Workflow(tmp_path, tiny())
    workflow.run("theta_sweep")
    assert "report.html is not cirlab's" in workflow.run(succeeds=False)
    assert report.read_text() == MINE

    # Ours are known without their records, and with them even if they are damaged.
    for folder in ("logs", "provenance"):
        shutil.rmtree(tmp_path / "results" / folder)
    assert len(workflow.rewritten_by("theta_sweep")) == 3
    (tmp_path / SWEEP).write_text("damaged")
    assert len(workflow.rewritten_by("theta_sweep")) == 3

    workflow.run("theta_sweep", "--delete-all-output")
    assert not workflow.files("results/figures/*")


def test_today_s_advice_is_known_by_its_content(tmp_path):
    advice = cirlab.advise(PAR1, schemes=["QE"], dt=[1], paths=1000)
    file = save(tmp_path, "advice.json", to_json({"par1": advice.summary()}))
    assert foreign_files([file]) == []


@pytest.mark.parametrize("version", [1, 2])
def test_the_results_of_a_released_format_are_ours(tmp_path, version):
    with tarfile.open(ROOT / f"tests/data/format_{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.copy(ROOT / "examples/treasury_bills.csv", tmp_path / "rates.csv")
    workflow = Workflow(tmp_path, yaml.safe_load((tmp_path / "study.yaml").read_bytes()))
    save(tmp_path, "logs/figures/fit.log", "Error: that release failed here\n")
    assert {"claims", "compare_page"} < workflow.planned("all", "compare").keys()
