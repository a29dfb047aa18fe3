"""Time and peak memory of a simulation job at ten times the paths, and ten times the steps."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import PIPELINE, job_record, run, table

# By experiment: its paths, its settings, and those with ten times the steps.
BASES = {
    "mean_reversion": (10**6, "steps: 1/8", "steps: 1/80"),
    "weak_order": (3 * 10**5, "steps: [1/64, 1/256]", "steps: [1/640, 1/2560]"),
    "strong_order": (
        10**5,
        "over: path, steps: [1/64, 1/256], reference_step: 1/4096",
        "over: path, steps: [1/640, 1/2560], reference_step: 1/40960",
    ),
}


def simulation(experiment: str, paths: int, settings: str) -> tuple[float, float]:
    """Median seconds and peak megabytes of the simulation's job."""
    setting = f"experiments={{{experiment}: {{paths: {paths}, {settings}}}}}"
    command = (*PIPELINE, f"results/data/{experiment}/par1.nc", "--config", setting)
    jobs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            run(command, Path(folder))
            (record,) = Path(folder, "results", "benchmarks", "simulate").rglob("*.tsv")
            jobs.append(job_record(record))
    seconds, megabytes = map(statistics.median, zip(*jobs, strict=True))
    return seconds, megabytes


def main() -> None:
    rows = []
    for experiment, (paths, steps, finer) in BASES.items():
        # A job of two paths is all start-up, which is taken off the others.
        start_up = simulation(experiment, 2, steps)[0]
        seconds, megabytes = simulation(experiment, paths, steps)
        seconds -= start_up
        rows.append((experiment, f"{paths:,} paths", f"{seconds:.2f} s", f"{megabytes:.0f} MB"))
        for change, size in (("10× paths", (10 * paths, steps)), ("10× steps", (paths, finer))):
            time, memory = simulation(experiment, *size)
            rows.append(
                ("", change, f"{(time - start_up) / seconds:.1f}×", f"{memory / megabytes:.2f}×")
            )
    table(("experiment", "size", "time", "peak memory"), rows)
