"""Finds every experiment's record."""

import math
from functools import cache
from importlib import import_module
from pathlib import Path

from cirlab.experiments.record import Experiment
from cirlab.results.record import FIT, FigureRecord


@cache
def experiments() -> dict[str, Experiment]:
    """Every experiment by name, in the order of the report."""
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/record.py"))
    records = [import_module(f"{__package__}.{name}.record").EXPERIMENT for name in folders]
    records.append(import_module("cirlab.advice.record").EXPERIMENT)
    records.sort(key=lambda record: record.number or math.inf)
    return {record.name: record for record in records}


def reported() -> dict[str, Experiment]:
    """The experiments of the default target and the report."""
    return {name: record for name, record in experiments().items() if record.number}


def figures() -> dict[str, tuple[str, FigureRecord]]:
    """Every figure by name, with the data folder that it is drawn from."""
    drawn = {
        figure.name: (name, figure)
        for name, record in experiments().items()
        for figure in record.figures
    }
    return {FIT.name: ("fit", FIT), **drawn}
