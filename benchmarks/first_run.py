"""The README's first command in a fresh clone with empty caches, beside the last release's.

It clones the last commit, and downloads all the packages in each round.
"""

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, run, table
from benchmarks.released import RELEASE

ROUNDS = 3


def first_run(commit: str) -> tuple[float, float]:
    """The seconds of the install, and of the install with the paper."""
    with tempfile.TemporaryDirectory() as name:
        clone = Path(name, "clone")
        run(["git", "clone", ROOT, clone])
        run(["git", "checkout", commit], clone)
        caches = {"XDG_CACHE_HOME": f"{name}/cache", "MPLCONFIGDIR": f"{name}/matplotlib"}
        install = run(["./run", "true"], clone, **caches)
        paper = run(["./run", "snakemake", "--cores", "all"], clone, **caches)
        if commit == "HEAD":
            run(["./run", "cirlab", "verify"], clone)
    return install, install + paper


def main() -> None:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(first_run("HEAD"))
        theirs.append(first_run(RELEASE))
    rows = []
    for part, title in enumerate(("the install", "the install and the paper")):
        new = statistics.median(times[part] for times in ours)
        old = statistics.median(times[part] for times in theirs)
        rows.append((title, f"{new:.1f}", f"{old:.1f}", f"{new / old:.2f}"))
    table(("", "seconds", f"at {RELEASE}", "ratio"), rows)
