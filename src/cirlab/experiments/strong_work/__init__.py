"""The pathwise error against the work, with equal steps and with adaptive ones."""

#: The reference is also run with steps this many times as long, to show its own error.
COARSER = 4


def root_count(count: int) -> int:
    """The fewest equal steps that give `count` steps by halving. They are the trees' roots."""
    while count % 2 == 0:
        count //= 2
    return count
