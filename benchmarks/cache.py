"""Loading every scheme's kernel from a warm cache, beside the last release's unchecked load."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, table
from benchmarks.released import RELEASE, unpack_release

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


def load(project: Path, cache: Path) -> float:
    settings = {**os.environ, "PYTHONPATH": str(project / "src"), "NUMBA_CACHE_DIR": str(cache)}
    return float(subprocess.check_output([sys.executable, "-c", LOAD], env=settings))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        projects = (ROOT, unpack_release(root))
        times = [[load(each, root / "cache") for each in projects] for _ in range(1 + ROUNDS)]
    new, old = map(statistics.median, zip(*times[1:], strict=True))  # the first round compiles
    row = ("load from a warm cache", f"{new:.3f}", f"{old:.3f}", f"{new / old:.2f}")
    table(("", "seconds", f"at {RELEASE}", "ratio"), [row])
