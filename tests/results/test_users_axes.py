"""`cirlab.plot` with `ax` and `labels`."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import cirlab
from cirlab.results import netcdf

from common import PAR1, REFERENCE, schemes


def stored(experiment):
    return netcdf.read(REFERENCE / f"data/{experiment}/par2.nc")


def one_column():
    return Figure((3.3, 2.5), dpi=72, layout="constrained").subplots()


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_nothing_overlaps(ax):
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert all(ax.bbox.contains(*corner) for corner in legend.corners())
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        assert not (len(path) and path.intersects_bbox(legend, filled=False))


@pytest.mark.parametrize(
    "experiment",
    [
        "strong_order",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("weak_order", "mean_reversion", "second_moment", "theta_sweep")
        ),
    ],
)
def test_the_main_panel_fits_one_column(experiment):
    data = stored(experiment).assign_attrs(warning="A note.")
    ax = one_column()
    figure = cirlab.plot(data, ax=ax)
    assert figure is ax.figure
    assert (figure.axes, figure.texts, figure.legends, list(ax.texts)) == ([ax], [], [], [])
    assert (figure.dpi, *figure.get_size_inches()) == (72, 3.3, 2.5)
    assert_nothing_overlaps(ax)
    whole = cirlab.plot(data).axes[0]
    assert ax.get_ylabel() == whole.get_ylabel()
    for ours, theirs in zip(ax.lines, whole.lines, strict=False):
        np.testing.assert_array_equal(ours.get_ydata(), theirs.get_ydata())


def test_only_labels_is_mathematics():
    data = stored("strong_order").isel(scheme=[0, 1, 2])
    data = data.assign_coords(scheme=["mine", "_a_b 5% & $c$", "DI"])
    ax = one_column()
    cirlab.plot(data, ax=ax, labels={"mine": r"Ours, $\theta=1$"})
    drawn = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(drawn, format="svg")
    assert ">_a_b 5% &amp; $c$<" in drawn.getvalue()
    assert ">θ<" in drawn.getvalue()
    assert "given_title" not in data

    ax.legend(loc="center")  # a user may make it again
    assert legend_texts(ax)[0] == r"Ours, $\theta=1$"


@pytest.mark.slow
def test_labels_serve_a_whole_figure_and_the_other_results():
    labels = {"milstein": r"$\theta$"}
    whole = cirlab.plot(stored("weak_order"), labels=labels)
    assert whole.legends[0].get_texts()[0].get_text().startswith(r"$\theta$: 0.97")

    chosen = schemes("milstein", "HM")
    small = {"paths": 1000, "dt": [1 / 2, 1 / 4]}
    regimes = cirlab.regimes(chosen, deltas=[2, 4], dt=[1], paths=1000)
    work = cirlab.strong_work(PAR1, chosen, **small)
    for result in (cirlab.compare(PAR1, chosen, **small), work, regimes):
        ax = one_column()
        cirlab.plot(result, ax=ax, labels=labels)
        assert r"$\theta$" in legend_texts(ax)
        assert_nothing_overlaps(ax)
    with pytest.raises(cirlab.CirlabError, match="no main panel"):
        cirlab.plot(regimes, "regimes_long_run", ax=one_column())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ax": Figure()}, "one matplotlib Axes, not this Figure"),
        ({"labels": ["a"]}, "must map"),
        ({"labels": {"milstien": "a"}}, "did you mean 'milstein'"),
        ({"labels": {"milstein": 1}}, "a text, not 1"),
        ({"labels": {"milstein": r"$\thta$"}}, "cannot read the mathematics"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_drawn(options, message):
    ax = one_column()
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.plot(stored("strong_order"), **{"ax": ax} | options)
    assert not ax.lines


def test_axes_hold_one_result_and_labels_need_schemes():
    data = stored("theta_sweep")
    with pytest.raises(cirlab.CirlabError, match="ax holds one result"):
        cirlab.plot({"a": data, "b": data}, ax=one_column())
    with pytest.raises(cirlab.CirlabError, match="this result has none"):
        cirlab.plot(data, labels={"a": "b"})
