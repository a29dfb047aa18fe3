"""A results folder in format 2 opens whole. tests/workflow/test_released.py covers format 1."""

import json
import tarfile

import pytest
import xarray as xr

import cirlab
from cirlab.advice.choice import choose
from cirlab.advice.design import Goal
from cirlab.experiments.audit.verdicts import audit, read_claims
from cirlab.experiments.catalogue import experiments
from cirlab.results import netcdf

from common import ROOT, words_on


def assert_whole(read, stored):
    assert read.attrs.items() >= (stored.attrs | {"format_version": 3}).items()
    for name, values in stored.variables.items():
        xr.testing.assert_identical(read.variables[name], values)


@pytest.mark.slow
def test_a_results_folder_in_format_2(tmp_path):
    """The archive holds a small study and its results, as commit e5728ad wrote them."""
    with tarfile.open(ROOT / "tests/data/format_2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    results = tmp_path / "results"
    paths = sorted(results.glob("data/*/*.nc"))
    assert len(paths) == 13
    for path in paths:
        stored = xr.load_dataset(path)
        assert (stored.attrs["format_version"], stored.attrs["cirlab_version"]) == (2, "0.1.0")
        assert_whole(netcdf.read(path), stored)
        assert path.stem == "par1" or cirlab.plot(stored).axes

    # In the order of the study, which is the order of the measurements in a row.
    study = netcdf.read_study(sorted(paths, key=lambda path: path.stem != "par1"))
    claims = [claim for experiment in experiments().values() for claim in experiment.claims]
    assert audit(claims, study) == read_claims(results / "claims.csv")

    stored = json.loads((results / "advice.json").read_bytes())["par1"]
    data = netcdf.read_by_model(sorted(results.glob("*/compare/par1.nc")))["par1"]
    goal = Goal(stored["tolerance"], stored["quantities"], stored["within"], steady=False)
    summary = choose(data, goal, stored["confirmation"]).summary()
    added = ("steady", "passed_over", "unsteady", "sample_size", "seconds", "effort", "exact_se")
    added += ("is_exact", "question", "verdict", "ruled_out")
    released = json.loads(
        json.dumps(summary), object_hook=lambda each: {k: each[k] for k in each if k not in added}
    )
    assert released == stored


@pytest.mark.slow
def test_a_comparison_that_was_sampled_beside_qe(tmp_path):
    """Commit 1c3a16e wrote it, with an estimate of its reference's bias and no definitions."""
    with tarfile.open(ROOT / "tests/data/sampled_comparison.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    paths = sorted(tmp_path.glob("results/*/compare/mine.nc"))
    stored = xr.load_dataset(paths[0])
    assert "asian_reference_bias" in stored
    assert_whole(netcdf.read(paths[0]), stored)
    assert cirlab.plot(stored).axes

    data = netcdf.read_by_model(paths)["mine"]
    summary = choose(data, Goal(**json.loads(data.attrs["goal"]))).summary()
    advice = json.loads((tmp_path / "results/advice.json").read_bytes())["mine"]
    for found, earlier in zip(summary["options"], advice["options"], strict=True):
        assert found.items() >= earlier.items()


def released(name, tmp_path):
    """The archive holds datasets as commit 1c3a16e wrote them."""
    with tarfile.open(ROOT / "tests/data/format_2_statuses.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return xr.load_dataset(tmp_path / f"{name}.nc"), netcdf.read(tmp_path / f"{name}.nc")


def test_a_quadrature_that_gave_way_to_a_sample_gets_one_standard_error(tmp_path):
    stored, data = released("fell_back", tmp_path)
    assert data["put_bias_sampled"].values.tolist() == [[True], [False]]
    assert data["put_bias_se"].values == pytest.approx(stored["put_bias_se"].values / [[4.5], [1]])
    options = choose(data, Goal(**json.loads(data.attrs["goal"]))).options
    assert [each.bias_bound for each in options] == pytest.approx(stored.attrs["bias_bounds"])


@pytest.mark.slow
def test_orders_keep_their_statuses_and_gain_their_last_slope(tmp_path):
    stored, data = released("weak_order", tmp_path)
    assert stored["order_status"].values.tolist() == ["sound", "does not converge", "not resolved"]
    assert data["order_status"].values.tolist() == ["sound", "not falling", "not resolved"]
    assert data["last_order"][0] == stored["local_order"][0, -1]
    assert "moment_exact: within noise" in words_on(cirlab.plot(stored))


@pytest.mark.slow
def test_work_that_was_a_guess_is_still_called_one(tmp_path):
    stored, _ = released("strong_work", tmp_path)
    assert "The work of mine is a guess" in words_on(cirlab.plot(stored))


@pytest.mark.slow
def test_the_regimes_open_whole(tmp_path):
    stored, data = released("regimes", tmp_path)
    assert_whole(data, stored)
    first_form = stored.drop_vars(["sampled", "inconsistency"])
    assert all(
        cirlab.plot(first_form, name).axes for name in ("regimes_orders", "regimes_long_run")
    )
