"""The workflow's figures, whatever the user's matplotlib settings and labels."""

import warnings

import matplotlib
import pytest

import cirlab

from common import PAR1
from harness import Workflow, tiny

FIGURE = "results/figures/theta_sweep.png"


@pytest.mark.slow
def test_a_matplotlibrc_changes_no_figure(tmp_path):
    settings = ["", "text.usetex: True", "font.family: serif\naxes.grid: True\nsavefig.bbox: tight"]
    figures = set()
    for number, text in enumerate(settings):
        # matplotlib reads the file when it is imported, so the process must be a new one.
        workflow = Workflow(tmp_path / str(number), tiny(), warm=not text)
        (workflow.folder / "matplotlibrc").write_text(text)
        workflow.run(FIGURE)
        figures.add((workflow.folder / FIGURE).read_bytes())
    assert len(figures) == 1


def test_plot_keeps_the_user_s_font_but_not_latex():
    with matplotlib.rc_context({"text.usetex": True, "font.family": "serif"}):
        label = cirlab.plot(cirlab.theta_sweep(PAR1, [1])).axes[0].xaxis.label
    assert (label.get_usetex(), label.get_fontfamily()) == (False, ["serif"])


@pytest.mark.slow
def test_letters_that_the_font_lacks_get_one_warning(tmp_path):
    config = tiny(schemes={"方案": {"method": "higham_mao", "everywhere": True}})
    output = Workflow(tmp_path, config).run("weak_order")
    warned = [line for line in output.splitlines() if "Warning" in line]
    assert len(warned) == 1
    assert "font has no 方, 案" in warned[0]


@pytest.mark.parametrize(("label", "count"), [("한글", 1), ("θ-Ünï", 0)])
def test_plot_warns_once_too(label, count):
    data = cirlab.theta_sweep(PAR1, [1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DeprecationWarning)
        cirlab.plot({label: data, "other": data})
    assert [f"has no {', '.join(label)}" in str(each.message) for each in caught] == [True] * count
