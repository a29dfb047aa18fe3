"""The comparison's page, which opens with the answer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cirlab.advice.advice import Advice, choose
from cirlab.advice.options import Option
from cirlab.advice.quantities import quantities_of
from cirlab.advice.tables import confirmation_lines, tables
from cirlab.results.pages import Captions, refusals, render


def compare_page(advice: Mapping[str, Advice], images: Sequence[Path], captions: Captions) -> str:
    """The page as HTML, for the advice on each model."""
    models = {model: _sections(item) for model, item in advice.items()}
    refused = refusals({model: item.data for model, item in advice.items()})
    return render("compare.html", images, captions, models=models, refusals=refused)


def _sections(advice: Advice) -> dict[str, Any]:
    others = [label for label in quantities_of(advice.data) if label not in advice.goal.quantities]
    return {
        "advice": advice,
        "with_law": _with_law(advice),
        "settings": advice.data.attrs,
        "noisy": bool(advice.data["sampled"].any()),
        "tables": [table for label in advice.goal.quantities for table in tables(advice, label)],
        "other_tables": [table for label in others for table in tables(advice, label)],
        "confirmation": confirmation_lines(advice),
    }


def _with_law(advice: Advice) -> Option | None:
    """If the choice's law is far off, the choice once the law counts too."""
    if not advice.shape_gap:
        return None
    shapes = [k for k, q in quantities_of(advice.data).items() if q.sees_shape and not q.is_price]
    stricter = advice.goal._replace(quantities=[*advice.goal.quantities, *shapes])
    return choose(advice.data, stricter).choice
