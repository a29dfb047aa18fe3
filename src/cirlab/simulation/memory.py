"""Room for a simulation's output, or an error that gives its size."""

import math
import os
from pathlib import Path

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError

# An output may take this share of the memory. The rest is for the work and for other programs.
_MOST_OF_MEMORY = 0.8


def allocate(*shape: int) -> Floats:
    """An output array, unless it would not fit in memory."""
    size = np.dtype(float).itemsize * math.prod(shape)
    memory = _memory_bytes()
    # The system may grant more than it has, and then kill the process that uses it.
    if size > _MOST_OF_MEMORY * memory:
        raise _too_large(size, f"and memory is {memory / 1e9:,.1f} GB")
    try:
        return np.empty(shape)
    except MemoryError:
        raise _too_large(size, "which is more than this process may have") from None


def _too_large(size: int, limit: str) -> CirlabError:
    return CirlabError(
        f"the output would take {size / 1e9:,.1f} GB, {limit}; use record='final' or a list of "
        "times, fewer paths, or cirlab.moments"
    )


def _memory_bytes() -> int:
    """The machine's memory, or a container's limit if that is lower."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit_file = Path("/sys/fs/cgroup/memory.max")
    limit = limit_file.read_text().strip() if limit_file.exists() else ""
    return min(memory, int(limit)) if limit.isdigit() else memory
