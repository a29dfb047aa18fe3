"""Whatever a user does between runs, the results are those of today's settings, inputs and code."""

import json
import os
import random
import re
import shutil
from functools import cache

import pytest
import xarray as xr

import cirlab
from cirlab.advice.design import Comparison

from common import PAR1, ROOT
from harness import NOTHING, SWEEP, WEAK, Workflow, copy_project, edit, plan_for, tiny

pytestmark = pytest.mark.slow

# CIRLAB_SEQUENCES=100 pytest -k sequence plays many more.
SEQUENCES = int(os.environ.get("CIRLAB_SEQUENCES", 1))

SCHEME = """
from pathlib import Path
import cirlab, helper

LIFT = float(Path(__file__).with_name("lift.txt").read_text())

class Mine(cirlab.Scheme):
    def constants(self, model, dt):
        import late
        size = float(Path(__file__).with_name("size.txt").read_text()) if dt == 1 / 4 else 1
        return {"size": late.SIZE * size}

    @staticmethod
    def advance(x, w, size):
        return helper.move(x) + LIFT + size * w
"""
FILES = {
    "mine.py": SCHEME,
    "helper.py": "def move(x):\n    return x + 1\n",
    "late.py": "SIZE = 1",
    "lift.txt": "1",
    "size.txt": "1",
}


def write_scheme(folder):
    (folder / "code").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / "code" / name).write_text(text)
    return {"mine": {"file": "code/mine.py"}}


class User:
    """A folder, and the things that people do to one."""

    TARGETS = (WEAK, "theta_sweep")

    def __init__(self, folder, x0=0.057, step=1, study=("par1", "par2")):
        self.folder, self.x0, self.step, self.study = folder, x0, 1, study
        self.schemes, self.workflow = write_scheme(folder), Workflow(folder)
        self.shards, self.chance = 2, random.Random(0)
        if step != 1:
            self.edit_the_helper()

    def run(self, *options):
        models = {"par1": {"x0": self.x0}}
        config = tiny(scale=0.02, study=list(self.study), models=models, schemes=self.schemes)
        self.workflow.configure(config | {"shards": self.shards})
        if options:
            return self.workflow.run(str(self.folder / WEAK), "theta_sweep", *options)
        return self.workflow.run(*self.TARGETS)

    def results(self):
        names = [WEAK, "results/figures/theta_sweep.png", "results/figures/theta_sweep.pdf"]
        names += [SWEEP.replace("par1", model) for model in self.study]
        return {name: (self.folder / name).read_bytes() for name in names}

    def change_a_setting(self):
        self.x0 = 0.2 if self.x0 == 0.057 else 0.057

    def change_it_and_change_it_back(self, *options):
        self.change_a_setting()
        self.run(*options)
        self.change_a_setting()

    def do_that_through_an_absolute_path(self):
        self.change_it_and_change_it_back("--config", f"outdir={self.folder / 'results'}")

    def edit_the_helper(self):
        edit(self.folder / "code/helper.py", f"+ {self.step}", f"+ {3 - self.step}")
        self.step = 3 - self.step

    def drop_or_add_a_model(self):
        self.study = ("par1",) if len(self.study) == 2 else ("par1", "par2")

    def back_up(self):
        shutil.copytree(self.folder / "results", self.folder / "backup", dirs_exist_ok=True)

    def restore_the_backup(self):
        shutil.rmtree(self.folder / "results")
        shutil.copytree(self.folder / "backup", self.folder / "results")

    def restore_only_its_data(self):
        backup, data = self.folder / "backup/data", self.folder / "results/data"
        shutil.copytree(backup, data, dirs_exist_ok=True, copy_function=shutil.copy)

    def delete_snakemake_s_records(self):
        shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)

    def delete_a_shard(self):
        for shard in self.workflow.files("results/shards/**/0-of-*.npz"):
            shard.unlink()

    def change_the_shards(self):
        self.shards = self.shards % 3 + 1

    def work_in_a_copy_of_the_folder(self):
        """As `cp -r` makes it, with new dates."""
        copy = self.folder.with_name(f"{self.folder.name}+")
        shutil.copytree(self.folder, copy, copy_function=shutil.copy)
        shutil.rmtree(self.folder)
        self.folder, self.workflow = copy, Workflow(copy)

    def shuffle_the_dates(self):
        """Some are in the future, as those of an archive from another machine may be."""
        for file in self.workflow.files("**/*"):
            date = self.chance.uniform(1e9, 3e9)
            os.utime(file, (date, date))


HARMLESS = (User.change_the_shards, User.work_in_a_copy_of_the_folder, User.shuffle_the_dates)
ACTIONS = (
    User.change_a_setting,
    User.change_it_and_change_it_back,
    User.do_that_through_an_absolute_path,
    User.edit_the_helper,
    User.drop_or_add_a_model,
    User.back_up,
    User.restore_the_backup,
    User.restore_only_its_data,
    User.delete_snakemake_s_records,
    User.delete_a_shard,
    *HARMLESS,
)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    @cache
    def fresh(*state):
        user = User(tmp_path_factory.mktemp("fresh"), *state)
        user.run()
        return user

    return fresh


def after_a_first_run(folder, fresh):
    user = User(folder)
    first = fresh(user.x0, user.step, user.study).folder
    for name in ("results", ".snakemake"):
        shutil.copytree(first / name, folder / name)
    user.back_up()
    return user


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_a_random_sequence_ends_as_a_fresh_run_does(tmp_path, fresh, seed):
    user = after_a_first_run(tmp_path / "work", fresh)
    user.chance = chance = random.Random(seed)
    for action in chance.choices(ACTIONS, k=6):
        print(action.__name__)
        action(user)
        if chance.random() < 0.3:
            print("run")
            user.run()
    user.run()
    assert user.results() == fresh(user.x0, user.step, user.study).results()

    for action in HARMLESS:
        action(user)
    assert NOTHING in user.run()


def test_a_backup_an_absolute_path_and_wrong_dates(tmp_path):
    workflow, changed = Workflow(tmp_path, tiny()), ("--config", "models={par1: {x0: 0.2}}")
    results = tmp_path / "results"

    def x0_after(*options):
        workflow.run(SWEEP, *options)
        return xr.load_dataset(tmp_path / SWEEP).attrs["x0"]

    assert x0_after() == 0.057
    results.rename(tmp_path / "old")
    assert x0_after(*changed) == 0.2
    shutil.rmtree(results)
    (tmp_path / "old").rename(results)
    os.utime(tmp_path / SWEEP, (4e9, 4e9))
    assert x0_after(*changed) == 0.2

    assert x0_after() == 0.057
    workflow.run(str(tmp_path / SWEEP), *changed, f"outdir={results}")
    assert x0_after() == 0.057


def test_the_claims_and_the_report_follow_without_snakemake_s_records(tmp_path):
    project = copy_project(tmp_path / "project")
    workflow = Workflow(tmp_path, tiny(study=["par1", "par2"]), project)
    claims, report = tmp_path / "results/claims.csv", tmp_path / "results/report.html"
    workflow.run()
    assert "par2, least lead" in claims.read_text("utf-8")

    shutil.rmtree(tmp_path / ".snakemake")
    workflow.configure(tiny())
    rewritten = workflow.rewritten_by()
    assert {"claims.csv", "report.html", "figures/weak_order.png"} < rewritten
    assert not any(name.startswith(("shards", "data")) for name in rewritten)
    assert "par2, least lead" not in claims.read_text("utf-8") + report.read_text("utf-8")

    # An edit that keeps the file's size and date, which Python's own cache would miss too.
    shutil.rmtree(tmp_path / ".snakemake")
    edit(project / "src/cirlab/experiments/audit/evidence.py", "0.03, 0.1", "0.03, 0.4")
    edit(
        project / "workflow/scripts/claims.py",
        "with running",
        "netcdf.xr.__version__ = '1999.1'\nwith running",
    )
    assert workflow.rewritten_by() == {"claims.csv", "report.html"}
    assert "each slope within 0.4 of 1" in claims.read_text("utf-8")
    assert "xarray 1999.1 (claims)" in report.read_text("utf-8")
    assert re.search(rf"xarray {xr.__version__} \([^)]*theta_sweep", report.read_text("utf-8"))

    edit(project / "src/cirlab/results/templates/page.html", "</footer>", " Sent by me.</footer>")
    assert workflow.rewritten_by() == {"report.html"}
    assert "Sent by me" in report.read_text("utf-8")


def test_pages_depend_on_every_template_and_no_result_on_a_caption(tmp_path):
    templates = set(map(str, ROOT.glob("src/cirlab/results/templates/*")))
    assert len(templates) == 7
    sources = ROOT.glob("src/cirlab/**/*.py")
    captions = {str(path) for path in sources if 'caption="' in path.read_text("utf-8")}
    assert len(captions) == 8

    bills = {"bills": {"fit": str(ROOT / "examples/treasury_bills.csv")}}
    config = {"study": ["bills"], "models": bills, "compare": {"method": "monte_carlo"}}
    planned = Workflow(tmp_path, config).settings_files("all", "compare", "regimes", "strong_work")
    code = {
        rule: {
            name for file in files for name in json.loads((tmp_path / file).read_bytes())["code"]
        }
        for rule, files in planned.items()
    }
    for page in ("report_page", "compare_page", "regimes_page"):
        assert templates < code[page]
    # The paper's captions lie beside its claims.
    assert {rule for rule in code if code[rule] & captions} == {"claims", "report_page"}


@pytest.mark.parametrize(
    "source",
    [
        # Outside the range in which its values are probed, so only the constant itself tells.
        "CAP = 100 * float(Path('k.txt').read_text())\ndef payoff(x): return x.clip(0, CAP)",
        "def payoff(x): return x * float(Path('k.txt').read_text())",
    ],
    ids=["read on import", "read on a call"],
)
def test_a_data_file_behind_a_payoff_is_in_its_key_and_is_checked(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pay.py").write_text(f"from pathlib import Path\n{source}")
    (tmp_path / "k.txt").write_text("1")
    config = tiny(payoffs={"mine": {"file": "pay.py"}}, compare={"quantities": "mine"})

    def task():
        return plan_for(config).dataset("compare", "par1")

    before = task()
    assert task().key == before.key
    assert "mine" in Comparison.from_settings(before.settings["design"], PAR1).payoffs
    edit(tmp_path / "k.txt", "1", "2")
    assert task().key != before.key
    with pytest.raises(cirlab.CirlabError, match="payoff 'mine' changed during the run"):
        Comparison.from_settings(before.settings["design"], PAR1)


@pytest.mark.parametrize("name", ["helper.py", "late.py", "lift.txt", "size.txt"])
def test_all_that_a_scheme_reads_names_its_shards(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    config = tiny(schemes=write_scheme(tmp_path))

    def folder():
        return plan_for(config).shard("weak_order", "par1", 0, 1).name

    before = folder()
    assert folder() == before
    edit(tmp_path / "code" / name, "1", "2")
    assert folder() != before


def test_a_scheme_that_is_moved_with_its_config_keeps_its_shards(tmp_path):
    def shard(folder):
        config = tiny(schemes=write_scheme(folder))
        return plan_for(config, [folder / "study.yaml"]).shard("weak_order", "par1", 0, 1).name

    assert shard(tmp_path / "here") == shard(tmp_path / "there")


def test_an_input_that_is_dated_in_the_future_fails_no_job(tmp_path):
    workflow = Workflow(tmp_path, tiny())
    workflow.run(SWEEP)
    os.utime(tmp_path / SWEEP, (4e9, 4e9))
    assert len(workflow.rewritten_by("theta_sweep")) == 2


def test_a_simulation_depends_on_all_that_it_imports_and_on_no_figure():
    code = {path.name for path in plan_for({}).simulation("weak_order", "par1").code}
    assert {"checks.py", "ziggurat.npy", "simulation.py", "theta_milstein.py", "simulate.py"} < code
    assert (
        not {"figure.py", "style.py", "experiment.py", "captions.py", "dataset.py", "exact.py"}
        & code
    )


def test_code_that_changes_during_a_run_leaves_no_result(tmp_path):
    schemes = write_scheme(tmp_path)
    # The job, and only the job, edits the helper as it starts.
    meddling = """
import sys
if sys.argv[0].endswith("simulate.py"):
    Path(helper.__file__).write_text("def move(x):\\n    return x + 5\\n")
"""
    (tmp_path / "code/mine.py").write_text(SCHEME + meddling)
    workflow = Workflow(tmp_path, tiny(schemes=schemes))
    assert "helper.py changed during the run" in workflow.run(WEAK, succeeds=False)
    assert not workflow.files("results/shards/**/*.npz")
