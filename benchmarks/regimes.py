"""The default `snakemake regimes` beside the whole paper, both from a cold cache."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, table
from benchmarks.released import cold_run

ROUNDS = 3


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        times = [
            [
                cold_run(ROOT, target, "", Path(name, f"{target} {turn}"))
                for target in ("regimes", "all")
            ]
            for turn in range(ROUNDS)
        ]
    regimes, paper = map(statistics.median, zip(*times, strict=True))
    row = (f"{regimes:.0f}", f"{paper:.0f}", f"{regimes / paper:.2f}")
    table(("seconds for regimes", "for the whole paper", "ratio"), [row])
