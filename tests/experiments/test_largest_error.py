"""The strong error along the path: `strong_order(over="path")`."""

import tracemalloc

import numpy as np
import pytest

import cirlab
from cirlab.experiments.strong_order.reference_error import reference_error
from cirlab.experiments.strong_order.simulation import PILOT_PATHS, StrongOrder
from cirlab.simulation.block import Block
from cirlab.simulation.design import sample

from common import PAR1, PAR2, ROUGH, SIGMAS, schemes

MILSTEIN = schemes("milstein")


def largest_errors(model, scheme, counts, fine_steps, paths):
    """By step size and path, from whole paths on other random numbers."""
    dw = np.random.default_rng(3).normal(0, fine_steps**-0.5, (paths, fine_steps))
    reference = cirlab.simulate(model, "HH", increments=dw).values
    errors = []
    for count in counts:
        longer = dw.reshape(paths, count, -1).sum(axis=2)
        x = cirlab.simulate(model, scheme, increments=longer).values
        errors.append(np.abs(x - reference[:, :: fine_steps // count]).max(axis=1))
    return np.array(errors)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "expected"), [(PAR1, [0.001555, 0.0001270]), (PAR2, [0.0253, 0.00522])]
)
def test_the_paper_s_scheme_has_the_errors_of_an_independent_program(model, expected):
    settings = {"dt": [1 / 4, 1 / 64], "reference_dt": 2**-14, "paths": 20_000}
    data = cirlab.strong_order(model, MILSTEIN, over="path", **settings)
    np.testing.assert_allclose(data["error"].values[0], expected, rtol=0.04)


@pytest.mark.filterwarnings("ignore:.*reference")
@pytest.mark.parametrize(
    ("model", "label", "counts", "norm"),
    [
        (PAR2, "milstein", (2, 8), "mean"),
        # Its long steps end in the middle of a block, and it reports a negative state as 0.
        pytest.param(ROUGH, "full_truncation", (3, 20, 300), "rms", marks=pytest.mark.slow),
    ],
)
def test_it_is_the_largest_gap_between_whole_paths(model, label, counts, norm):
    dts = [1 / count for count in counts]
    settings = {"dt": dts, "reference_dt": 1 / 1200, "paths": 4000, "norm": norm}
    data = cirlab.strong_order(model, schemes(label), over="path", **settings)
    errors = largest_errors(model, label, counts, fine_steps=1200, paths=4000)
    power = 2 if norm == "rms" else 1
    expected = (errors**power).mean(axis=1) ** (1 / power)
    gaps = np.abs(data["error"].values[0] - expected)
    assert (gaps < SIGMAS * np.sqrt(2) * data["error_se"].values[0]).all()
    assert data.attrs["over"] == "path"
    assert "max" in data["error"].attrs["long_name"]
    assert "max" in cirlab.plot(data).axes[0].get_ylabel()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*reference")
@pytest.mark.parametrize(
    ("model", "labels", "reference"),
    [(PAR1, ["milstein", "foster"], None), (PAR2, ["milstein"], "reflected")],
)
def test_one_step_has_the_final_error_and_more_steps_have_more(model, labels, reference):
    settings = {"dt": [1, 1 / 8], "reference_dt": 2**-10, "paths": 1500, "reference": reference}
    final, largest = (
        cirlab.strong_order(model, schemes(*labels), over=over, **settings)["error"].values
        for over in ("final", "path")
    )
    np.testing.assert_allclose(largest[:, 0], final[:, 0], rtol=1e-12)
    assert (largest[:, 1] > 1.2 * final[:, 1]).all()


@pytest.mark.slow
def test_the_reference_s_own_error_is_taken_along_the_path_too():
    design = StrongOrder(PAR2, MILSTEIN, 1, (2, 4), 2, 1, reference_dt=2**-10, over="path")
    estimate = reference_error(design, sample(design).total())
    gaps = largest_errors(PAR2, "HH", [32], fine_steps=64, paths=PILOT_PATHS)
    expected = gaps.mean() * (64 / 1024) ** 0.5
    assert estimate.value == pytest.approx(expected, abs=SIGMAS * np.sqrt(2) * estimate.error)


@pytest.mark.filterwarnings("ignore:.*reference")
def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for steps in (2**9, 2**9, 2**13):  # the first run compiles
        settings = {"dt": [2 / steps, 1 / steps], "reference_dt": 1 / (2 * steps), "paths": 256}
        tracemalloc.start()
        cirlab.strong_order(PAR2, MILSTEIN, over="path", threads=1, **settings)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_a_gap_is_taken_from_the_reported_value_at_the_end_of_each_step():
    states = np.array([[9.0], [-5.0], [2.0]])
    block = Block(steps=range(1, 3), w=np.zeros((2, 1)), states=states, values=states.clip(0))
    finer = np.array([[7.0], [1.0], [7.0], [7.0], [2.5], [7.0]])  # after its steps 5 to 10
    assert block.largest_gap(finer, done=4, ratio=3).tolist() == [1.0]


@pytest.mark.parametrize("horizon", [1, 20])
def test_the_reflected_reference_s_error_along_the_path_is_not_underrated(horizon):
    """Before it is reflected, the root is Gaussian. A step's decay then stands in for 16."""
    steps = 64 * horizon
    dt = 1 / 64
    noise = np.random.default_rng(1).normal(0, np.sqrt(dt / 16) / 2, (steps, 16, 200))
    true = coarse = np.full(200, np.sqrt(PAR2.x0))
    largest = 0
    for parts in noise:
        coarse = np.exp(-PAR2.alpha * dt / 2) * (coarse + parts.sum(axis=0))
        for part in parts:
            true = np.exp(-PAR2.alpha * dt / 32) * (true + part)
        largest = np.maximum(largest, np.abs(coarse**2 - true**2))
    settings = {"reference": "reflected", "reference_dt": dt, "over": "path"}
    design = StrongOrder(PAR2, MILSTEIN, horizon, (2, 4), 2, 1, **settings)
    assert 1 < reference_error(design, {}).value / largest.mean() < 3


def test_another_word_is_refused():
    with pytest.raises(cirlab.CirlabError, match=r"over 'paths'.*'path'"):
        cirlab.strong_order(PAR1, MILSTEIN, over="paths")
