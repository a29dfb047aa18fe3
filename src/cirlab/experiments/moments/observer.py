"""What Experiments 3 and 4 sum after each step: powers of X less its mean, and negative values."""

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.layout import MOMENT_SUMS
from cirlab.engine.tree_sum import Sums
from cirlab.simulation.driver import Observer
from cirlab.simulation.scheme_paths import SchemePaths


class PowerObserver(Observer):
    """Sums `MOMENT_SUMS` by scheme and time, about the model's `means` after each step."""

    def __init__(self, schemes: int, means: Floats) -> None:
        self._means = means
        self._totals = np.zeros((schemes, len(means) + 1, MOMENT_SUMS))

    def step(self, paths: SchemePaths) -> None:
        # The sums at time 0 stay zero, since every path starts at the mean.
        paths.step_and_sum(self._means, totals=self._totals[paths.run.row, 1:])

    def sums(self) -> Sums:
        return {"powers": self._totals}
