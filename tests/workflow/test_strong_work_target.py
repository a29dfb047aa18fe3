import pytest
import xarray as xr

import cirlab

from common import PAR2, schemes
from harness import Workflow

pytestmark = pytest.mark.slow


def test_the_target_is_outside_all_and_its_shards_give_the_library_s_result(tmp_path):
    settings = {"paths": 9000, "norm": "rms"}
    section = {"schemes": ["foster", "foster_adaptive"], "steps": [0.5, 0.25], **settings}
    workflow = Workflow(tmp_path, {"study": ["par2"], "shards": 3, "strong_work": section})
    assert "strong_work_dataset" not in workflow.planned("all")
    workflow.run("strong_work")
    assert len(workflow.files("results/shards/strong_work/**/*.npz")) == 3
    assert len(workflow.files("results/figures/strong_work.*")) == 2

    stored = xr.load_dataset(tmp_path / "results/data/strong_work/par2.nc")
    whole = cirlab.strong_work(PAR2, schemes(*section["schemes"]), dt=section["steps"], **settings)
    xr.testing.assert_identical(stored.drop_vars("style"), whole.drop_vars("style"))
    assert "work" in cirlab.plot(stored).axes[0].get_xlabel()
