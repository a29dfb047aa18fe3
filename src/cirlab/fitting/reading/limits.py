"""How large a file of rates may be."""

from cirlab.base.errors import CirlabError

MAX_BYTES = 20 * 10**6
MAX_CELLS = 5 * 10**6


def check_bytes(count: int, what: str = "the file") -> None:
    """Refuse more bytes than the limit."""
    if count > MAX_BYTES:
        raise CirlabError(f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB")


def check_cells(count: int) -> None:
    """Refuse more cells than the limit."""
    if count > MAX_CELLS:
        raise CirlabError(f"the file has more than the limit of {MAX_CELLS:,} cells")
