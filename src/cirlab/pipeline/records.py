"""Every experiment and figure that the workflow can make."""

from functools import cache

from cirlab import fitting
from cirlab.advice import settings as advice
from cirlab.advice.design import Comparison
from cirlab.experiments.catalogue import Experiment, experiments, records_by_file
from cirlab.results.captions import FigureRecord

COMPARE = Experiment(
    name="compare",
    number=None,
    settings=advice.Compare,
    design=Comparison,
    figures=[advice.FIGURE],
)

FIT = FigureRecord(
    name="fit",
    package=fitting.__name__,
    title="The fit",
    known_by="normal_score",
    caption="The upper panel shows the series as it was fitted, without typos or errors of "
    "measurement. Behind it are the fitted long-run mean and the central 90% of the fitted "
    "long-run law. The lower panel is a normal QQ plot of each rate's probability, "
    "given the rate before it. If the model fits, the points follow the diagonal inside the "
    "shaded 95% pointwise band; steep ends mean more large moves than the model allows.",
)


@cache
def all_experiments() -> dict[str, Experiment]:
    """Those of `all`, then the comparison, and then the others, by name."""
    by_name = {**experiments(), COMPARE.name: COMPARE}
    for records in records_by_file().values():
        by_name |= {record.name: record for record in records}
    return by_name


@cache
def figure_records() -> dict[str, tuple[str, FigureRecord]]:
    """Every figure by name, with the experiment that it shows, or with "fit"."""
    figures = {FIT.name: ("fit", FIT)}
    for name, experiment in all_experiments().items():
        figures |= {record.name: (name, record) for record in experiment.figures}
    return figures
