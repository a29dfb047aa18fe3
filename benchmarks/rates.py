"""How the time to read a file of rates grows with its rows, and the memory at the size limits."""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import cirlab
from benchmarks.measure import medians, table
from cirlab.fitting.reading.options import MAX_BYTES

ROWS = (6_000, 60_000)
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
LAYOUTS = {
    "ISO dates": "{day:%Y-%m-%d},{rate}",
    "dates with slashes": "{day:%m/%d/%Y},{rate}",
    "French months": "{day.day} {month} {day.year};{rate}",
    "spaces, and dates in parts": "{day:%Y %m %d}  {rate}",
}

#: The address space in which a file at the limits must be read or refused.
CAP = 2 * 2**30
EXTREMES = {
    "one row of commas": lambda: "," * MAX_BYTES,
    "empty rows": lambda: "\n" * MAX_BYTES,
    "one long row above many short ones": lambda: "1," * 10**5 + "\n1,2" * 10**6,
    "one long row of words": lambda: "12 " * (MAX_BYTES // 3),
    "one long cell": lambda: "1" * MAX_BYTES,
    "5 million cells": lambda: "1.5,2.5,3.5,4.5,5.5\n" * (10**6 - 1),
    "5 million rows": lambda: "1.5\n" * (5 * 10**6 - 2),
}
READ = """
import resource, sys, cirlab
try: print(len(cirlab.read_rates(sys.argv[1])), "rates")
except cirlab.CirlabError: print("refused")
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def written(folder: Path, layout: str, count: int) -> Path:
    days = pd.bdate_range("1800-01-01", periods=count)
    rates = np.random.default_rng(1).normal(5, 0.1, count).round(2).tolist()
    if layout not in LAYOUTS:
        book = openpyxl.Workbook()
        for row in zip(days.strftime("%F"), rates, strict=True):
            book.active.append(row)
        book.save(path := folder / f"{count}.xlsx")
        return path
    lines = [
        LAYOUTS[layout].format(day=day, rate=rate, month=FRENCH.split()[day.month - 1])
        for day, rate in zip(days, rates, strict=True)
    ]
    (path := folder / f"{count}.csv").write_text("\n".join(lines), encoding="utf-8")
    return path


def under_cap(path: Path) -> list[str]:
    """The outcome, the peak megabytes and the seconds."""
    started = time.perf_counter()
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (CAP, CAP))
    printed = subprocess.check_output([sys.executable, "-c", READ, path], preexec_fn=cap, text=True)
    return [*printed.splitlines(), f"{time.perf_counter() - started:.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        growth = []
        for layout in (*LAYOUTS, "a workbook"):
            reads = {
                str(count): partial(cirlab.read_rates, written(folder, layout, count))
                for count in ROWS
            }
            few, many = medians(reads, rounds=3).values()
            growth.append([layout, f"{few:.3f}", f"{many:.2f}", f"{many / few:.1f}"])
        table(["Layout", *(f"{count:,} rows (s)" for count in ROWS), "Ratio"], growth)

        outcomes = []
        for title, text in EXTREMES.items():
            (path := folder / "extreme.csv").write_text(text())
            outcomes.append([title, *under_cap(path)])
        table(["File", "Outcome", "Peak memory (MB)", "Seconds"], outcomes)
