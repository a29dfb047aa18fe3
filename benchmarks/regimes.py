"""The default `snakemake regimes` beside the whole paper, both from a cold cache."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, table
from benchmarks.released import cold_run

ROUNDS = 3


def beside_the_paper(experiment: str) -> None:
    """Print the seconds of a target outside `all`, and those of `all`."""
    with tempfile.TemporaryDirectory() as name:
        times = [
            [
                cold_run(ROOT, target, "", Path(name, f"{target} {turn}"))
                for target in (experiment, "all")
            ]
            for turn in range(ROUNDS)
        ]
    seconds, paper = map(statistics.median, zip(*times, strict=True))
    row = (f"{seconds:.0f}", f"{paper:.0f}", f"{seconds / paper:.2f}")
    table((f"seconds for {experiment}", "for the whole paper", "ratio"), [row])


def main() -> None:
    beside_the_paper("regimes")
