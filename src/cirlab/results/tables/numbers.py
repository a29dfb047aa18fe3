"""A value to the digits that its error supports."""

from decimal import Decimal
from typing import NamedTuple

# More digits than this tell a reader nothing, however small the error is.
_MOST_DIGITS = 6


class Rounded(NamedTuple):
    """A value and its error, which end at the same decimal place."""

    value: Decimal
    error: Decimal

    @property
    def power(self) -> int:
        """The power of ten of the larger one's first digit."""
        return max(abs(self.value), self.error).adjusted() if any(self) else 0

    def concise(self, power: int = 0) -> str:
        """As in 1.234(5) for 1.234 ± 0.005, in units of 10 to this `power`."""
        value = self.value.scaleb(-power)
        error = self.error.scaleb(-power)
        if not error:
            return f"{value:f}"
        # An error that reaches the units keeps its decimal point.
        digits = f"{error:f}" if error >= 1 else f"{error:f}".lstrip("0.")
        return f"{value:f}({digits})"


def rounded(value: float, error: float) -> Rounded:
    """The error keeps one digit, or two if the first is 1. An error above 0 never becomes 0."""
    if not (value or error):
        return Rounded(Decimal(0), Decimal(0))
    place = Decimal(max(abs(value), error)).adjusted() - _MOST_DIGITS + 1
    if error:
        first_digit, power = f"{error:.1e}".split("e")
        place = max(place, int(power) - first_digit.startswith("1"))
    unit = Decimal(1).scaleb(place)
    least_error = unit if error else Decimal(0)
    shown = Decimal(value).quantize(unit)
    if not shown:
        shown = abs(shown)  # not −0
    return Rounded(shown, max(Decimal(error).quantize(unit), least_error))
