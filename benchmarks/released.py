"""Whole commands from a cold cache, beside the last release's. It needs the git history."""

import statistics
import sys
import tempfile
from pathlib import Path

import xarray as xr

from benchmarks.measure import ROOT, SNAKEMAKE, medians, run, table

RELEASE = "1c3a16e"

# A target, an example, and a number of rounds. The paper must never get slower, so it has the most.
COMMANDS = {
    "the whole paper": ("all", "", 9),
    "its dry run": ("--dry-run", "", 15),
    "short_rate.yaml": ("compare", "short_rate", 3),
    "heston_call.yaml": ("compare", "heston_call", 3),
}
BOND = "--alpha 0.3 --mu 0.04 --sigma 0.12 --x0 0.02 --horizon 10"
BOND += " --payoff bond_price --tolerance 0.001"


def unpack_release(folder: Path) -> Path:
    """A clone of the release inside `folder`. Both it and today's code get their bytecode.

    Each job asks git for its commit, so a copy without git would have an unfair start.
    """
    run(["git", "clone", ROOT, folder / "release"])
    run(["git", "checkout", RELEASE], folder / "release")
    run([sys.executable, "-m", "compileall", folder / "release" / "src", ROOT / "src"])
    return folder / "release"


def cold_run(project: Path, target: str, example: str, folder: Path) -> float:
    folder.mkdir()
    command: list[str | Path] = [
        *SNAKEMAKE,
        target,
        "--snakefile",
        project / "Snakefile",
        "--cores",
        "2",
    ]
    command += ["--configfile", project / "examples" / f"{example}.yaml"] if example else []
    return run(
        command, folder, PYTHONPATH=str(project / "src"), NUMBA_CACHE_DIR=str(folder / "cold")
    )


def require_same_numbers(ours: Path, theirs: Path) -> None:
    for path in theirs.glob("results/data/*/*.nc"):
        old, new = xr.load_dataset(path), xr.load_dataset(ours / path.relative_to(theirs))
        numbers = [name for name, values in old.items() if values.dtype.kind in "bif"]
        xr.testing.assert_equal(new[numbers], old[numbers])


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        release = unpack_release(root)
        for index, (title, (target, example, rounds)) in enumerate(COMMANDS.items()):
            projects = {"ours": ROOT, "theirs": release}
            times: dict[str, list[float]] = {"ours": [], "theirs": []}
            for turn in range(rounds):
                # They take turns at going first, so that a drift in speed favours neither.
                for side in sorted(projects, reverse=turn % 2 == 1):
                    folder = root / f"{side} {index} {turn}"
                    times[side].append(cold_run(projects[side], target, example, folder))
            new = statistics.median(times["ours"])
            old = statistics.median(times["theirs"])
            rows.append((title, f"{new:.3g}", f"{old:.3g}", f"{new / old:.2f}"))
        require_same_numbers(root / "ours 0 0", root / "theirs 0 0")
    table(("", "seconds", f"at {RELEASE}", "ratio"), rows)

    bond = [sys.executable, "-m", "cirlab", "compare", *BOND.split()]
    seconds = medians({"warm": lambda: run(bond)}, rounds=3)["warm"]
    print(f"cirlab compare for a bond takes {seconds:.1f} s with a warm cache.")
