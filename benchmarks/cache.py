"""Loading every scheme's kernel from a warm cache, checksums included."""

import os
import statistics
import subprocess
import sys
import tempfile

from benchmarks.measure import table

ROUNDS = 15

# A new process, whose clock starts after the imports. The paths are too few to count.
LOAD = """
import time, cirlab
model, simulate, methods = cirlab.CIR(0.43, 0.06, 0.15, 0.057), cirlab.simulate, cirlab.methods()
started = time.perf_counter()
for method in methods:
    simulate(model, method, steps=1, paths=1, seed=1, threads=1)
print(time.perf_counter() - started)
"""


def load(cache: str) -> float:
    settings = {**os.environ, "NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", LOAD], env=settings))


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        compiling = load(cache)
        warm = statistics.median(load(cache) for _ in range(ROUNDS))
    row = (f"{warm:.3f}", f"{compiling:.1f}", f"{warm / compiling:.3f}")
    table(("seconds from a warm cache", "with compiling", "ratio"), [row])
