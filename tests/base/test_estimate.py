"""A value with its error."""

from cirlab.base.estimate import Estimate


def test_only_a_standard_error_is_widened_into_a_margin():
    exact = Estimate(1.0, 0.25)
    assert Estimate(3.0, 0.5).less(exact).margin(standard_errors=4) == 0.75
    assert Estimate.sampled(3.0, 0.5).less(exact).margin(standard_errors=4) == 3
