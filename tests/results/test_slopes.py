"""The one rule for when a slope can be trusted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirlab.results.slopes import noise_free_order, sampled_order

DTS = 2.0 ** -np.arange(4, 9)


def both_kinds(errors, share=1e-4):
    """The orders of these errors, as if sampled and as if by quadrature."""
    errors = np.array(errors, float)
    widths = share * np.abs(errors)
    return (
        sampled_order(DTS, errors, np.diag(widths**2), paths=1000),
        noise_free_order(DTS, errors, widths),
    )


@given(order=st.floats(0.05, 4), factor=st.sampled_from([-3.0, 1e-9, 7.0]))
def test_a_power_law_gives_its_power(order, factor):
    for found in both_kinds(factor * DTS**order):
        assert (found.value, found.status) == (pytest.approx(order), "sound")


@pytest.mark.parametrize(
    ("errors", "share", "status"),
    [
        ([16, 8, -1, -2, -1], 1e-4, "changes sign"),
        (DTS**0.0005, 1e-6, "not falling"),
        (DTS**-0.4, 1e-4, "not falling"),
        ([16, 8, 1, 2, 1], 1e-4, "falls unsteadily"),
        (DTS, 0.5, "not resolved"),
        (DTS**0.2, 0.3, "not resolved"),
        ([1, np.nan, np.nan, np.nan, np.nan], 1e-4, "not resolved"),
        ([np.nan, 8, 4, 2, 1], 1e-4, "sound"),
        ([16, 8, 4, 2, 2**0.3], 1e-4, "bends"),
        ([16, 8, 4, 2, 2**-0.3], 1e-4, "bends"),
        ([16, 8, 4, 2, 2**0.3], 0.03, "sound"),
        ([16, 8, 4, 2, 2**0.1], 1e-4, "sound"),
    ],
)
def test_both_kinds_of_error_get_the_same_verdict(errors, share, status):
    for found in both_kinds(errors, share):
        assert found.status == status
        assert bool(found.note) == (status != "sound")
        assert np.isnan(found.if_trusted().value) == (status not in ("sound", "bends"))


def test_a_sign_that_is_only_noise_is_no_change_of_sign():
    found = sampled_order(DTS, np.array([16, 8, 4, 2, -1.0]), np.eye(5), paths=1000)
    assert found.status == "not resolved"


@pytest.mark.parametrize(("ratio", "status"), [(2.9, "coarse reference"), (3.1, "sound")])
def test_the_least_error_must_be_far_above_the_reference_s(ratio, status):
    found = sampled_order(DTS, DTS, np.zeros((5, 5)), 1000, reference_error=DTS[-1] / ratio)
    assert found.status == status
