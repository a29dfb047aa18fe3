"""The parts and the settings of Experiment 1."""

from cirlab.experiments.record import Experiment
from cirlab.experiments.settings import Simulated
from cirlab.experiments.weak_order.design import WeakOrder
from cirlab.results.record import FigureRecord

EXPERIMENT = Experiment(
    name="weak_order",
    number=1,
    summary="Error of the mean against the step size.",
    settings=Simulated,
    design=WeakOrder,
    figures=(
        FigureRecord(
            name="weak_order",
            draw="cirlab.experiments.weak_order.figure:weak_order",
            title="Weak order",
            known_by="error_plain",
            paper_figure=1,
            caption="The error of the mean at the horizon against the step size, estimated with a "
            "control variate. A line parallel to the slope 1 guide has weak order 1; the legend "
            "gives each fitted slope with its standard error. Bars are 95% intervals, mostly "
            "smaller than the markers. Broad pale lines are the same errors by quadrature, "
            "without noise.",
        ),
        FigureRecord(
            name="weak_estimators",
            draw="cirlab.experiments.weak_order.figure:weak_estimators",
            title="Why the estimator matters",
            known_by="error_plain",
            caption="The same paths, read in two ways. Above is the plain sample mean: once an "
            "error sinks into the shaded noise (two standard errors), its line flattens and the "
            "fitted slope means nothing. Below, the control variate removes almost all of that "
            "noise, and the estimates lie on the exact errors (broad pale lines).",
        ),
    ),
    claims="cirlab.experiments.weak_order.claims",
)
