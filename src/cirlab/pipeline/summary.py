"""The end of a run."""

import json
from pathlib import Path

from cirlab.experiments.audit.table import CONJECTURE, PAPER, Row, read_claims, verdict_counts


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
        if "compare.html" in written:
            advice = json.loads((self._outdir / "advice.json").read_text("utf-8"))
            lines += [""]
            lines += [f"{m}: {a['answer']} {a['next_step']}".strip() for m, a in advice.items()]
            lines += [f"Comparison: {self._outdir / 'compare.html'}"]
        return "".join(f"{line}\n" for line in lines)

    def _pages(self) -> dict[str, int]:
        return {page.name: page.stat().st_mtime_ns for page in self._outdir.glob("*.html")}


def _counted(rows: list[Row], about: str) -> str:
    return ", ".join(f"{n} {verdict}" for verdict, n in verdict_counts(rows, about).items())
