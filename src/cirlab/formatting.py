"""Numbers as text."""

import math

#: Standard errors in the half-width of a 95% interval, as figures and pages show it.
Z95 = 1.96


def with_error(value: float, se: float) -> str:
    """`value ± se`, to the second digit of the error. A value with no error stands alone."""
    if se == 0:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(se)))
    return f"{value:.{places}f} ± {se:.{places}f}" if places < 10 else f"{value:.4g} ± {se:.1g}"
