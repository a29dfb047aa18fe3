"""Special functions that vectorise, and that give the same bits on every processor.

The C library's do neither. These use only +, −, × and ÷, and have no branches.
"""

from cirlab.engine.bits import from_bits, multiply_add, to_bits

# ln 2 in two parts. The first has few bits, so a whole multiple of it is exact.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10

#: `exp` is right up to here.
LARGEST_EXPONENT = 709.0

_BITS_OF_ROOT_HALF = to_bits(0.5**0.5)
_ROUNDER = 1.5 * 2**52
_BITS_OF_ROUNDER = to_bits(_ROUNDER)


def _split(x: float) -> tuple[float, float]:
    """k and m with x = 2^k·m and m between √½ and √2."""
    exponent = (to_bits(x) - _BITS_OF_ROOT_HALF) >> 52
    return float(exponent), from_bits(to_bits(x) - (exponent << 52))


def _atanh_excess(s: float) -> float:
    """2·atanh(s) − 2s for |s| < 0.2, by its series. Terms in pairs can be found in parallel."""
    t = s * s
    t2 = t * t
    t4 = t2 * t2
    low = (2 / 3 + 2 / 5 * t) + t2 * (2 / 7 + 2 / 9 * t)
    high = (2 / 11 + 2 / 13 * t) + t2 * (2 / 15 + 2 / 17 * t) + t4 * (2 / 19 + 2 / 21 * t)
    return s * t * (low + t4 * high)


def nearest_log(x: float) -> float:
    """ln x for 0 < x ≤ 1, carried in two floats so that it nearly always rounds correctly."""
    exponent, m = _split(x)
    above = m - 1
    below = m + 1
    s = above / below
    lost_below = (2 - below) + above
    s_low = (multiply_add(-s, below, above) - s * lost_below) / below
    whole = exponent * LN2_HIGH
    high = whole + 2 * s
    low = (whole - high) + 2 * s
    return high + (low + (exponent * LN2_LOW + (2 * s_low / (1 - s * s) + _atanh_excess(s))))


def log(x: float) -> float:
    """ln x for a positive x that is not subnormal, to two units in the last place."""
    exponent, m = _split(x)
    s = (m - 1) / (m + 1)
    return exponent * LN2_HIGH + (2 * s + (_atanh_excess(s) + exponent * LN2_LOW))


def exp(x: float) -> float:
    """e^x for x up to 709, to two units in the last place. Below e^−708 it gives zero."""
    bounded = max(x, -708.0)
    # Adding 1.5·2⁵² rounds to a whole number, and leaves that number in the low bits.
    shifted = bounded * 1.4426950408889634 + _ROUNDER
    whole = shifted - _ROUNDER
    r = (bounded - whole * LN2_HIGH) - whole * LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + 1 / 6 * r) + r2 * (1 / 24 + 1 / 120 * r)
    middle = (1 / 720 + 1 / 5040 * r) + r2 * (1 / 40320 + 1 / 362880 * r)
    high = (1 / 3628800 + 1 / 39916800 * r) + r2 * (1 / 479001600 + 1 / 6227020800 * r)
    series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)))
    power = from_bits((to_bits(shifted) - _BITS_OF_ROUNDER + 1023) << 52)
    return series * power if x >= -708.0 else 0.0


def cos_and_sin(angle: float) -> tuple[float, float]:
    """Both, to 10⁻¹⁵ and the rounding of the angle itself."""
    turns = angle * 0.15915494309189535
    # Adding and taking off 1.5·2⁵² leaves the nearest whole number.
    r = 1.5707963267948966 * (turns - ((turns + _ROUNDER) - _ROUNDER))
    # r is a quarter of what is left of the angle. Its sine and cosine come from their series.
    t = r * r
    t2 = t * t
    t4 = t2 * t2
    low = (1 - 1 / 6 * t) + t2 * (1 / 120 - 1 / 5040 * t)
    high = (1 / 362880 - 1 / 39916800 * t) + t2 * (1 / 6227020800 - 1 / 1307674368000 * t)
    sin = r * (low + t4 * high)
    low = (1 / 2 - 1 / 24 * t) + t2 * (1 / 720 - 1 / 40320 * t)
    high = (1 / 3628800 - 1 / 479001600 * t) + t2 * (1 / 87178291200 - 1 / 20922789888000 * t)
    cos = 1 - t * (low + t4 * high)
    for _ in range(2):
        cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return cos, sin


# Mills's ratio Φ(−z)·exp(z²/2) as a ratio of polynomials in z + 1, lowest power first. They are a
# least-squares fit in 60 digits, with a relative error of 10⁻¹⁶ for z from −1 to 400.
_ABOVE = (
    1.3871429788350047,
    2.2929831727038237,
    2.0071954476351364,
    1.1819255418367651,
    0.5102301141609753,
    0.16772534315419704,
    0.0426094044814855,
    0.008353836332215538,
    0.0012414672371609146,
    0.00013402136793649392,
    9.572528739430986e-06,
    3.5097255700585187e-07,
)
_BELOW = (
    2.940625800064297,
    4.089549390062925,
    3.5647400539818905,
    2.174873207349753,
    0.9814896410199362,
    0.3372142159181977,
    0.08928542069152468,
    0.018187122238119746,
    0.002800829657341827,
    0.0003128267368114571,
    2.3115013462964872e-05,
    8.797577350104093e-07,
)


def _polynomial(c: tuple[float, ...], t: float) -> float:
    """The polynomial with the twelve coefficients `c`. Terms in pairs can be found in parallel."""
    t2 = t * t
    t4 = t2 * t2
    low = (c[0] + c[1] * t) + t2 * (c[2] + c[3] * t)
    middle = (c[4] + c[5] * t) + t2 * (c[6] + c[7] * t)
    high = (c[8] + c[9] * t) + t2 * (c[10] + c[11] * t)
    return low + t4 * (middle + t4 * high)


def log_ratio(above: float, below: float) -> float:
    """ln(above/below) for positive arguments that are not subnormal, with one division."""
    # A float's bits are its base-2 logarithm to within 0.09, which leaves |s| below 0.2.
    exponent = (to_bits(above) - to_bits(below) + 2**51) >> 52
    scaled = from_bits(to_bits(below) + (exponent << 52))
    s = (above - scaled) / (above + scaled)
    return exponent * LN2_HIGH + (2 * s + (_atanh_excess(s) + exponent * LN2_LOW))


def log_over_tail(part: float, whole: float, z: float) -> float:
    """ln(p/Φ(−z)) for the chance p = part/whole. It is positive when Φ(−z) is less than p.

    Any z below −1 counts as −1, which keeps the sign right for a chance up to 0.84.
    """
    bounded = max(z, -1.0)
    t = bounded + 1
    above = part * (1 + t * _polynomial(_BELOW, t))
    below = whole * _polynomial(_ABOVE, t)
    return log_ratio(above, below) + 0.5 * bounded * bounded
