"""Numbers and lists as text."""

import math
from collections.abc import Sequence

import numpy as np

#: Standard errors in the half-width of a 95% interval.
Z95 = 1.959963984540054


def listed(names: Sequence[str], last_joint: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {last_joint} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_error(value: float, se: float) -> str:
    """`value ± se`, to the second digit of the error. A value with no error stands alone."""
    if se == 0:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(se)))
    return f"{value:.{places}f} ± {se:.{places}f}" if places < 10 else f"{value:.4g} ± {se:.1g}"


def order_with_error(order: float, error: float) -> str:
    """`order ± error` to three places. The error is rounded up, so that none is shown as zero."""
    return f"{order:.3f} ± {np.ceil(1000 * error) / 1000:.3f}"


def significant(value: float, error: float) -> str:
    """`value` to three digits, or to fewer if its error leaves the third in doubt."""
    if abs(value) <= error or value == 0:
        return "~0" if error else "0"
    # The last digit shown is then off by a few units at most.
    digits = 3 if error == 0 else min(3, max(1, math.ceil(math.log10(abs(value) / error))))
    text = f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
    return f"{float(text):g}" if "e+0" in text and abs(value) < 1e5 else text.replace("e-0", "e-")
