"""Each test changes a copy of the reference results in one way, and verifies the copy."""

import math
import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr

from cirlab.cli import main
from cirlab.pipeline import reference
from cirlab.results import netcdf
from cirlab.results.stamps import hashes, write_stamp
from cirlab.verification.findings import Status
from cirlab.verification.last_run import verify_folder

from common import REFERENCE, ROOT

WEAK, SWEEP = "data/weak_order/par1.nc", "data/theta_sweep/par2.nc"
SCRIPTS = ROOT / "workflow/scripts"


class SchemeRun:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(REFERENCE, folder, ignore=shutil.ignore_patterns("figures"))
        self.stamp()

    def stamp(self):
        """As if a run had just written the files that are there now."""
        datasets = hashes(self.folder, sorted(self.folder.glob("data/*/*.nc")))
        claims = hashes(self.folder, [self.folder / "claims.csv"])
        jobs = {"data": ({}, datasets), "claims": (datasets, claims), "report": (claims, {})}
        for name, (inputs, outputs) in jobs.items():
            stamp = {"name": name, "inputs": inputs, "outputs": outputs, "code": {}}
            write_stamp(self.folder / f"provenance/{name}.json", stamp)

    def change(self, file, how):
        netcdf.write(self.folder / file, how(netcdf.read(self.folder / file)))

    def set_verdict(self, claim, verdict):
        path = self.folder / "claims.csv"
        lines = path.read_text("utf-8").splitlines(keepends=True)
        (row,) = (row for row, line in enumerate(lines) if line.startswith(f"{claim},"))
        lines[row] = lines[row].replace(",reproduced,", f",{verdict},")
        path.write_text("".join(lines), "utf-8")

    def verify(self):
        self.stamp()
        self.result = verify_folder(self.folder, REFERENCE, SCRIPTS)
        findings = self.result.findings
        return {each.file: each for each in findings if each.status != Status.MATCHES}


@pytest.fixture
def run(tmp_path):
    return SchemeRun(tmp_path / "results")


def command(capsys, *arguments):
    """The exit status of `cirlab verify`, and all that it prints."""
    status = 0
    try:
        main(["verify", *map(str, arguments)])
    except SystemExit as stop:
        status = stop.code
    return status, "".join(capsys.readouterr())


def test_a_copy_matches_with_a_line_for_each_file(run, capsys, monkeypatch):
    monkeypatch.chdir(run.folder.parent)
    status, text = command(capsys)
    assert status == 0
    assert text.count(": matches: ") == 11
    assert "claims.csv: matches: 36 verdicts" in text
    assert text.endswith("This run matches the reference results.\n")


def test_a_difference_names_the_file_the_variable_the_place_and_its_size(run, capsys):
    def nudge(data):
        data["error"].loc["DI", 0.25] += 1.5e-7
        return data

    run.change(WEAK, nudge)
    status, text = command(capsys, run.folder)
    assert status == 1
    assert f"{WEAK}: differs: error at scheme = DI, dt = 0.25 is -0.0001" in text
    assert "1.5e-07 apart" in text
    assert "differs from the reference results, in 1 of 11 files" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "named"),
    [
        (lambda data: data.drop_vars("order"), "the variable order is missing"),
        (lambda data: data.isel(dt_between=[0, 1]), "has the sizes"),
        (lambda data: data.assign(order=data["method"]), "order holds values of the type"),
        (lambda data: data.assign(applicable=~data["applicable"]), "applicable at scheme"),
    ],
)
def test_another_layout_or_flag_is_a_difference(run, how, named):
    run.change(WEAK, how)
    found = run.verify()[WEAK]
    assert found.status == Status.DIFFERS
    assert named in found.detail


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "named"),
    [
        ({"sigma": 0.1}, "another model: sigma is 0.1, and the reference has 0.15"),
        ({"horizon": 2.0}, "other settings: horizon is 2.0"),
    ],
)
def test_other_settings_are_named_and_are_no_match(run, attributes, named):
    run.change(WEAK, lambda data: data.assign_attrs(attributes))
    run.set_verdict("weak_milstein_par1", "differs")
    found = run.verify()
    assert (found[WEAK].status, found["claims.csv"].status) == (Status.NOT_COMPARED, Status.IN_PART)
    assert named in found[WEAK].detail
    assert "weak_milstein_par1" in found["claims.csv"].detail
    assert run.result.exit_status == 2
    assert "9 of 11 files in full" in run.result.conclusion


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "name", "papers", "other"),
    [
        ("strong", "norm", "mean", "rms"),
        ("strong", "over", "final", "path"),
        ("weak", "payoff", "mean", "call"),
    ],
)
def test_another_measure_is_not_compared(run, experiment, name, papers, other):
    file = WEAK.replace("weak", experiment)
    run.change(file, lambda data: data.assign_attrs({name: papers}))
    assert file not in run.verify()
    run.change(file, lambda data: data.assign_attrs({name: other}))
    assert f"{name} is {other}, and the reference has {papers}" in run.verify()[file].detail


@pytest.mark.slow
def test_other_step_sizes_are_not_compared(run):
    run.change(WEAK, lambda data: data.isel(dt=slice(1, None)))
    assert "step sizes" in run.verify()[WEAK].detail


@pytest.mark.slow
def test_other_options_of_a_scheme_are_named_and_the_rest_is_compared(run):
    def other_theta(data):
        data["options"].loc["milstein"] = '{"theta": 2.0}'
        data["error"].loc["milstein"] *= 3
        return data.drop_sel(scheme="MS")

    run.change(WEAK, other_theta)
    run.change(SWEEP, lambda data: data.assign_coords(theta=[*data["theta"].values[:-1], 4.0]))
    found = run.verify()
    assert {each.status for each in found.values()} == {Status.IN_PART}
    assert 'milstein, which is theta_milstein {"theta": 2.0} and not' in found[WEAK].detail
    assert "MS, which this run lacks" in found[WEAK].detail
    assert "θ = 3.0, which this run lacks. Not in the paper: θ = 4.0" in found[SWEEP].detail

    run.change(WEAK, lambda data: data.sel(scheme=["milstein"]))
    assert run.verify()[WEAK].status == Status.NOT_COMPARED


@pytest.mark.slow
def test_models_and_schemes_are_known_whatever_their_labels_and_order(run):
    def relabel(data):
        backwards = data.isel(scheme=slice(None, None, -1))
        return backwards.assign_coords(scheme=list("abcdefg")).assign(style=("scheme", [9] * 7))

    run.change(WEAK, relabel)
    for file in run.folder.glob("data/*/par1.nc"):
        file.rename(file.with_stem("first"))
    assert run.verify() == {}


@pytest.mark.slow
def test_a_user_s_own_models_schemes_and_variables_change_nothing(run):
    """Even though they may rightly change a verdict in the run's own claims.csv."""

    def with_own_scheme(data):
        mine = data.sel(scheme=["HM"]).assign_coords(scheme=["mine"])
        mine["method"] = ("scheme", ["mine"])
        return xr.concat([mine, data], "scheme", data_vars="minimal").assign(extra=1.0)

    run.set_verdict("non_negative", "differs")
    assert run.verify()["claims.csv"].status == Status.DIFFERS
    run.change(WEAK, with_own_scheme)
    assert run.verify() == {}

    shutil.copy(REFERENCE / WEAK, run.folder / WEAK)
    shutil.copy(REFERENCE / WEAK, run.folder / (own := "data/weak_order/own.nc"))
    run.change(own, lambda data: data.assign_attrs(x0=0.3))
    assert {file: each.status for file, each in run.verify().items()} == {own: Status.BESIDE}
    assert run.result.exit_status == 0


def test_a_match_of_a_file_that_the_run_did_not_write_is_an_error(run, capsys):
    run.change(WEAK, lambda data: data.assign_attrs(note="from another run"))
    status, text = command(capsys, run.folder)
    assert status == 2
    assert f"{WEAK}: error: it is not the file that the last run wrote" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "reason"),
    [("claims", "no record"), ("report", "did not finish"), ("data", "not from the same run")],
)
def test_without_its_stamps_a_run_neither_matches_nor_differs(run, capsys, job, reason):
    run.set_verdict("weak_milstein_par1", "differs")
    run.stamp()
    (run.folder / f"provenance/{job}.json").unlink()
    status, text = command(capsys, run.folder)
    assert status == 2
    assert reason in text.splitlines()[-1]
    assert text.count(": matches: ") == 10


def test_a_crash_is_not_taken_for_a_difference(run, capsys, monkeypatch):
    monkeypatch.setattr(reference, "reference_folder", lambda: 1 / 0)
    status, text = command(capsys, run.folder)
    assert status == 2
    assert "ZeroDivisionError" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verdict", "seed", "status"),
    [
        ("differs", None, Status.DIFFERS),
        ("differs", 1, Status.DIFFERS),
        ("inconclusive", None, Status.DIFFERS),
        ("inconclusive", 1, Status.MATCHES),
        ("not applicable", None, Status.DIFFERS),
    ],
)
def test_another_verdict(run, verdict, seed, status):
    run.set_verdict("weak_milstein_par1", verdict)
    if seed:
        run.change(WEAK, lambda data: data.assign_attrs(seed=seed))
    run.verify()
    assert run.result.status == status
    assert "weak_milstein_par1" in run.result.findings[-1].detail


@pytest.mark.slow
def test_a_lost_claim_is_an_error(run):
    path = run.folder / "claims.csv"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    assert "it lacks theta_exact_only_on_the_line" in run.verify()["claims.csv"].detail
    assert run.result.exit_status == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (lambda data: data.assign_attrs(horizon="1"), "no number for horizon"),
        (lambda data: data.assign_attrs(paths=0), "no paths"),
        (lambda data: data.assign_coords(dt=data["dt"] * math.nan), "no step sizes"),
        (lambda data: data.isel(scheme=0), "no scheme for each"),
        (lambda data: data.isel(scheme=[0, 0]), "label is repeated"),
        (lambda data: netcdf.read(REFERENCE / "data/theta_sweep/par1.nc"), "another experiment"),
        (lambda data: netcdf.read(REFERENCE / "data/strong_order/par1.nc"), "another experiment"),
    ],
)
def test_a_dataset_that_no_run_could_have_written_is_an_error(run, how, cause):
    run.change(WEAK, how)
    assert cause in run.verify()[WEAK].detail
    assert run.result.exit_status == 2


DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-40]),
    "noise": lambda path: path.write_bytes(np.random.default_rng(1).bytes(999)),
    "foreign": lambda path: xr.Dataset({"x": math.pi}).to_netcdf(path),
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("file", [WEAK, "claims.csv"])
def test_a_missing_or_damaged_file_is_an_error(run, capsys, file, damage):
    DAMAGES[damage](run.folder / file)
    status, text = command(capsys, run.folder)
    assert status == 2
    assert f"{file}: error: " in text
    assert text.endswith(f"cannot be verified, because {file} is missing or damaged.\n")


@pytest.mark.slow
@pytest.mark.parametrize("lost", [".", WEAK, "data/theta_sweep", "claims.csv"])
def test_an_incomplete_reference_verifies_nothing(run, tmp_path, capsys, monkeypatch, lost):
    broken = SchemeRun(tmp_path / "reference").folder
    (broken / lost).resolve().rename(tmp_path / "elsewhere")
    monkeypatch.setattr(reference, "reference_folder", lambda: broken)
    status, text = command(capsys, run.folder)
    assert status == 2
    assert "is missing; restore it" in text


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        (ROOT / "absent", "there is no folder"),
        (ROOT / "docs", "holds no dataset of the paper"),
        (REFERENCE, "is the reference itself"),
    ],
    ids=["absent", "no results", "the reference"],
)
def test_a_folder_that_is_no_run(capsys, folder, cause):
    status, text = command(capsys, folder)
    assert status == 2
    assert cause in text


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_released_format_is_read_and_its_other_settings_are_named(tmp_path, version):
    with tarfile.open(ROOT / f"tests/data/format_{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    found = verify_folder(tmp_path / "results", REFERENCE, SCRIPTS)
    assert found.status == Status.OUT_OF_DATE
    assert "horizon is 2.0, and the reference has 15.0" in str(found)


@pytest.mark.slow
def test_format_1_has_no_noise_free_values_to_compare(run):
    def as_format_1(data):
        later = [name for name in data if "noise_free" in name or name == "disagreement"]
        return data.drop_vars(later).assign_attrs(format_version=1)

    run.change(WEAK, as_format_1)
    assert "the noise-free values, which its older format lacks" in run.verify()[WEAK].detail
    assert run.result.status == Status.IN_PART
    run.change(WEAK, lambda data: data.drop_vars("order"))
    assert run.verify()[WEAK].status == Status.DIFFERS


@pytest.mark.slow
def test_other_words_are_no_difference(run):
    def reworded(data):
        texts = {name: data[name] + "!" for name in ("reason", "order_note", "inconsistency")}
        return data.assign(texts).assign_attrs(title="reworded")

    run.change(WEAK, reworded)
    run.verify()
    assert run.result.status == Status.MATCHES
