"""What the pages share: templates that escape all text, and embedded figures."""

import base64
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from cirlab.base import MADE_BY, __version__

Captions = Mapping[str, Mapping[str, str]]


class _Refusal(NamedTuple):
    """Where and why a scheme did not run. `step_sizes` is a list in words, or "all"."""

    model: str
    step_sizes: str
    reason: str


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
    page = environment.get_template(template)
    return page.render(figures=figures, made_by=MADE_BY, version=__version__, **values)


def refusals(datasets: Mapping[str, xr.Dataset]) -> list[dict[str, str]]:
    """For each model and reason, the schemes that did not run and at which steps."""
    labels_by_refusal: dict[_Refusal, list[str]] = {}
    for model, data in datasets.items():
        labels = data["scheme"].values if "scheme" in data else ["θ-Milstein"]
        dts = data["dt"].values.reshape(-1)
        reasons_by_scheme = data["reason"].values.reshape(len(labels), -1)
        for label, reasons in zip(labels, reasons_by_scheme, strict=True):
            if refusal := _refusal(model, dts, reasons):
                labels_by_refusal.setdefault(refusal, []).append(str(label))
    return [
        {
            "model": refusal.model,
            "schemes": ", ".join(labels),
            "step_sizes": refusal.step_sizes,
            "reason": refusal.reason,
        }
        for refusal, labels in labels_by_refusal.items()
    ]


def _refusal(model: str, dts: Iterable[float], reasons: Collection[str]) -> _Refusal | None:
    """One scheme's refusal, with its last reason. It is None if the scheme ran at every step."""
    refused_dts = [dt for dt, reason in zip(dts, reasons, strict=True) if reason]
    if not refused_dts:
        return None
    if len(refused_dts) == len(reasons):
        step_sizes = "all"
    else:
        step_sizes = ", ".join(f"{dt:g}" for dt in refused_dts)
    given_reasons = [reason for reason in reasons if reason]
    return _Refusal(model, step_sizes, given_reasons[-1])


def _embedded(path: Path) -> dict[str, Any]:
    """A PNG file's content in base 64, and its width on the page."""
    content = path.read_bytes()
    pixels = int.from_bytes(content[16:20])  # the width in the PNG header
    return {"width": pixels * 5 // 8, "data": base64.b64encode(content).decode()}
