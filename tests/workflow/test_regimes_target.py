import shutil

import pytest
import xarray as xr

import cirlab

from common import ROOT
from harness import NOTHING, Workflow, copy_project, edit

pytestmark = pytest.mark.slow

SMALL = {"schemes": ["milstein"], "deltas": [0.5, 4, 16], "steps": [1], "paths": 10**5}


def test_a_user_s_scheme_joins_and_neither_it_nor_shards_change_the_rest(tmp_path):
    config = {"scale": 0.02, "shards": 2, "regimes": SMALL}
    project = copy_project(tmp_path / "project")
    workflow = Workflow(tmp_path, config, project)
    workflow.run("results/data/regimes/orders.nc")
    before = workflow.files("results/shards/regimes/*")
    assert len(before) == 2

    file = ROOT / "examples/my_scheme.py"
    assert NOTHING in workflow.run("results/data/regimes/orders.nc", "--config", "shards=3")
    workflow.configure(config | {"shards": 3, "schemes": {"mine / 1": {"file": str(file)}}})
    dates = [path.stat().st_mtime_ns for path in before]
    assert "Regimes: results/regimes.html" in workflow.run("regimes")
    assert [path.stat().st_mtime_ns for path in before] == dates
    assert len(workflow.files("results/shards/regimes/*")) == 2 + 3
    assert len(workflow.files("results/figures/regimes_*")) == 4
    page = (tmp_path / "results/regimes.html").read_text("utf-8")
    assert page.count("data:image/png") == 2 and "<th>mine / 1</th>" in page

    schemes = {"milstein": "milstein", "mine / 1": cirlab.scheme(file=file)}
    whole = cirlab.regimes(schemes, deltas=SMALL["deltas"], dt=1, paths=2000)
    for name, dimension in ("long_run", "dt"), ("orders", "steps"):
        stored = xr.load_dataset(tmp_path / f"results/data/regimes/{name}.nc")
        assert set(stored.dims) == {"scheme", "delta", dimension}
        xr.testing.assert_identical(
            stored.drop_vars("style"), whole[list(stored)].drop_vars("style")
        )
        assert cirlab.plot(stored).axes

    edit(project / "src/cirlab/experiments/regimes/experiment.py", "Each point", "Every point")
    shutil.rmtree(tmp_path / "results/shards")
    assert workflow.rewritten_by("regimes") == {"regimes.html"}
