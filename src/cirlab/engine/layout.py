"""Sizes that decide which random number meets which path. Changing one changes every result."""

#: Paths that move together through a kernel's inner loop; their state stays in the L1 cache.
LANES = 256

#: Paths that share one random stream and form one unit of work, by experiment.
CHUNK_PATHS = {
    "simulate": 16384,
    "weak_order": 8192,
    "strong_order": 1024,
    "moments": 8192,
    "compare": 4096,
}


def chunk_count(experiment: str, paths: int) -> int:
    return -(-paths // CHUNK_PATHS[experiment])


def chunk_size(experiment: str, paths: int, chunk: int) -> int:
    return min(CHUNK_PATHS[experiment], paths - chunk * CHUNK_PATHS[experiment])


def rows_for(paths: int) -> int:
    return -(-paths // LANES)
