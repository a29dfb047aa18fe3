"""What a user stored with a released cirlab still opens, and reruns to the same numbers."""

import json
import tarfile

import pytest
import xarray as xr
import yaml

import cirlab
from cirlab.advice.choice import choose
from cirlab.advice.design import Goal
from cirlab.experiments.audit.verdicts import audit, read_claims
from cirlab.experiments.moments.experiment import MEAN_CLAIMS
from cirlab.results import netcdf

from common import ROOT
from harness import Workflow

pytestmark = pytest.mark.slow


def test_a_results_folder_in_format_1(tmp_path):
    """The archive holds a small study and its results, as commit 60cd327 wrote them."""
    with tarfile.open(ROOT / "tests/data/format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    workflow = Workflow(tmp_path, yaml.safe_load((tmp_path / "study.yaml").read_bytes()))
    stored = {path: xr.load_dataset(path) for path in workflow.files("results/**/*.nc")}
    assert len(stored) == 15
    for path, old in stored.items():
        assert old.attrs["format_version"] == 1
        xr.testing.assert_equal(netcdf.read(path)[list(old.variables)], old)

    study = netcdf.read_study(workflow.files("results/data/*/*.nc"))
    for path in workflow.files("results/data/*/bills.nc"):
        assert cirlab.plot(stored[path]).axes
    assert len(audit(MEAN_CLAIMS, study)) == len(MEAN_CLAIMS)
    comparison = netcdf.read_by_model(workflow.files("results/*/compare/par1.nc"))["par1"]
    advice = json.loads((tmp_path / "results/advice.json").read_bytes())["par1"]
    assert str(choose(comparison, Goal(0.3, ["mean", "law"]))) == advice["answer"]
    assert len(read_claims(tmp_path / "results/claims.csv")) == 36

    workflow.run("all", "compare", "--config", "compare={method: monte_carlo}")
    rerun = json.loads((tmp_path / "results/advice.json").read_bytes())["par1"]
    assert set(advice) <= set(rerun)
    assert set(advice["choice"]) <= set(rerun["choice"])
    for path, old in stored.items():
        new = xr.load_dataset(path)
        assert set(old.variables) <= set(new.variables)
        assert set(old.attrs) <= set(new.attrs)
        # Costs were timed, a fit's intervals covered too seldom, and few paths resolved an order.
        if "cost" not in old:
            resolved = [name for name in old if name.endswith("_resolved")]
            same = old.drop_vars(["lower", "upper", *resolved], errors="ignore")
            xr.testing.assert_allclose(new[list(same.variables)], same, rtol=1e-5, atol=1e-12)
