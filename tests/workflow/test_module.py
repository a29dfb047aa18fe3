"""However another workflow imports, renames or feeds our rules, a stale result is never served."""

import os
import shutil

import pandas as pd
import pytest
import xarray as xr

from cirlab import CirlabError
from cirlab.results import netcdf

from common import ROOT
from harness import NOTHING, Workflow, edit

pytestmark = pytest.mark.slow

BILLS = ROOT / "examples/treasury_bills.csv"
FIT, SWEEP = "results/data/fit/bills.nc", "results/data/theta_sweep/bills.nc"


class Importer(Workflow):
    """A workflow that imports all our rules, and adds `rules`. Our config is under its key cir."""

    def __init__(self, folder, model, rules="", module="", **config):
        super().__init__(folder)
        self.config = config
        self.use(model)
        self.use_snakefile(f"""
module cir:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: config["cir"]
    {module}

use rule * from cir as cir_*
{rules}
""")

    def use(self, model):
        ours = {"study": ["bills"], "models": {"bills": model}, **self.config}
        self.configure({"theirs": 1, "cir": ours})

    def forget(self):
        shutil.rmtree(self.folder / ".snakemake")

    def after_a_run(self, target, name, *options):
        self.run(target, *options)
        return xr.load_dataset(self.folder / target).attrs[name]


def model(sigma):
    return {"alpha": 0.5, "mu": 0.5, "sigma": sigma, "x0": 0.5}


def save_rates(path, times):
    """The bills' rates, multiplied, in a file that seems to be very old."""
    table = pd.read_csv(BILLS, comment="#", index_col=0)
    (times * table).to_csv(path)
    os.utime(path, (1e9, 1e9))
    return times * table.iloc[-1].item() / 100


@pytest.mark.parametrize("prefix", ["", "cir/"])
def test_a_partial_config_and_a_changed_setting(tmp_path, prefix):
    shutil.copy(BILLS, tmp_path / "rates.csv")
    theirs = Importer(tmp_path, {}, module=f"prefix: {prefix!r}" if prefix else "")
    for dt in (0.25, 0.5):
        theirs.use({"fit": "rates.csv", "dt": dt})
        alpha = theirs.after_a_run(prefix + SWEEP, "alpha", "--rerun-triggers", "mtime")
        assert alpha == pytest.approx(0.03972 * 0.25 / dt, rel=1e-3)
    (tmp_path / "rates.csv").touch()
    theirs.forget()
    assert NOTHING in theirs.run(prefix + SWEEP)


DOWNLOAD = """
rule download:
    input: "source.txt"
    output: "rates.csv"
    shell: "cp {input} {output}"
"""


@pytest.mark.parametrize(
    ("prefix", "target"), [("", SWEEP), ("cir/", "results/data/mean_reversion/bills.nc")]
)
def test_their_rule_makes_the_rates_and_the_same_run_fits_them(tmp_path, prefix, target):
    few = {"mean_reversion": {"schemes": "milstein", "paths": 100}}
    module = f"prefix: {prefix!r}" if prefix else ""
    theirs = Importer(tmp_path, {"fit": "rates.csv"}, DOWNLOAD, module, experiments=few)
    for times in (1, 2):
        last = save_rates(tmp_path / "source.txt", times)
        (tmp_path / "source.txt").touch()
        assert theirs.after_a_run(prefix + target, "x0") == pytest.approx(last)
    assert NOTHING in theirs.run(prefix + target)


def test_new_rates_reach_a_result_whose_fit_was_deleted(tmp_path):
    theirs = Importer(tmp_path, {"fit": "rates.csv"})
    assert "models.bills.fit: there is no file" in theirs.run(SWEEP, succeeds=False)
    save_rates(tmp_path / "rates.csv", 1)
    theirs.run(SWEEP)
    for times, refit in ((2, False), (3, True)):
        last = save_rates(tmp_path / "rates.csv", times)
        if refit:
            theirs.run(FIT)
        (tmp_path / FIT).unlink()
        theirs.forget()
        assert theirs.after_a_run(SWEEP, "x0") == pytest.approx(last)


@pytest.mark.parametrize(
    ("rules", "module", "target"),
    [
        ('use rule sweep from cir as mine with:\n    output: "my/{model}.nc"', "", "my/bills.nc"),
        ("", 'replace_prefix: {"results/": "our/"}', "our/data/theta_sweep/bills.nc"),
        ("", 'replace_prefix: {"results/data/": "our/"}', "our/theta_sweep/bills.nc"),
    ],
    ids=["output", "replace_prefix", "one folder"],
)
def test_a_renamed_result_follows_the_settings(tmp_path, rules, module, target):
    theirs = Importer(tmp_path, {}, rules, module)
    for sigma in (0.5, 0.7):
        theirs.use(model(sigma))
        assert theirs.after_a_run(target, "sigma") == sigma
        theirs.forget()
    assert NOTHING in theirs.run(target)


def test_a_renamed_rule_does_not_vouch_for_the_original(tmp_path):
    rules = 'use rule cir_sweep as mine with:\n    output: "my/{model}.nc"'
    theirs = Importer(tmp_path, model(0.5), rules)
    theirs.run(SWEEP)
    theirs.use(model(0.7))
    theirs.run("my/bills.nc")
    theirs.forget()
    theirs.use(model(0.5))
    assert NOTHING in theirs.run(SWEEP)
    theirs.use(model(0.7))
    assert theirs.after_a_run(SWEEP, "sigma") == 0.7
    assert NOTHING in theirs.run(SWEEP, "my/bills.nc")


FED = """
use rule fit from cir as cir_fit with:
    input: rates="first.csv", settings=rules.cir_fit.input.settings
"""


def test_a_rule_that_is_fed_another_file_follows_it_or_says_why_not(tmp_path):
    theirs = Importer(tmp_path, {"fit": "unused.csv"}, FED)
    first, second = save_rates(tmp_path / "first.csv", 1), save_rates(tmp_path / "second.csv", 2)
    assert theirs.after_a_run(SWEEP, "x0") == pytest.approx(first)
    edit(tmp_path / "Snakefile", "first.csv", "second.csv")
    theirs.forget()
    assert theirs.after_a_run(SWEEP, "x0") == pytest.approx(second)
    edit(tmp_path / "Snakefile", ", settings=rules.cir_fit.input.settings", "")
    assert "must keep one of them" in theirs.run(SWEEP, succeeds=False)


def test_a_scheme_s_file_cannot_be_rewritten_in_the_run_that_reads_it(tmp_path):
    for name in ("mine.py", "source.txt"):
        shutil.copy(ROOT / "examples/my_scheme.py", tmp_path / name)
    rules, schemes = DOWNLOAD.replace("rates.csv", "mine.py"), {"mine": {"file": "mine.py"}}
    theirs = Importer(tmp_path, model(0.5), rules, schemes=schemes)
    output = theirs.run("cir_weak_order", "-n", "--forcerun", "download", succeeds=False)
    assert "make that file in a run of its own first" in output


COPYING = f"""
rule copy:
    input: {SWEEP!r}
    output: "theirs"
    shell: "cp {{input}} {{output}}"
"""


@pytest.mark.parametrize("deleted", ["results", "results/data"])
def test_their_result_follows_the_settings_when_ours_was_deleted(tmp_path, deleted):
    theirs = Importer(tmp_path, model(0.5), COPYING)
    theirs.run("theirs")
    shutil.rmtree(tmp_path / deleted)
    if deleted == "results/data":
        assert NOTHING in theirs.run("theirs")
    theirs.use(model(0.7))
    assert theirs.after_a_run("theirs", "sigma") == 0.7


REORDERED = """
use rule draw from cir as my_draw with:
    input:
        datasets=expand("results/data/theta_sweep/{model}.nc", model=["par1", "par2"]),
        settings=rules.cir_draw.input.settings,
    output: "my/{figure}.png"
"""


def test_the_order_of_a_rule_s_inputs_counts(tmp_path):
    theirs = Importer(tmp_path, model(0.5), REORDERED, study=["par1", "par2"])
    theirs.run("my/theta_sweep.png")
    assert not theirs.planned("my/theta_sweep.png")
    edit(tmp_path / "Snakefile", '"par1", "par2"', '"par2", "par1"')
    assert list(theirs.planned("my/theta_sweep.png")) == ["my_draw"]


def test_touch_still_serves_their_files(tmp_path):
    theirs = Importer(tmp_path, model(0.5), COPYING)
    theirs.run("theirs")
    os.utime(tmp_path / "theirs", (1e9, 1e9))
    theirs.use(model(0.7))
    assert "--touch cannot change that" in theirs.run("theirs", "--touch")
    assert (tmp_path / "theirs").stat().st_mtime > 1e9
    assert theirs.after_a_run(SWEEP, "sigma") == 0.7


def test_the_claims_refuse_datasets_whose_folder_was_renamed():
    with pytest.raises(CirlabError, match="no dataset lies in a folder called weak_order"):
        netcdf.read_study([], needed=["weak_order"])
