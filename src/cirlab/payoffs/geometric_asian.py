"""Calls and puts on the geometric average of the asset's price, in Heston's model."""

from dataclasses import dataclass

from cirlab.heston.fixings import Fixings
from cirlab.payoffs.heston_option import HestonOption
from cirlab.payoffs.on_fixings import fixings_option


@dataclass(frozen=True, kw_only=True)
class GeometricAsianCall(HestonOption):
    """The average is over the fixings, and leaves out today's price."""

    kind = "geometric_asian_call"

    fixings: Fixings = fixings_option()

    @property
    def title(self) -> str:
        call_or_put = self.kind.rpartition("_")[2]
        return f"geometric Asian {call_or_put} struck at {self.strike:g}"


class GeometricAsianPut(GeometricAsianCall):
    """The put on that average."""

    kind = "geometric_asian_put"
    sign = -1
