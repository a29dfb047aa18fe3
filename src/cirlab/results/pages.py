"""What the pages share: templates that escape all text, and embedded figures."""

import base64
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from cirlab.base import __version__

Captions = Mapping[str, Mapping[str, str]]


def render(template: str, images: Iterable[Path], captions: Captions, **values: Any) -> str:
    """Fill a template. `captions` holds the title and the caption of each PNG file, by its stem."""
    environment = Environment(
        loader=PackageLoader("cirlab.results"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = {path.stem: {**captions[path.stem], **_embedded(path)} for path in images}
    return environment.get_template(template).render(figures=figures, version=__version__, **values)


def refusals(datasets: Mapping[str, xr.Dataset]) -> list[dict[str, str]]:
    """For each model and reason, the schemes that did not run and at which steps."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for model, data in datasets.items():
        labels = data["scheme"].values if "scheme" in data else ["θ-Milstein"]
        dts = data["dt"].values.reshape(-1)
        for label, reasons in zip(
            labels, data["reason"].values.reshape(len(labels), -1), strict=True
        ):
            if refused := [(dt, reason) for dt, reason in zip(dts, reasons, strict=True) if reason]:
                some = ", ".join(f"{dt:g}" for dt, _ in refused)
                steps = "all" if len(refused) == len(dts) else some
                groups.setdefault((model, steps, refused[-1][1]), []).append(str(label))
    return [
        {"model": model, "schemes": ", ".join(labels), "steps": steps, "reason": reason}
        for (model, steps, reason), labels in groups.items()
    ]


def _embedded(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    return {
        "width": int.from_bytes(content[16:20]) * 5 // 8,  # from the PNG header
        "data": base64.b64encode(content).decode(),
    }
