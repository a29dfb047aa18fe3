"""Time and peak memory of a simulation job at ten times the paths, and ten times the steps."""

import json
import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import run, table
from benchmarks.paper import PIPELINE

# Paths, the step, and the step divided by ten.
BASES = {
    "mean_reversion": (10**6, "1/8", "1/80"),
    "weak_order": (3 * 10**5, "[1/64, 1/256]", "[1/640, 1/2560]"),
}


def simulation(experiment: str, paths: int, steps: str) -> tuple[float, float]:
    """Median seconds of sampling alone, without start-up, and the job's peak megabytes."""
    setting = f"experiments={{{experiment}: {{paths: {paths}, steps: {steps}}}}}"
    command = (*PIPELINE, f"results/data/{experiment}/par1.nc", "--config", setting)
    jobs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            run(command, Path(folder))
            (record,) = Path(folder, "results", "logs", "simulate").rglob("*.json")
            jobs.append(json.loads(record.read_text()))
    seconds = [job["seconds"] - job["import_seconds"] - job["compile_seconds"] for job in jobs]
    return statistics.median(seconds), statistics.median(job["peak_mb"] for job in jobs)


def main() -> None:
    rows = []
    for experiment, (paths, steps, finer) in BASES.items():
        seconds, megabytes = simulation(experiment, paths, steps)
        rows.append((experiment, f"{paths:,} paths", f"{seconds:.2f} s", f"{megabytes:.0f} MB"))
        for change, size in (("10× paths", (10 * paths, steps)), ("10× steps", (paths, finer))):
            time, memory = simulation(experiment, *size)
            rows.append(("", change, f"{time / seconds:.1f}×", f"{memory / megabytes:.2f}×"))
    table(("experiment", "size", "time", "peak memory"), rows)
