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

from common import ROOT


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
        xr.testing.assert_identical(netcdf.read(path), stored)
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
    xr.testing.assert_identical(netcdf.read(paths[0]), stored)
    assert cirlab.plot(stored).axes

    data = netcdf.read_by_model(paths)["mine"]
    summary = choose(data, Goal(**json.loads(data.attrs["goal"]))).summary()
    advice = json.loads((tmp_path / "results/advice.json").read_bytes())["mine"]
    for found, earlier in zip(summary["options"], advice["options"], strict=True):
        assert found.items() >= earlier.items()
