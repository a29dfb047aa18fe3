"""The record of each experiment, which the config, the rules and the report all read."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from cirlab.experiments.audit.evidence import Claim
from cirlab.results.captions import FigureRecord
from cirlab.simulation.design import Design
from cirlab.simulation.settings import ExperimentSettings


class Experiment(NamedTuple):
    """An experiment as the workflow sees it."""

    #: The name of its config section, its target, its script and its data folder.
    name: str
    #: Its place in the report. With a number it is part of `all`, and its config section is under
    #: `experiments`. With None it is neither, and its section is at the top of the config.
    number: int | None
    #: The keys of its config section.
    settings: type[ExperimentSettings]
    #: Its simulation, if it has one.
    design: type[Design] | None
    figures: Sequence[FigureRecord]
    claims: Sequence[Claim] = ()

    @property
    def in_all(self) -> bool:
        """Whether the target `all` runs it, as it runs the paper's experiments."""
        return self.number is not None

    @property
    def config_key(self) -> str:
        """The place of its section in the config."""
        return f"experiments.{self.name}" if self.in_all else self.name


@cache
def records_by_file() -> dict[Path, Sequence[Experiment]]:
    """The `EXPERIMENTS` of each folder's experiment.py.

    Snakemake imports these files whenever it starts, so they must not import numba, xarray or
    matplotlib.
    """
    records = {}
    for file in sorted(Path(__file__).parent.glob("*/experiment.py")):
        module = import_module(f"{__package__}.{file.parent.name}.experiment")
        records[file] = module.EXPERIMENTS
    return records


@cache
def experiments() -> dict[str, Experiment]:
    """The experiments of `all` by name, in the order of the report."""
    records = chain.from_iterable(records_by_file().values())
    in_all = [record for record in records if record.in_all]
    in_all.sort(key=attrgetter("number"))
    return {record.name: record for record in in_all}
