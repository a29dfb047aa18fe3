"""Strong errors without a reference: the distance between a path and itself at half the step."""

import numpy as np

from cirlab.engine.tree_sum import Sums
from cirlab.simulation.coupled_paths import CoupledSchemes, Gram
from cirlab.simulation.design import Design, Sampler


class Halvings(Design):
    """One scheme at step counts that double, on common Brownian paths."""

    name = "regimes"

    def sampler(self) -> Sampler:
        schemes = CoupledSchemes(self)

        def sums_over(chunk: int) -> Sums:
            gaps = Gram(len(self.counts) - 1)
            for paths, (ends,), _ in schemes.rows(chunk, self.counts):
                np.abs(np.diff(ends, axis=0), out=gaps.values)
                gaps.add(paths)
            return {"gaps": gaps.total()[None]}

        return sums_over
