"""A job forgives rounding in a user's constants, and no more. A key forgives nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirlab.engine.user_values import values_behind

from common import log_uniform


def table(seed, size, scale):
    return scale * np.exp(np.random.default_rng(seed).uniform(-1, 1, size))


TABLES = st.builds(table, st.integers(0, 99), st.integers(1, 5000), log_uniform(1e-30, 1e30))


@given(TABLES, st.sampled_from([np.float64, np.float32]))
def test_rounding_changes_only_the_digest(values, precision):
    values = values.astype(precision)
    directions = np.random.default_rng(1).choice([0, np.inf], len(values)).astype(precision)
    planned, found = values_behind(values), values_behind(np.nextafter(values, directions))
    assert found.agrees_with(planned)
    assert found.digest != planned.digest


@given(TABLES, st.integers(0, 4999))
def test_a_millionth_of_one_value_is_an_edit_beside_constants_of_any_size(values, place):
    planned = values_behind(values, 1e12)
    values[place % len(values)] *= 1 + 1e-6
    assert not values_behind(values, 1e12).agrees_with(planned)


@pytest.mark.parametrize(
    ("planned", "edited"),
    [
        (0.03, 0.06),
        (0.03, -0.03),
        (0.0, 1.0),
        (1e-20, 2e-20),
        (1, 2),
        (np.inf, np.nan),
        ([0.1, 0.2], [0.2, 0.1]),
        (np.array([0.1, 0.2]), np.array([0.2, 0.1])),
        (np.array([0.1, 0.2]), np.array([0.2, 0.4])),
        (np.array([1.0, np.nan]), np.array([np.nan, 1.0])),
        (np.array([1, 2]), np.array([1, 3])),
    ],
)
def test_an_edit_is_noticed(planned, edited):
    assert values_behind(planned).agrees_with(values_behind(planned))
    assert not values_behind(edited).agrees_with(values_behind(planned))
