import matplotlib
import numpy as np
import pytest

import cirlab

from common import PAR1, schemes

PAPER = schemes("milstein", "DI", "E0", "HH_wide")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_paths_and_final_values():
    before = dict(matplotlib.rcParams)
    x = cirlab.simulate(PAR1, "exact", steps=8, paths=50, seed=1)
    np.testing.assert_array_equal(cirlab.plot(x).axes[0].lines[3].get_ydata(), x[3])
    assert "the model's law" in legend(cirlab.plot(x.sel(time=1)))
    assert len(cirlab.plot({"one": x[0], "all": x}).axes) == 2
    assert dict(matplotlib.rcParams) == before


def test_the_paper_s_scheme_is_on_top_and_the_conjecture_sets_no_axis():
    data = cirlab.moments(PAR1, PAPER, paths=5000)
    figure = cirlab.plot(data)
    assert legend(figure)[:4] == ["θ = 1", "DI", "E(0)", "HH_wide: off scale"]
    assert figure.axes[0].get_ylim()[1] < data["first_moment"].sel(scheme="HH_wide", time=15)
    top = max(figure.axes[0].lines, key=lambda line: line.get_zorder())
    np.testing.assert_array_equal(top.get_ydata(), data["first_moment"].sel(scheme="milstein"))
    pale = [line.get_ydata() for line in figure.axes[0].lines if line.get_linewidth() > 3]
    np.testing.assert_array_equal(pale, data["first_moment_noise_free"])
    assert "second moment" in cirlab.plot(data, "second_moment").axes[0].get_ylabel()


def test_each_dataset_finds_its_own_figure():
    weak = cirlab.weak_order(PAR1, PAPER, paths=1000, dt=[1 / 2, 1 / 4])
    assert len(cirlab.plot(weak, "weak_estimators").axes) == 2
    sampled = cirlab.compare(PAR1, PAPER, paths=1000, dt=[1, 1 / 2])
    assert cirlab.plot(sampled).axes[0].get_xlabel() == "steps"
    with pytest.raises(cirlab.CirlabError, match="did you mean 'weak_order'"):
        cirlab.plot(weak, "strong_order")
    with pytest.raises(cirlab.CirlabError, match="of one kind"):
        cirlab.plot({"a": weak, "b": sampled})
    with pytest.raises(cirlab.CirlabError, match="cannot plot this ndarray"):
        cirlab.plot(np.ones(3))
