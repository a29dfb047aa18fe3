"""A design holds everything that decides the outcome of one simulation, and `sample` runs it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, SchemeError
from cirlab.engine.threads import in_order
from cirlab.engine.tree_sum import Node, Sums, TreeSum
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

# Growth past this factor leaves nothing to measure, and soon overflows.
_EXPLOSION = 1e12


@dataclass(frozen=True)
class Design:
    """A model, its schemes, its step sizes and its paths. Each simulation has a subclass.

    `counts` are the numbers of steps that span `horizon`, one for each step size. The paths are
    made by the `Sampler` in the module `sample` beside the subclass.
    """

    #: Names the simulation's random stream and its folder of shards.
    name: ClassVar[str]
    #: Paths that share one random stream and form one unit of work. It changes every result.
    chunk_paths: ClassVar[int] = 8192
    #: The fewest and the most step sizes that make sense.
    step_sizes: ClassVar[tuple[int, int]] = (1, checks.MAX_STEP_SIZES)

    model: CIR
    schemes: Mapping[str, Scheme]
    horizon: float
    counts: tuple[int, ...]
    paths: int
    seed: int
    #: A number for each scheme that picks its colour and marker; by default its place.
    styles: Sequence[int] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.whole("paths", self.paths, 2, checks.MAX_PATHS))
        object.__setattr__(self, "seed", checks.whole("seed", self.seed, 0, checks.MAX_SEED))
        if not isinstance(self.schemes, Mapping) or not self.schemes:
            raise CirlabError("schemes must map at least one label to a scheme")
        for label, scheme in self.schemes.items():
            if not isinstance(scheme, Scheme):
                raise CirlabError(f"{label!r} must be made by cirlab.scheme(), not be {scheme!r}")
        require_step_sizes(self.counts, *self.step_sizes)
        if self.finest_count > checks.MAX_STEPS:
            raise CirlabError(
                f"a path that holds all these steps needs {self.finest_count:,} increments; "
                f"the limit is {checks.MAX_STEPS:,}"
            )

    @classmethod
    def sampler_module(cls) -> str:
        """The name of the module that makes the paths. It is not imported, since numba is slow."""
        return cls.__module__

    @property
    def finest_count(self) -> int:
        """The most Brownian increments that one path needs."""
        return max(self.counts)

    @property
    def steps_per_path(self) -> float:
        """The work of one path in steps of θ-Milstein, to size a request to a cluster."""
        weight = sum(scheme.relative_cost for scheme in self.schemes.values())
        # The normals cost about as much as one more scheme.
        return (weight + 1) * sum(self.counts)

    @property
    def sums_per_scheme(self) -> int:
        """Roughly how many sums are kept for a scheme, to size a request for memory."""
        return 1280 * len(self.counts)

    @property
    def dts(self) -> Floats:
        """The step sizes, from the longest to the shortest."""
        return self.horizon / np.array(self.counts)

    @property
    def chunks(self) -> int:
        """How many chunks the paths are cut into."""
        return -(-self.paths // self.chunk_paths)

    def chunk_size(self, chunk: int) -> int:
        """The number of paths in one chunk. Only the last may be short."""
        return min(self.chunk_paths, self.paths - chunk * self.chunk_paths)

    @cached_property
    def reasons(self) -> list[list[str]]:
        """By scheme and step size: why it does not apply, or "" where it does."""
        return [
            [self.why_not(scheme, count) or "" for count in self.counts]
            for scheme in self.schemes.values()
        ]

    @property
    def applicable(self) -> NDArray[np.bool_]:
        """By scheme and step size: whether it runs."""
        return np.array(self.reasons) == ""

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        """Why `scheme` is left out at this number of steps, if it is."""
        dt = self.horizon / count
        growth = max(self.model.alpha * dt - 1, 1)
        if scheme.explodes_at_long_steps and count * math.log(growth) > math.log(_EXPLOSION):
            return f"explodes, because Δ = {dt:.6g} is above 2/α = {2 / self.model.alpha:.6g}"
        return scheme.why_not(self.model, dt)


def step_counts(horizon: float, dts: object) -> tuple[int, ...]:
    """Step sizes as counts, from the longest step to the shortest."""
    sizes = np.atleast_1d(np.array(dts, dtype=object))
    counts = sorted(checks.step_count(horizon, checks.parse_number(dt)) for dt in sizes)
    if len(set(counts)) < len(counts):
        raise CirlabError("a step size is given twice")
    return tuple(counts)


def require_step_sizes(counts: Sequence[int], least: int, most: int) -> None:
    """Refuse too few or too many step sizes."""
    if not least <= len(counts) <= most:
        wanted = "one step size" if most == 1 else f"{least} to {most} step sizes"
        raise CirlabError(f"give {wanted}, not {len(counts)}")


def require_recordable(curves: int, steps: int) -> None:
    """Refuse curves over time that would not fit a dataset."""
    if curves * steps > checks.MAX_RECORDED_VALUES:
        raise CirlabError(
            f"{curves} curves of {steps:,} steps are too many values to record; "
            f"the limit is {checks.MAX_RECORDED_VALUES:,}"
        )


def shard_chunks(chunks: int, shard: int, shards: int) -> range:
    """The chunks that belong to one shard."""
    return range(chunks * shard // shards, chunks * (shard + 1) // shards)


def sample(
    design: Design, threads: int | None = None, shard: int = 0, shards: int = 1, title: str = ""
) -> TreeSum:
    """Run one shard of `design`, by default the only one, and return its sums over paths."""
    sampler = import_module(design.sampler_module()).Sampler(design)
    return sum_chunks(design, sampler, threads, shard, shards, title)


def sum_chunks(
    design: Design,
    sampler: Callable[[int], Sums],
    threads: int | None = None,
    shard: int = 0,
    shards: int = 1,
    title: str = "",
) -> TreeSum:
    """The same, with a `sampler` of the caller's."""
    chunks = shard_chunks(design.chunks, shard, shards)
    results = in_order(sampler, chunks, threads, title or design.name)
    tree = TreeSum()
    for chunk, sums in zip(chunks, results, strict=True):
        _require_finite(design, sums)
        tree.push(Node(chunk, 1, sums))
    return tree


def _require_finite(design: Design, sums: Sums) -> None:
    for name, values in sums.items():
        if not (finite := np.isfinite(values).reshape(len(values), -1).all(axis=1)).all():
            label = list(design.schemes)[np.argmin(finite)]
            raise SchemeError(f"scheme {label!r}: the statistics of its paths overflow ({name})")
