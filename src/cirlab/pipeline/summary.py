"""What a run reports when it ends: its verdicts and advice, and its jobs' times and versions."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cirlab.experiments.audit.verdicts import CONJECTURE, PAPER, Row, read_claims, verdict_counts
from cirlab.results.stamps import Stamp, hashes, stamp_of, stamps_behind


class Summary:
    """The closing words of a run. They speak only of the pages that this run wrote."""

    def __init__(self, outdir: Path) -> None:
        self._outdir = outdir
        self._dates_before: dict[str, int] = {}

    def start(self) -> None:
        """Note which pages exist before the run."""
        self._dates_before = self._page_dates()

    def text(self) -> str:
        """The verdicts and the advice, with the pages that hold them."""
        dates = self._page_dates()
        written = {page for page, date in dates.items() if date != self._dates_before.get(page)}
        lines = []
        if "report.html" in written:
            lines += ["", *self._report_lines()]
        if "compare.html" in written:
            lines += ["", *self._advice_lines()]
        if "regimes.html" in written:
            lines += ["", f"Regimes: {self._outdir / 'regimes.html'}"]
        return "".join(f"{line}\n" for line in lines)

    def _page_dates(self) -> dict[str, int]:
        return {page.name: page.stat().st_mtime_ns for page in self._outdir.glob("*.html")}

    def _report_lines(self) -> list[str]:
        rows = read_claims(self._outdir / "claims.csv")
        return [
            f"Claims: {_counted(rows, PAPER)}",
            f"Our conjecture HH_wide, counted apart: {_counted(rows, CONJECTURE)}",
            f"Report: {self._outdir / 'report.html'}",
            stamp_of(self._outdir, "report")["conclusion"],
        ]

    def _advice_lines(self) -> list[str]:
        by_model = json.loads((self._outdir / "advice.json").read_text("utf-8"))
        lines = []
        for model, advice in by_model.items():
            sentences = [advice[part] for part in ("answer", "next_step", "effort")]
            lines.append(f"{model}: {' '.join(filter(None, sentences))}")
        return [*lines, f"Comparison: {self._outdir / 'compare.html'}"]


def font_warning(labels: Sequence[str]) -> str:
    """A line that warns of labels that the figures cannot show, or nothing."""
    if all(map(str.isascii, labels)):
        return ""  # without waiting for matplotlib
    from cirlab.results.style import missing_letters, styled

    with styled(from_defaults=True):
        problem = missing_letters(labels)
    return f"Warning: {problem}\n" if problem else ""


def _counted(rows: list[Row], about: str) -> str:
    """The number of claims with each verdict, as in "3 reproduced, 1 differs"."""
    counts = verdict_counts(rows, about)
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.items())


def stages_behind(outdir: Path, files: Iterable[Path]) -> dict[str, dict[str, Any]]:
    """By stage, a summary of the jobs that made these files, and of all the jobs before them."""
    stages: dict[str, dict[str, Stamp]] = {}
    for stamp in stamps_behind(outdir, hashes(outdir, files)):
        job = stamp["name"]
        stages.setdefault(_stage(job), {})[job] = stamp
    return {stage: _summarise(outdir, stamps) for stage, stamps in stages.items()}


def _stage(job: str) -> str:
    """The first part of a job's name. Each kind of simulation is a stage of its own."""
    parts = job.split("/")
    if parts[0] == "simulate":
        return " ".join(parts[:2])
    return parts[0]


def _summarise(outdir: Path, stamps: Mapping[str, Stamp]) -> dict[str, Any]:
    """The count, seconds, peak megabytes and origins of these jobs, as far as they are known."""
    seconds = []
    megabytes = []
    for job in stamps:
        # A very short job has "NA" for its memory.
        with suppress(OSError, ValueError, KeyError, StopIteration):
            lines = (outdir / "benchmarks" / f"{job}.tsv").read_text().splitlines()
            record = next(csv.DictReader(lines, delimiter="\t"))
            seconds.append(float(record["s"]))
            megabytes.append(float(record["max_rss"]))
    commits = {_commit(stamp["git"]) for stamp in stamps.values()}
    processors = {stamp["processor"] for stamp in stamps.values()}
    return {
        "jobs": len(stamps),
        "seconds": sum(seconds) if len(seconds) == len(stamps) else None,
        "peak_mb": max(megabytes, default=None),
        "versions": _versions(stamps.values()),
        "origins": {"Git commit:": sorted(commits), "Processor:": sorted(processors)},
    }


def _versions(stamps: Iterable[Stamp]) -> dict[str, list[str]]:
    """By package, every version that these jobs used."""
    versions: dict[str, set[str]] = {}
    for stamp in stamps:
        for package, number in stamp["versions"].items():
            versions.setdefault(package, set()).add(number)
    return {package: sorted(numbers) for package, numbers in versions.items()}


def _commit(revision: Mapping[str, Any]) -> str:
    if not revision.get("commit"):
        return "unknown"
    states = {True: ", with uncommitted changes", False: ", unchanged", None: ""}
    short_hash = revision["commit"][:12]
    state = states[revision["changed"]]
    return f"{short_hash}{state}"
