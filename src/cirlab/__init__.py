"""Numerical schemes for the Cox-Ingersoll-Ross model, and experiments on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cirlab.advice.api import advise, compare
    from cirlab.base.errors import CirlabError, NotApplicableError, SchemeError
    from cirlab.experiments.moments.dataset import moments
    from cirlab.experiments.strong_order.dataset import strong_order
    from cirlab.experiments.theta_sweep.dataset import theta_sweep
    from cirlab.experiments.weak_order.dataset import weak_order
    from cirlab.fitting.likelihood import Fit, fit
    from cirlab.fitting.reading.series import read_rates
    from cirlab.model import CIR
    from cirlab.payoffs.expectation import expectation
    from cirlab.payoffs.registry import payoff
    from cirlab.plotting import plot
    from cirlab.schemes.base import Scheme
    from cirlab.schemes.registry import methods, scheme
    from cirlab.simulation.simulate import increments, simulate

__all__ = [
    "CIR",
    "CirlabError",
    "Fit",
    "NotApplicableError",
    "Scheme",
    "SchemeError",
    "advise",
    "compare",
    "expectation",
    "fit",
    "increments",
    "methods",
    "moments",
    "payoff",
    "plot",
    "read_rates",
    "scheme",
    "simulate",
    "strong_order",
    "theta_sweep",
    "weak_order",
]

# Loaded on first use: numba, xarray and scipy take longer to import than most jobs take to run.
_EXPORTS = {
    "base.errors": ("CirlabError", "NotApplicableError", "SchemeError"),
    "payoffs.expectation": ("expectation",),
    "advice.api": ("advise", "compare"),
    "experiments.moments.dataset": ("moments",),
    "experiments.strong_order.dataset": ("strong_order",),
    "experiments.theta_sweep.dataset": ("theta_sweep",),
    "experiments.weak_order.dataset": ("weak_order",),
    "fitting.likelihood": ("Fit", "fit"),
    "fitting.reading.series": ("read_rates",),
    "model": ("CIR",),
    "payoffs.registry": ("payoff",),
    "plotting": ("plot",),
    "schemes.base": ("Scheme",),
    "schemes.registry": ("methods", "scheme"),
    "simulation.simulate": ("increments", "simulate"),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"cirlab.{module}"), name)
    raise AttributeError(f"module 'cirlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
