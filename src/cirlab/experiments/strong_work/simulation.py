"""The simulation: every scheme and a sharp reference, on one tree of Brownian paths."""

import math
from dataclasses import dataclass

from cirlab.base import checks
from cirlab.experiments.strong_work import COARSER, root_count
from cirlab.schemes.adaptivity import HALVINGS_LIMIT, default_halvings
from cirlab.schemes.base import Scheme
from cirlab.schemes.foster import Foster
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm
from cirlab.simulation.design import NO_STRONG_ERROR, Design, Sampler
from cirlab.simulation.norms import MEAN, NORMS

_REFERENCE_POWER = 0.5
# By default, the reference's Δ is this many times shorter than any scheme's. It may also be halved
# a few times more, so that its shortest step is well below a scheme's.
_REFERENCE_FINER = 16
_FURTHER_HALVINGS = 3
# Below δ = 1, j halvings multiply the work by about 2^(j(1 − δ)). This bounds that exponent.
_MOST_DOUBLINGS = 6

# In steps of θ-Milstein, what a step in the tree costs at the reference's depth.
_TREE_STEP_COST = 25


@dataclass(frozen=True)
class StrongWork(Design):
    """Every scheme at two or more values of Δ, and an adaptive reference.

    Step sizes that differ by a power of two share their Brownian paths and their reference.
    """

    name = "strong_work"
    chunk_paths = 4096
    step_sizes = (2, checks.MAX_STEP_SIZES)
    takes_adaptive_steps = True

    norm: str = MEAN
    reference_dt: float | None = None

    def __post_init__(self) -> None:
        checks.one_of("norm", self.norm, NORMS)
        if self.reference_dt is not None:
            checks.positive("the reference step", self.reference_dt)
        super().__post_init__()

    @property
    def roots(self) -> list[int]:
        """The distinct numbers of roots. Each has Brownian paths of its own."""
        return sorted({root_count(count) for count in self.counts})

    def reference_count(self, roots: int) -> int:
        """The horizon over the reference's Δ, in the trees of these `roots`."""
        wanted: float = _REFERENCE_FINER * max(self.counts)
        if self.reference_dt is not None:
            # Rounding must not lift a power of two to the next, and the loop must end.
            wanted = min(self.horizon / self.reference_dt * (1 - 1e-12), 1e18)
        count = COARSER * roots
        while count < wanted:
            count *= 2
        return count

    @property
    def finest_count(self) -> int:
        """The reference's most steps, before it adapts."""
        return max(map(self.reference_count, self.roots))

    @property
    def reference_scheme(self) -> Scheme:
        """Foster's scheme with adaptive steps or, where it does not apply, HH with them."""
        dt = float(self.dts.min())
        by_scheme = [scheme.halvings_at(dt) for scheme in self.schemes.values()]
        deepest = max(default_halvings(dt), *by_scheme)
        halvings = min(deepest + _FURTHER_HALVINGS, HALVINGS_LIMIT)
        if not Foster().why_not(self.model, dt):
            return Foster(adapt=_REFERENCE_POWER, max_halvings=halvings)
        if (1 - self.model.delta) * halvings > _MOST_DOUBLINGS:
            halvings = math.floor(_MOST_DOUBLINGS / (1 - self.model.delta))
        return HefterHerzwurm(adapt=_REFERENCE_POWER, max_halvings=halvings)

    @property
    def steps_per_path(self) -> float:
        reference_counts = sum(map(self.reference_count, self.roots)) * (1 + 1 / COARSER)
        steps = reference_counts * self._growth(self.reference_scheme, self.finest_count)
        for scheme in self.schemes.values():
            steps += sum(count * self._growth(scheme, count) for count in self.counts)
        return _TREE_STEP_COST * steps

    def _growth(self, scheme: Scheme, count: int) -> float:
        """Roughly how many steps a scheme takes for each step of Δ, to size a request."""
        power = scheme.adapt if scheme.is_adaptive and scheme.adapt else _REFERENCE_POWER
        # Level j has 2^j nodes. The long-run law puts a share 2^(−jδ/2r) of the time there.
        ratio = 2 ** (1 - self.model.delta / (2 * power))
        levels = range(scheme.halvings_at(self.horizon / count))
        return 1 + sum(ratio**level for level in levels) / 2

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        return NO_STRONG_ERROR if scheme.draws_its_own else super().why_not(scheme, count)

    def sampler(self) -> Sampler:
        # It imports numba, which the workflow's plan must not.
        from cirlab.experiments.strong_work.sampler import WorkSampler

        counts = {roots: self.reference_count(roots) for roots in self.roots}
        return WorkSampler(self, self.norm, self.reference_scheme, counts).sums_over
