"""What decides the outcome of the strong-order simulation."""

import math
from dataclasses import dataclass

from cirlab.base import checks
from cirlab.base.errors import CirlabError, unknown
from cirlab.schemes.base import Scheme
from cirlab.simulation.design import Design

REFERENCES = ("hefter_herzwurm", "reflected")


@dataclass(frozen=True)
class StrongOrder(Design):
    """Every scheme at two or more step sizes, and a fine reference, on common Brownian paths."""

    name = "strong_order"
    chunk_paths = 1024
    step_sizes = (2, checks.MAX_STEP_SIZES)

    reference: str = REFERENCES[0]
    reference_dt: float = 2.0**-15

    def __post_init__(self) -> None:
        if self.reference not in REFERENCES:
            raise CirlabError(unknown("reference", self.reference, REFERENCES))
        if self.reference == "reflected" and self.model.delta != 1:
            raise CirlabError(f"the reflected reference needs δ = 1, not {self.model.delta:.6g}")
        longest = checks.positive("the reference step", self.reference_dt)
        super().__post_init__()
        if longest >= self.dts.min():
            raise CirlabError(f"every step must be longer than the reference's, {longest:g}")

    @property
    def finest_count(self) -> int:
        """The fewest steps up to `reference_dt` that split every step into an even number."""
        unit = 2 * math.lcm(*self.counts)
        return unit * math.ceil(min(self.horizon / self.reference_dt / unit, 1e18) * (1 - 1e-12))

    @property
    def steps_per_path(self) -> float:
        return super().steps_per_path + 2 * self.finest_count

    @property
    def reference_is_slow(self) -> bool:
        """Whether the reference converges at an order below 1/2."""
        return self.model.delta < 1

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        if scheme.draws_its_own:
            return "is not a function of the Brownian path, so it has no strong error"
        return super().why_not(scheme, count)
