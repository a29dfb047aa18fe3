"""Strong orders against the mean number of steps, from the errors that the reference resolves."""

import numpy as np

from cirlab.base.estimate import Estimate, Status, missing
from cirlab.results.averages import Averages
from cirlab.results.convergence import Convergence
from cirlab.results.slopes import ABOVE_REFERENCE, sampled_order
from cirlab.simulation.design import Design

# A slope needs numbers of steps that differ by more than this factor.
_LEAST_RANGE = 1.05


class OrdersInSteps(Convergence):
    """The errors and the mean numbers of steps, by scheme and Δ.

    The quantities of `joint` are a scheme's errors by Δ, and then its numbers of steps by Δ.
    """

    order_meaning = "minus the least-squares slope of log {error} on log mean_steps"

    def __init__(self, design: Design, joint: Averages, reference_error: float) -> None:
        sizes = len(design.counts)
        errors = joint._replace(
            values=joint.values[:, :sizes], covariance=joint.covariance[:, :sizes, :sizes]
        )
        super().__init__(design, errors)
        self._cross_covariance = joint.covariance[:, :sizes, sizes:]
        self._step_covariance = joint.covariance[:, sizes:, sizes:]
        step_errors = np.sqrt(self._step_covariance.diagonal(axis1=1, axis2=2))
        self.mean_steps = np.where(design.applicable, joint.values[:, sizes:], np.nan)
        self.mean_steps_se = np.where(design.applicable, step_errors, np.nan)
        #: Whether an error is far enough above the reference's own to count for the order.
        self.fitted = self.errors > ABOVE_REFERENCE * reference_error

    def flattens(self, row: int) -> bool:
        """Whether a scheme's line bends, and ends less steep."""
        order = self.orders[row]
        return order.status == Status.BENDS and self.last_orders[row].value < order.value

    def _fit(self, row: int, levels: slice) -> Estimate:
        fitted = np.zeros_like(self.fitted[row])
        fitted[levels] = self.fitted[row, levels]
        if fitted.sum() < min(2, self.design.applicable[row].sum()):
            note = f"fewer than two errors are {ABOVE_REFERENCE} times the reference's own"
            return missing(Status.COARSE_REFERENCE, note)
        steps = self.mean_steps[row]
        if fitted.sum() > 1 and steps[fitted].max() < _LEAST_RANGE * steps[fitted].min():
            return missing(Status.NOT_RESOLVED, "the number of steps hardly changes with Δ")
        errors = np.where(fitted, self.errors[row], np.nan)
        fit = sampled_order(1 / steps, errors, self.covariance[row], self.design.paths)
        if np.isnan(fit.value):
            return fit

        # The steps are sampled too. To the slope, 1% more steps are like order × 1% more error.
        per_step = fit.value * errors / steps
        cross = self._cross_covariance[row] * per_step
        of_steps = self._step_covariance[row] * np.outer(per_step, per_step)
        covariance = self.covariance[row] + cross + cross.T + of_steps
        return sampled_order(1 / steps, errors, covariance, self.design.paths)
