"""The record of an experiment, which the config, the rules and the report all read."""

import math
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from cirlab.results.captions import FIT, FigureRecord
from cirlab.simulation.design import Design
from cirlab.simulation.settings import Timed


class Experiment(NamedTuple):
    """Each experiment's folder defines one as `EXPERIMENT` in `record.py`.

    Heavy parts are named, not imported, so that Snakemake starts quickly.
    """

    #: The name of its folder, its config section, its target, its script and its data folder.
    name: str
    #: Its place in the report. None leaves it out of the report and of the default target.
    number: int | None
    summary: str
    #: The keys of its config section.
    settings: type[Timed]
    #: Its simulation, if it has one.
    design: type[Design] | None = None
    figures: tuple[FigureRecord, ...] = ()
    #: The module that holds its `CLAIMS`, if it has any.
    claims: str | None = None


@cache
def experiments() -> dict[str, Experiment]:
    """Every experiment by name, in the order of the report."""
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/experiment.py"))
    records = [
        r for name in folders for r in import_module(f"{__package__}.{name}.experiment").EXPERIMENTS
    ]
    records.append(import_module("cirlab.advice.settings").EXPERIMENT)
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
