"""The report on a study: verdicts, figures, orders, settings, versions and job times."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
import yaml

from cirlab.base.formatting import Z95
from cirlab.experiments.audit.evidence import Evidence
from cirlab.experiments.audit.rules import FAMILY_ERROR
from cirlab.experiments.audit.verdicts import CONJECTURE, Row, headline, verdict_counts
from cirlab.results.datasets import bend_text, order_doubt
from cirlab.results.pages import Captions, refusals, render
from cirlab.results.style import scheme_title


class _Entry(NamedTuple):
    """The dataset of one experiment on one model."""

    experiment: str
    model: str
    data: xr.Dataset

    @property
    def title(self) -> str:
        return f"{self.model}, {self.experiment.replace('_', ' ')}"


def report_page(
    claims: Sequence[Row],
    study: Evidence,
    images: Sequence[Path],
    captions: Captions,
    settings: Mapping[str, Any],
    stages: Mapping[str, Mapping[str, Any]],
    verification: object,
) -> str:
    """The page as HTML.

    `stages` holds the times and the origins of the jobs behind it. `verification` is the run's
    comparison with the reference results, which only the template reads.
    """
    entries = list(_entries(study))
    cross_checked = [entry for entry in entries if "disagreement" in entry.data]
    config = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return render(
        "report.html",
        images,
        captions,
        rows=claims,
        counts=verdict_counts(claims),
        conjecture_counts=verdict_counts(claims, CONJECTURE),
        headline=headline(claims),
        family_error=FAMILY_ERROR,
        disagreement=_largest_disagreement(cross_checked),
        warnings=list(_warnings(cross_checked)),
        fits={model: _fit(data) for model, data in study.get("fit", {}).items()},
        orders=_orders(study),
        strong=study["strong_order"],
        refusals=refusals({entry.title: entry.data for entry in entries}),
        settings=config,
        stages=stages,
        versions=_by_stage(stages, "versions"),
        origins=_by_stage(stages, "origins"),
        verification=verification,
    )


def _entries(study: Evidence) -> Iterator[_Entry]:
    """Each of the study's datasets, except the fits."""
    for experiment, datasets in study.items():
        if experiment != "fit":
            for model, data in datasets.items():
                yield _Entry(experiment, model, data)


def _largest_disagreement(entries: Sequence[_Entry]) -> float | None:
    """The largest distance between a sample and its quadrature, in standard errors."""
    distances = [distance for entry in entries for distance in entry.data["disagreement"].values]
    return max(filter(math.isfinite, distances), default=None)


def _warnings(entries: Sequence[_Entry]) -> Iterator[str]:
    for entry in entries:
        if "warning" in entry.data.attrs:
            yield f"{entry.model}, {entry.data.attrs['warning']}"


def _by_stage(stages: Mapping[str, Mapping[str, Any]], kind: str) -> list[str]:
    """A line for each value of each fact of this `kind`, such as "numpy 2.1" among the versions.

    If a fact has several values, each line also names the stages that had that value.
    """
    stages_by_fact: dict[str, dict[str, list[str]]] = {}
    for stage, jobs in stages.items():
        for fact, values in jobs[kind].items():
            for value in values:
                stages_by_value = stages_by_fact.setdefault(fact, {})
                stages_by_value.setdefault(value, []).append(stage)

    lines = []
    for fact, stages_by_value in stages_by_fact.items():
        for value, names in stages_by_value.items():
            line = f"{fact} {value}"
            if len(stages_by_value) > 1:
                line += f" ({', '.join(names)})"
            lines.append(line)
    return lines


def _fit(data: xr.Dataset) -> dict[str, Any]:
    """What the template shows of a fitted model."""
    columns = (data[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    return {
        **data.attrs,
        "parameters": list(zip(*columns, strict=True)),
        "remarks": json.loads(data.attrs["warnings"]) + json.loads(data.attrs["notes"]),
    }


def _orders(study: Evidence) -> dict[str, dict[str, dict[str, str]]]:
    """The cells of the tables of orders, by model, scheme and column."""
    tables: dict[str, dict[str, dict[str, str]]] = {}
    for experiment in ("weak_order", "strong_order"):
        for model, data in study[experiment].items():
            table = tables.setdefault(model, {})
            for row, label in enumerate(data["scheme"].values.tolist()):
                run = data.isel(scheme=row)
                cells = table.setdefault(label, {"name": scheme_title(run)})
                cells[experiment] = _interval(run)
                order = float(run.get("order_noise_free", math.nan))
                if math.isfinite(order):
                    error = run["order_noise_free_error"].item()
                    cells["noise_free"] = f"{order:.4f} (error {error:.0e})"
    return tables


def _interval(run: xr.Dataset) -> str:
    """One scheme's order with its 95% interval, or why it has none."""
    if not run["applicable"].any():
        return "not applicable"
    if not run["order_resolved"]:
        return order_doubt(run)
    order = run["order"].item()
    margin = Z95 * run["order_se"].item()
    # Rounded outwards, so that no interval looks empty.
    low = math.floor(1000 * (order - margin)) / 1000
    high = math.ceil(1000 * (order + margin)) / 1000
    return f"{order:.3f} ({low:.3f}–{high:.3f}){bend_text(run)}"
