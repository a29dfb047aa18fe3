"""The one loop that takes several schemes through the same Brownian paths.

The driver draws, coarsens and steps a chunk of paths. An experiment gives it an observer, which
says what to sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cirlab.engine.tree_sum import Sums
from cirlab.simulation.brownian import BrownianPaths
from cirlab.simulation.design import Design
from cirlab.simulation.scheme_paths import SchemePaths, SchemeRun


class Observer:
    """What an experiment sums over one chunk. Each chunk needs an observer of its own.

    One that needs only the values at the horizon writes `observe` and `sums`.
    """

    def draw(self, brownian: BrownianPaths) -> None:
        """Fill a block's finest increments. Override it to step a finer solution on the way."""
        brownian.draw()

    def step(self, paths: SchemePaths) -> None:
        """Take one scheme through a block. Override it to see more than the last values."""
        paths.step()

    def observe(self, paths: SchemePaths) -> None:
        """Add to the sums, now that one scheme's batch of paths has reached the horizon."""

    def sums(self) -> Sums:
        """The sums over the chunk, by name."""
        raise NotImplementedError


@dataclass(frozen=True)
class Driver:
    """Steps `runs` on common Brownian paths. It keeps no state, so threads may share it."""

    design: Design
    runs: Sequence[SchemeRun]
    #: The numbers of steps at which the Brownian path is seen. They include those of every run.
    counts: Sequence[int]
    #: Draw Lévy areas even if no run takes them.
    with_areas: bool = False
    #: Step all of a chunk's paths together, and not a row of lanes at a time.
    whole_chunk: bool = False
    #: Other numbers here give other random numbers, for the same design.
    stream: tuple[int, ...] = ()

    def sums_over(self, chunk: int, observer: Observer) -> Sums:
        """Simulate one chunk, and return what `observer` has summed."""
        brownian = BrownianPaths(
            normals=self.design.normals(chunk, *self.stream),
            paths=self.design.chunk_size(chunk),
            horizon=self.design.horizon,
            counts=self.counts,
            with_areas=self.with_areas or any_uses_area(self.runs),
            whole_chunk=self.whole_chunk,
        )
        by_scheme = [SchemePaths(run, brownian) for run in self.runs]
        for count in brownian.batches():
            for paths in by_scheme:
                paths.start(count)
            for _ in brownian.blocks():
                observer.draw(brownian)
                brownian.coupled.coarsen()
                for paths in by_scheme:
                    observer.step(paths)
            for paths in by_scheme:
                observer.observe(paths)
        return observer.sums()


def any_uses_area(runs: Sequence[SchemeRun]) -> bool:
    """Whether one of these runs takes Lévy areas."""
    return any(run.stepper.uses_area for run in runs)
