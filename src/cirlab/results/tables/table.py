"""`cirlab.table`."""

import xarray as xr

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.base.keywords import known_keywords
from cirlab.results.migrations import migrated
from cirlab.results.tables.content import table_of
from cirlab.results.tables.formats import FORMATS


@known_keywords("table")
def table(data: xr.Dataset, format: str = "latex", *, noise_free: bool = False) -> str:
    """An experiment's errors by step size, with their orders, as text.

    Args:
        data: A dataset of `weak_order`, `strong_order` or `strong_work`, or some of its schemes.
        format: "latex", "markdown" or "csv".
        noise_free: Give the weak errors by quadrature, in place of the sampled ones.

    Returns:
        The table. 1.234(5) means 1.234 ± 0.005. An order that cannot be trusted is left out, and a
        few words give the reason.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> data = cirlab.weak_order(model, {"HM": "HM"}, dt=[1 / 2, 1 / 4], paths=1000)
        >>> print(cirlab.table(data, "markdown", noise_free=True))
        |     Δ |              HM |
        | ----: | --------------: |
        |   2⁻¹ | 1.02852(1)×10⁻⁴ |
        |   2⁻² | 4.80217(1)×10⁻⁵ |
        | order |      1.09882(1) |
        ...
    """
    write = FORMATS[checks.one_of("format", format, FORMATS)]
    if not (isinstance(data, xr.Dataset) and "format_version" in data.attrs):
        raise CirlabError(f"a table needs one of cirlab's datasets, not this {type(data).__name__}")
    try:
        content = table_of(migrated(data), checks.flag("noise_free", noise_free))
    except KeyError as error:
        raise CirlabError(
            f"a table needs a whole result, and this one lacks a part: {error}"
        ) from None
    return write(content)
