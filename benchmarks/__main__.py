"""Runs the benchmarks one after another and prints Markdown. Keep the machine otherwise idle."""

import argparse
import os
import subprocess
import sys
from importlib import import_module

from cirlab.base.origin import processor

PARTS = (
    "kernel",
    "schemes",
    "paths",
    "heston",
    "adaptive",
    "cache",
    "advice",
    "asian",
    "fixings",
    "sampled",
    "steady",
    "first_run",
    "released",
    "regimes",
    "paper",
    "growth",
    "generator",
    "rates",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if strange := set(parts) - set(PARTS):
        parser.error(f"unknown part {strange.pop()!r}")
    if len(parts) == 1:
        print(f"\n## {parts[0]} ({processor()}, {os.cpu_count()} cores)\n", flush=True)
        import_module(f"benchmarks.{parts[0]}").main()
        return
    # A process each, so that one part's threads and caches cannot affect the next.
    for part in parts:
        subprocess.run([sys.executable, "-m", "benchmarks", part], check=True)


main()
