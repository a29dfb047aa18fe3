import io

import matplotlib
import numpy as np
import pytest

import cirlab
from cirlab.pipeline.config import MAX_SCHEMES
from cirlab.results.style import look

from common import PAR1, Binomial, default_config, schemes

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


@pytest.mark.slow
def test_a_price_and_a_discount_are_drawn_beside_their_own_means():
    run = {"steps": 4, "paths": 50, "seed": 1}
    asset = cirlab.simulate_heston(PAR1, "QE", rho=-0.5, spot=7, rate=0.3, dividend=0.1, **run)
    rates, times = cirlab.simulate_short_rate(PAR1, "QE", **run), np.linspace(0, 1, 5)
    expected = {"price": 7 * np.exp(0.2 * times), "discount factor": PAR1.bond_price(times)}
    expected |= dict.fromkeys(["variance $X$", "rate $X$"], PAR1.mean(times))
    panels = [axes for data in (asset, rates, asset["price"]) for axes in cirlab.plot(data).axes]
    assert len(panels) == 5
    for axes in panels:
        np.testing.assert_allclose(axes.lines[-1].get_ydata(), expected[axes.get_ylabel()])
    price, variance = cirlab.plot(asset.sel(time=[1])).axes
    assert (len(price.patches), len(variance.patches)) == (1, 2)  # only X has a known law
    with pytest.raises(cirlab.CirlabError, match="of one kind"):
        cirlab.plot({"both": asset, "one": asset["price"]})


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


@pytest.mark.filterwarnings("ignore:.*needs")
def test_a_user_s_label_and_reason_stay_text():
    reason = r"needs $\Delta \le 1/4$"

    class Choosy(Binomial):
        def why_not(self, model, dt):
            return reason

    data = cirlab.weak_order(PAR1, {"HM": "HM", "$a$": Choosy()}, paths=1000, dt=[1 / 2, 1 / 4])
    drawn = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        cirlab.plot(data).savefig(drawn, format="svg")
    assert f">Not applicable: $a$ ({reason}).<" in drawn.getvalue()


def test_a_user_s_first_scheme_has_a_colour_that_no_built_in_one_has():
    looks = [look(style) for style in range(MAX_SCHEMES)]
    built_in = len(default_config()["schemes"])
    assert looks[built_in]["color"] not in {each["color"] for each in looks[:built_in]}
    assert len({str(each) for each in looks}) == len(looks)
