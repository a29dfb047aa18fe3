"""The report on a study: verdicts, figures, orders, settings, versions and job times."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from cirlab.base.formatting import Z95
from cirlab.experiments.audit.evidence import Evidence
from cirlab.experiments.audit.rules import FAMILY_ERROR
from cirlab.experiments.audit.verdicts import CONJECTURE, Row, headline, verdict_counts
from cirlab.results.datasets import order_doubt
from cirlab.results.pages import Captions, refusals, render
from cirlab.results.style import scheme_title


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
    runs = []
    for experiment, datasets in study.items():
        if experiment != "fit":
            runs += [(experiment, model, data) for model, data in datasets.items()]
    checked = [(model, data) for _, model, data in runs if "disagreement" in data]
    distances = [distance for _, data in checked for distance in data["disagreement"].values]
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
        disagreement=max(filter(math.isfinite, distances), default=None),
        warnings=[f"{model}, {d.attrs['warning']}" for model, d in checked if "warning" in d.attrs],
        fits={model: _fit(data) for model, data in study.get("fit", {}).items()},
        orders=_orders(study),
        strong=study["strong_order"],
        refusals=refusals({f"{model}, {k.replace('_', ' ')}": data for k, model, data in runs}),
        settings=config,
        stages=stages,
        versions=_by_stage(stages, "versions"),
        origins=_by_stage(stages, "origins"),
        verification=verification,
    )


def _by_stage(stages: Mapping[str, Mapping[str, Any]], kind: str) -> list[str]:
    """Each fact of this `kind` with its value, and with the stages if they had several values."""
    users: dict[str, dict[str, list[str]]] = {}
    for stage, jobs in stages.items():
        for fact, values in jobs[kind].items():
            for value in values:
                users.setdefault(fact, {}).setdefault(value, []).append(stage)
    return [
        f"{fact} {value}" + (f" ({', '.join(where)})" if len(values) > 1 else "")
        for fact, values in users.items()
        for value, where in values.items()
    ]


def _fit(data: xr.Dataset) -> dict[str, Any]:
    columns = (data[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    return {
        **data.attrs,
        "parameters": list(zip(*columns, strict=True)),
        "remarks": json.loads(data.attrs["warnings"]) + json.loads(data.attrs["notes"]),
    }


def _orders(study: Evidence) -> dict[str, dict[str, dict[str, str]]]:
    """Intervals as text, by model, scheme and experiment."""
    table: dict[str, dict[str, dict[str, str]]] = {}
    for experiment in ("weak_order", "strong_order"):
        for model, data in study[experiment].items():
            for row, label in enumerate(data["scheme"].values.tolist()):
                run = data.isel(scheme=row)
                cells = table.setdefault(model, {}).setdefault(label, {"name": scheme_title(run)})
                cells[experiment] = _interval(run)
                if math.isfinite(order := float(run.get("order_noise_free", math.nan))):
                    error = run["order_noise_free_error"].item()
                    cells["noise_free"] = f"{order:.4f} (error {error:.0e})"
    return table


def _interval(run: xr.Dataset) -> str:
    if not run["applicable"].any():
        return "not applicable"
    if not run["order_resolved"]:
        return order_doubt(run)
    order = run["order"].item()
    margin = Z95 * run["order_se"].item()
    # Rounded outwards, so that no interval looks empty.
    low, high = math.floor(1000 * (order - margin)), math.ceil(1000 * (order + margin))
    return f"{order:.3f} ({low / 1000:.3f}–{high / 1000:.3f})"
