"""Numbers and lists as text."""

import math
from collections.abc import Sequence

import numpy as np

#: Standard errors in the half-width of a 95% interval.
Z95 = 1.959963984540054


def listed(names: Sequence[str], last_joint: str = "and") -> str:
    """As in "a, b and c"."""
    leading = ", ".join(names[:-1])
    last = names[-1]
    joint = f" {last_joint} " if leading and last else ""
    return f"{leading}{joint}{last}"


def duration(seconds: float) -> str:
    """A rough time, as in "about 3 minutes"."""
    if seconds < 0.01:
        return "under 0.01 s"
    for name, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:,.0f} {name}"
    return f"about {float(f'{seconds:.1g}'):g} s"


def with_error(value: float, se: float) -> str:
    """`value ± se`, to the second digit of the error. A value with no error stands alone."""
    if se == 0:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(se)))
    if places < 10:
        return f"{value:.{places}f} ± {se:.{places}f}"
    return f"{value:.4g} ± {se:.1g}"


def order_with_error(order: float, error: float) -> str:
    """`order ± error` to three places. The error is rounded up, so that none is shown as zero."""
    return f"{order:.3f} ± {np.ceil(1000 * error) / 1000:.3f}"


def significant(value: float, error: float) -> str:
    """`value` to three digits, or to fewer if its error leaves the third in doubt."""
    if abs(value) <= error or value == 0:
        return "~0" if error else "0"
    digits = 3
    if error != 0:
        # The last digit shown is then off by a few units at most.
        sound_digits = math.ceil(math.log10(abs(value) / error))
        digits = min(3, max(1, sound_digits))
    # The # keeps trailing zeros, but also a point with no digit after it.
    text = f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
    if "e+0" in text and abs(value) < 1e5:
        return f"{float(text):g}"  # 1200 rather than 1.2e+03
    return text.replace("e-0", "e-")


def superscript(power: int) -> str:
    """As in ⁻¹²."""
    return str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
