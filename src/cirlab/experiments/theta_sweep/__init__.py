"""Experiment 5: the moment errors of θ-Milstein for a range of θ."""

from collections.abc import Sequence

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.schemes.theta_milstein import ThetaMilstein


def family(thetas: Sequence[float]) -> list[ThetaMilstein]:
    """θ-Milstein for each of `thetas`, in rising order."""
    rising = sorted(checks.finite("theta", theta) for theta in checks.several(thetas))
    schemes = [ThetaMilstein(theta) for theta in rising]
    if not schemes or len(set(schemes)) < len(schemes):
        raise CirlabError("thetas must be one or more different values")
    return schemes
