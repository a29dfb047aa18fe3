"""A design holds everything that decides the outcome of one simulation, and `sample` runs it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, SchemeError
from cirlab.base.user_code import defining_files
from cirlab.engine.threads import in_order
from cirlab.engine.tree_sum import Node, Sums, TreeSum
from cirlab.model import CIR
from cirlab.schemes.adaptivity import NEEDS_EQUAL_STEPS
from cirlab.schemes.base import Scheme
from cirlab.schemes.consistency import inconsistency
from cirlab.schemes.registry import scheme_from_settings, scheme_settings

if TYPE_CHECKING:
    from cirlab.engine.normals import Normals
    from cirlab.engine.stepper import Stepper

Schemes = Mapping[str, Scheme]
#: From a chunk's number to the sums over its paths. Each sum has a row for each scheme.
Sampler = Callable[[int], Sums]

PAPER_SEED = 20240101

#: Why a scheme that draws its own numbers is left out of the experiments on the strong error.
NO_STRONG_ERROR = "is not a function of the Brownian path, so it has no strong error"

# Growth past this factor leaves nothing to measure, and soon overflows.
_EXPLOSION = 1e12


@dataclass(frozen=True)
class Design:
    """A model, its schemes, its step sizes and its paths. Each simulation has a subclass.

    `counts` are the numbers of steps that span `horizon`, one for each step size. A subclass
    gives a `name` and a `sampler`.
    """

    #: Names the simulation's random stream and its folder of shards.
    name: ClassVar[str]
    #: Paths that share one random stream and form one unit of work. It changes every result.
    chunk_paths: ClassVar[int] = 8192
    #: The fewest and the most step sizes that make sense.
    step_sizes: ClassVar[tuple[int, int]] = (1, checks.MAX_STEP_SIZES)
    #: Whether its sampler follows a scheme's adaptive steps. If not, such a scheme is left out.
    takes_adaptive_steps: ClassVar[bool] = False

    model: CIR
    schemes: Schemes
    horizon: float
    counts: tuple[int, ...]
    paths: int
    seed: int
    #: A number for each scheme that picks its colour and marker; by default its place.
    styles: Sequence[int] = ()

    def __post_init__(self) -> None:
        paths = checks.whole("paths", self.paths, least=2, most=checks.MAX_PATHS)
        seed = checks.whole("seed", self.seed, least=0, most=checks.MAX_SEED)
        object.__setattr__(self, "paths", paths)  # the class is frozen
        object.__setattr__(self, "seed", seed)
        if not isinstance(self.schemes, Mapping) or not self.schemes:
            raise CirlabError("schemes must map at least one label to a scheme")
        require_step_sizes(self.counts, *self.step_sizes)
        if self.finest_count > checks.MAX_STEPS:
            raise CirlabError(
                f"a path that holds all these steps needs {self.finest_count:,} increments; "
                f"the limit is {checks.MAX_STEPS:,}"
            )

    def sampler(self) -> Sampler:
        """What simulates one chunk. Threads share it, so it must keep nothing between calls."""
        raise NotImplementedError

    # These two import numba when they are called, so that the workflow's plan need not.
    def normals(self, *place: int) -> "Normals":
        """The random stream of a chunk, or of a part of one."""
        from cirlab.engine.normals import Normals

        return Normals(self.seed, self.name, *place)

    def stepper(self, label: str, scheme: Scheme, *counts: int) -> "Stepper":
        """A scheme's compiled steps, at these numbers of steps to the horizon."""
        from cirlab.engine.stepper import Stepper

        return Stepper(label, scheme, self.model, [self.horizon / count for count in counts])

    def settings(self) -> dict[str, Any]:
        """All but the model, which may be yet to be fitted, as plain data for a job."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        del settings["model"]
        settings["schemes"] = {
            label: scheme_settings(scheme, self.model, self.dts)
            for label, scheme in self.schemes.items()
        }
        return settings

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], model: CIR) -> Self:
        """The design that gave these `settings`."""
        arguments = dict(settings)
        arguments["counts"] = tuple(settings["counts"])
        arguments["schemes"] = {
            label: scheme_from_settings(label, plain)
            for label, plain in settings["schemes"].items()
        }
        return cls(model, **arguments)

    def source_files(self) -> list[Path]:
        """The files that `from_settings` loads by name, which no import statement leads to."""
        return defining_files(self, *self.schemes.values())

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
        return math.ceil(self.paths / self.chunk_paths)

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

    @cached_property
    def inconsistencies(self) -> list[str]:
        """By scheme: how it departs from the model's equation, or "" if it does not."""
        return [inconsistency(scheme, self.model) for scheme in self.schemes.values()]

    @property
    def applicable(self) -> NDArray[np.bool_]:
        """By scheme and step size: whether it runs."""
        return np.array(self.reasons) == ""

    def applicable_counts(self, row: int) -> list[int]:
        """The numbers of steps at which the scheme in this row runs."""
        return [int(count) for count in np.compress(self.applicable[row], self.counts)]

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        """Why `scheme` is left out at this number of steps, if it is."""
        if scheme.is_adaptive and not self.takes_adaptive_steps:
            return NEEDS_EQUAL_STEPS
        dt = self.horizon / count
        # An explicit drift multiplies a large value by |1 − αΔ| at each step.
        growth = max(self.model.alpha * dt - 1, 1)
        grows_too_far = count * math.log(growth) > math.log(_EXPLOSION)
        if scheme.explodes_at_long_steps and grows_too_far:
            return f"explodes, because Δ = {dt:.6g} is above 2/α = {2 / self.model.alpha:.6g}"
        return scheme.why_not_at_any_step(self.model, dt)


def step_counts(horizon: float, dts: object) -> tuple[int, ...]:
    """Step sizes as counts, from the longest step to the shortest."""
    sizes = checks.several(dts)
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


def sample(
    design: Design,
    threads: int | None = None,
    shard: int = 0,
    shards: int = 1,
    title: str | None = None,
    sampler: Sampler | None = None,
) -> TreeSum:
    """The sums over the paths of `design`, or over one `shard` of them.

    A `sampler` replaces the design's own. The progress is shown under `title`, unless that is "".
    """
    first_chunk = design.chunks * shard // shards
    stop_chunk = design.chunks * (shard + 1) // shards
    chunks = range(first_chunk, stop_chunk)
    title = design.name if title is None else title
    results = in_order(sampler or design.sampler(), chunks, threads, title)
    tree = TreeSum()
    for chunk, sums in zip(chunks, results, strict=True):
        _require_finite(design, sums)
        tree.push(Node(chunk, 1, sums))
    return tree


def _require_finite(design: Design, sums: Sums) -> None:
    for name, values in sums.items():
        by_scheme = values.reshape(len(values), -1)
        finite = np.isfinite(by_scheme).all(axis=1)
        if not finite.all():
            label = list(design.schemes)[np.argmin(finite)]
            raise SchemeError(f"scheme {label!r}: the statistics of its paths overflow ({name})")
