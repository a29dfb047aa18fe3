"""The record of each experiment, which the config, the rules and the report all read."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from cirlab.experiments.audit.evidence import Claim
from cirlab.results.captions import FigureRecord
from cirlab.simulation.design import Design
from cirlab.simulation.settings import StepSettings

#: Each of these lists one or more `EXPERIMENTS`. Snakemake imports them whenever it starts, so they
#: must not import numba, xarray or matplotlib.
RECORD_FILES = sorted(Path(__file__).parent.glob("*/experiment.py"))


class Experiment(NamedTuple):
    """An experiment as the workflow sees it."""

    #: The name of its config section, its target, its script and its data folder.
    name: str
    #: Its place in the report.
    number: int
    #: The keys of its config section.
    settings: type[StepSettings]
    #: Its simulation, if it has one.
    design: type[Design] | None
    figures: Sequence[FigureRecord]
    claims: Sequence[Claim]


@cache
def experiments() -> dict[str, Experiment]:
    """Every experiment by name, in the order of the report."""
    modules = (import_module(f"{__package__}.{f.parent.name}.experiment") for f in RECORD_FILES)
    records = [record for module in modules for record in module.EXPERIMENTS]
    return {record.name: record for record in sorted(records, key=lambda record: record.number)}
