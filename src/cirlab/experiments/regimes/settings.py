"""What the regimes experiment is asked: the values of δ and αΔ, and the paths."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.model import CIR

# The quadrature is tested on these values of δ. A shorter step reaches the long run too slowly.
_RANGES = {"δ": (0.01, 1e5), "αΔ": (2.0**-9, 64.0)}
_MOST_VALUES = 256

# After so many decay times, the start's effect is far below any sample's noise.
_SAMPLED_DECAY_TIMES = 12


def axis(name: str, given: object) -> tuple[float, ...]:
    """Values of "δ" or "αΔ", checked and in rising order."""
    numbers = map(checks.parse_number, checks.several(given))
    values = sorted(checks.positive(name, number) for number in numbers)
    least, most = _RANGES[name]
    if not 1 <= len(values) <= _MOST_VALUES:
        raise CirlabError(f"give 1 to {_MOST_VALUES} values of {name}, not {len(values)}")
    if outside := [value for value in values if not least <= value <= most]:
        raise CirlabError(f"{name} must be between {least:g} and {most:g}, not {outside[0]:g}")
    if len(set(values)) < len(values):
        raise CirlabError(f"a value of {name} is given twice")
    return tuple(values)


def unit_model(delta: float) -> CIR:
    """The model with this δ and α = μ = X₀ = 1."""
    return CIR(alpha=1, mu=1, sigma=2 / delta**0.5, x0=1)


def long_run_steps(dt: float) -> int:
    """How many steps of αΔ = `dt` a sample takes to reach the long run."""
    # An implicit step forgets the start most slowly: by a factor of 1 + αΔ each time.
    return math.ceil(_SAMPLED_DECAY_TIMES / math.log1p(dt))


@dataclass(frozen=True)
class Survey:
    """The values of δ and αΔ to visit, and the paths for each strong order."""

    deltas: tuple[float, ...]
    dts: tuple[float, ...]
    paths: int
    seed: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "deltas", axis("δ", self.deltas))
        object.__setattr__(self, "dts", axis("αΔ", self.dts))
        object.__setattr__(self, "paths", checks.whole("paths", self.paths, 2, checks.MAX_PATHS))
        object.__setattr__(self, "seed", checks.whole("seed", self.seed, 0, checks.MAX_SEED))

    def split(self, count: int) -> list["Survey"]:
        """`count` surveys that share out these values of δ."""
        edges = [len(self.deltas) * shard // count for shard in range(count + 1)]
        return [replace(self, deltas=self.deltas[start:end]) for start, end in pairwise(edges)]
