"""What the regimes experiment is asked: its config keys, their checks, and its captions."""

from dataclasses import dataclass

from pydantic import Field, field_validator

from cirlab.base import checks
from cirlab.base.config_types import Labels, Paths, Section, Sizes
from cirlab.base.errors import CirlabError
from cirlab.model import CIR
from cirlab.results.captions import FigureRecord

# The quadrature is tested on these values of δ. A shorter step reaches the long run too slowly.
_RANGES = {"δ": (0.01, 1e5), "αΔ": (2.0**-9, 64.0)}
_MOST_VALUES = 256


def axis(name: str, given: object) -> tuple[float, ...]:
    """Values of "δ" or "αΔ", checked and from the least."""
    values = sorted(checks.positive(name, checks.parse_number(v)) for v in checks.several(given))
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
    return CIR(1, 1, 2 / delta**0.5, 1)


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


class Regimes(Section):
    """The maps and the orders over every CIR model."""

    schemes: Labels = Field(description="Labels from `schemes`.")
    deltas: Sizes = Field(description="Values of delta = 4 alpha mu / sigma^2.")
    steps: Sizes = Field(description="Values of alpha times the step size, for the long-run maps.")
    paths: Paths = Field(description="Paths for each strong order, before `scale`.")

    @field_validator("deltas")
    @classmethod
    def _deltas(cls, values: list[float]) -> list[float]:
        return list(axis("δ", values))

    @field_validator("steps")
    @classmethod
    def _steps(cls, values: list[float]) -> list[float]:
        return list(axis("αΔ", values))


_ORDERS = FigureRecord(
    name="regimes_orders",
    package=__package__,
    title="Orders against δ",
    known_by="strong_order",
    caption="Each point is a slope over 16 to 256 steps, from X₀ = μ to T = 1/α. It is not a "
    "limit: as the step shrinks, no strong order can stay above the bound δ/2 while δ < 2. A "
    "strong order is the slope of the distance between a path and itself at half the step, and "
    "has a 95% bar. A weak order is the slope of the error in E exp(−X/μ), and its bar is the "
    "quadrature's error. Most bars are smaller than the markers. A point without a slope stands "
    "in the rows beneath. Under a scheme that goes far below zero, that expectation may be "
    "infinite, and the point then does not converge.",
)

_LONG_RUN = FigureRecord(
    name="regimes_long_run",
    package=__package__,
    title="Long-run bias",
    known_by="laplace_bias",
    caption="A scheme's long-run value minus the model's, as a share of the model's, by "
    "quadrature. Find your model's δ across, and your step times α upwards. Each cell shows the "
    "value at one pair of them. The third column shows the shape of the law, which may be wrong "
    "where the mean and the variance are exact.",
)

FIGURES = {record.name: record for record in (_ORDERS, _LONG_RUN)}
