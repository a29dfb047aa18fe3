"""The record of an experiment, which the config, the rules and the report all read."""

from typing import NamedTuple

from cirlab.experiments.settings import Timed
from cirlab.results.record import FigureRecord
from cirlab.simulation.design import Design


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
