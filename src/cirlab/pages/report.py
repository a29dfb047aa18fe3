"""The report on a study: verdicts, figures, orders, settings, versions and job times."""

import json
import math
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from cirlab.claims.rules import FAMILY_ERROR
from cirlab.claims.table import VERDICTS, Row, verdict_counts
from cirlab.formatting import Z95
from cirlab.pages.html import refusals, render

PACKAGES = ("numpy", "numba", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")


def report_page(
    claims: Sequence[Row],
    study: Mapping[str, Mapping[str, xr.Dataset]],
    images: Sequence[Path],
    settings: Mapping[str, Any],
    times: Mapping[str, Sequence[Mapping[str, Any]]],
) -> str:
    experiments = {name: datasets for name, datasets in study.items() if name != "fit"}
    return render(
        "report.html",
        images,
        counts=verdict_counts(claims),
        claims={verdict: [row for row in claims if row.verdict == verdict] for verdict in VERDICTS},
        family_error=FAMILY_ERROR,
        fits={model: _fit(data) for model, data in study.get("fit", {}).items()},
        orders=_orders(study),
        warnings={
            model: data.attrs["warning"]
            for model, data in study["strong_order"].items()
            if "warning" in data.attrs
        },
        refusals=_refusals(experiments),
        settings=yaml.safe_dump(
            settings, sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions={"Python": platform.python_version()} | {name: version(name) for name in PACKAGES},
        times=times,
    )


def _fit(data: xr.Dataset) -> dict[str, Any]:
    columns = (data[name].values.tolist() for name in ("parameter", "estimate", "lower", "upper"))
    return {
        **data.attrs,
        "parameters": list(zip(*columns, strict=True)),
        "remarks": json.loads(data.attrs["warnings"]) + json.loads(data.attrs["notes"]),
    }


def _orders(study: Mapping[str, Mapping[str, xr.Dataset]]) -> dict[str, dict[str, dict[str, str]]]:
    """Intervals as text, by model, scheme and experiment."""
    table: dict[str, dict[str, dict[str, str]]] = {}
    for experiment in ("weak_order", "strong_order"):
        for model, data in study[experiment].items():
            for row, label in enumerate(data["scheme"].values.tolist()):
                cells = table.setdefault(model, {}).setdefault(label, {})
                cells[experiment] = _interval(data.isel(scheme=row))
    return table


def _interval(run: xr.Dataset) -> str:
    if not run["applicable"].any():
        return "not applicable"
    if not run["order_resolved"]:
        return "errors within noise"
    order, margin = run["order"].item(), Z95 * run["order_se"].item()
    # Rounded outwards, so that no interval looks empty.
    low, high = math.floor(1000 * (order - margin)), math.ceil(1000 * (order + margin))
    return f"{order:.3f} ({low / 1000:.3f}–{high / 1000:.3f})"


def _refusals(experiments: Mapping[str, Mapping[str, xr.Dataset]]) -> list[dict[str, str]]:
    return [
        {**row, "model": f"{row['model']}, {name.replace('_', ' ')}"}
        for name, datasets in experiments.items()
        for row in refusals(datasets)
    ]
