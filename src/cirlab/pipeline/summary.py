"""What a run reports when it ends: its verdicts and advice, and its jobs' times and versions."""

import csv
import html
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cirlab.experiments.audit.verdicts import CONJECTURE, PAPER, Row, read_claims, verdict_counts
from cirlab.pipeline.stamps import Stamp, hashes, stamps_by_output


class Summary:
    """Speaks only of the pages that this run wrote."""

    def __init__(self, outdir: Path) -> None:
        self._outdir = outdir
        self._before: dict[str, int] = {}

    def start(self) -> None:
        """Note which pages exist before the run."""
        self._before = self._pages()

    def text(self) -> str:
        """The verdicts and the advice, with the pages that hold them."""
        written = {name for name, stamp in self._pages().items() if stamp != self._before.get(name)}
        lines = []
        if "report.html" in written:
            rows = read_claims(self._outdir / "claims.csv")
            lines += ["", f"Claims: {_counted(rows, PAPER)}"]
            lines += [f"Our conjecture HH_wide, counted apart: {_counted(rows, CONJECTURE)}"]
            lines += [f"Report: {self._outdir / 'report.html'}"]
            lines += [_conclusion(self._outdir / "report.html")]
        if "compare.html" in written:
            advice = json.loads((self._outdir / "advice.json").read_text("utf-8"))
            lines += [""]
            lines += [f"{m}: {a['answer']} {a['next_step']}".strip() for m, a in advice.items()]
            lines += [f"Comparison: {self._outdir / 'compare.html'}"]
        if "regimes.html" in written:
            lines += ["", f"Regimes: {self._outdir / 'regimes.html'}"]
        return "".join(f"{line}\n" for line in lines)

    def _pages(self) -> dict[str, int]:
        return {page.name: page.stat().st_mtime_ns for page in self._outdir.glob("*.html")}


def _conclusion(report: Path) -> str:
    """The report's sentence on whether the run matches the reference."""
    found = re.search(r'<summary id="reference">(.*?)</summary>', report.read_text("utf-8"))
    return html.unescape(found[1]) if found else ""


def font_warning(labels: Sequence[str]) -> str:
    """A line that warns of labels that the figures cannot show, or nothing."""
    if all(map(str.isascii, labels)):
        return ""  # without waiting for matplotlib
    from cirlab.results.style import missing_letters, styled

    with styled(from_defaults=True):
        problem = missing_letters(labels)
    return problem and f"Warning: {problem}\n"


def _counted(rows: list[Row], about: str) -> str:
    return ", ".join(f"{n} {verdict}" for verdict, n in verdict_counts(rows, about).items())


def stages_behind(outdir: Path, files: Iterable[Path]) -> dict[str, dict[str, Any]]:
    """By stage, a summary of the jobs that made these files, and of all the jobs before them."""
    makers = stamps_by_output(outdir)
    stages: dict[str, dict[str, Stamp]] = {}

    def visit(inputs: Mapping[str, str]) -> None:
        for stamp in filter(None, map(makers.get, inputs.items())):
            stage = _stage(stamp["name"])
            if stamp["name"] not in stages.get(stage, ()):
                visit(stamp["inputs"])
                stages.setdefault(stage, {})[stamp["name"]] = stamp

    visit(hashes(outdir, files))
    return {stage: _summarise(outdir, stamps) for stage, stamps in stages.items()}


def _stage(job: str) -> str:
    parts = job.split("/")
    return " ".join(parts[:2]) if parts[0] == "simulate" else parts[0]


def _summarise(outdir: Path, stamps: Mapping[str, Stamp]) -> dict[str, Any]:
    """The count, seconds, peak megabytes and origins of these jobs, as far as they are known."""
    seconds, megabytes = [], []
    versions: dict[str, set[str]] = {}
    origins: dict[str, set[str]] = {}
    for name, stamp in stamps.items():
        # A very short job has "NA" for its memory.
        with suppress(OSError, ValueError, KeyError, StopIteration):
            lines = (outdir / "benchmarks" / f"{name}.tsv").read_text().splitlines()
            record = next(csv.DictReader(lines, delimiter="\t"))
            seconds.append(float(record["s"]))
            megabytes.append(float(record["max_rss"]))
        for package, number in stamp.get("versions", {}).items():
            versions.setdefault(package, set()).add(number)
        origins.setdefault("Git commit:", set()).add(_commit(stamp.get("git", {})))
        origins.setdefault("Processor:", set()).add(stamp.get("processor", "unknown"))
    return {
        "jobs": len(stamps),
        "seconds": sum(seconds) if len(seconds) == len(stamps) else None,
        "peak_mb": max(megabytes, default=None),
        "versions": {package: sorted(numbers) for package, numbers in versions.items()},
        "origins": {fact: sorted(values) for fact, values in origins.items()},
    }


def _commit(revision: Mapping[str, Any]) -> str:
    if not revision.get("commit"):
        return "unknown"
    states = {True: ", with uncommitted changes", False: ", unchanged", None: ""}
    return f"{revision['commit'][:12]}{states[revision['changed']]}"
