"""Experiment 1 as the workflow sees it: its settings, its captions and the paper's claims."""

from collections.abc import Callable, Sequence
from typing import Any

from pydantic import Field

from cirlab.base.config_types import Text
from cirlab.base.errors import at
from cirlab.experiments.audit.evidence import NEAR_ONE, NOT_NEAR_ONE, slope_claim, with_each_hh
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.model import CIR
from cirlab.results.captions import FigureRecord
from cirlab.simulation.design import Design
from cirlab.simulation.settings import SimulationSettings

# What the paper says of a scheme's slope.
LIKE = "like θ = 1, about 1"
UNLIKE = "unlike the rest"

CLAIMS = [
    slope_claim(
        key="weak_milstein_par1",
        text="θ = 1 has weak order 1 on par1.",
        paper="1",
        models="par1",
        schemes="θ=1",
        test=NEAR_ONE,
    ),
    slope_claim(
        key="weak_milstein_par2",
        text="θ = 1 has weak order 1 on par2.",
        paper="1",
        models="par2",
        schemes="θ=1",
        test=NEAR_ONE,
    ),
    slope_claim(
        key="weak_others_par1",
        text="On par1, DI, E0 and MS have weak slopes like that of θ = 1.",
        paper=LIKE,
        models="par1",
        schemes="DI E0 MS",
        test=NEAR_ONE,
    ),
    *with_each_hh(
        key="weak",
        text="On par1, the weak slope of Hefter–Herzwurm (as {}) is like the rest.",
        paper=LIKE,
        model="par1",
        test=NEAR_ONE,
    ),
    slope_claim(
        key="weak_hm_par1",
        text="On par1, the weak slope of HM stands apart.",
        paper=UNLIKE,
        models="par1",
        schemes="HM",
        test=NOT_NEAR_ONE,
    ),
    slope_claim(
        key="weak_others_par2",
        text="On par2, E0 and MS have weak slopes like that of θ = 1.",
        paper=LIKE,
        models="par2",
        schemes="E0 MS",
        test=NEAR_ONE,
    ),
    slope_claim(
        key="weak_di_par2",
        text="On par2, DI has a weak slope like that of θ = 1.",
        paper=LIKE,
        models="par2",
        schemes="DI",
        test=NEAR_ONE,
    ),
    *with_each_hh(
        key="weak",
        text="On par2, the weak slope of Hefter–Herzwurm (as {}) stands apart.",
        paper=UNLIKE,
        model="par2",
        test=NOT_NEAR_ONE,
    ),
    slope_claim(
        key="weak_hm_par2",
        text="On par2, the weak slope of HM stands apart.",
        paper=UNLIKE,
        models="par2",
        schemes="HM",
        test=NOT_NEAR_ONE,
    ),
]


class Weak(SimulationSettings):
    """The experiment on the error of an expectation."""

    payoff: Text | None = Field(
        description="A label from `payoffs`, or a kind with no options. null is the mean."
    )

    def design(
        self,
        usual: type[Design],
        models: Sequence[CIR | None],
        payoff_named: Callable[[str], Any],
    ) -> Callable[..., Design]:
        if self.payoff is None:
            return usual
        # The jobs that read only the claims need not wait for the payoffs.
        from cirlab.experiments.weak_order.payoff_simulation import design_for, require_measurable

        with at("experiments.weak_order.payoff"):
            payoff = payoff_named(self.payoff)
            design = design_for(payoff)
            for model in models:
                require_measurable(payoff, model, self.horizon)
        return design


FIGURES = [
    FigureRecord(
        name="weak_order",
        package=__package__,
        title="Weak order",
        known_by="error_plain",
        paper_figure=1,
        caption="The weak error against the step size, estimated with a control variate. The paper "
        "takes the error of the mean at the horizon. A scheme has weak order 1 if its line is "
        "parallel to the dashed line that the legend calls “slope 1”. The legend gives each fitted "
        "slope with its standard error. Bars are 95% intervals, mostly smaller than the markers. "
        "Broad pale lines are the same errors by quadrature, without noise.",
    ),
    FigureRecord(
        name="weak_estimators",
        package=__package__,
        title="Why the estimator matters",
        known_by="error_plain",
        caption="The same paths, read in two ways. The upper panels use the plain sample mean: "
        "once an error sinks into the shaded noise (two standard errors), its line flattens and "
        "the fitted slope means nothing. In the lower panels, the control variate removes almost "
        "all of that noise, and the estimates lie on the exact errors (broad pale lines).",
    ),
]

EXPERIMENTS = [
    Experiment(
        name="weak_order",
        number=1,
        settings=Weak,
        design=WeakOrder,
        figures=FIGURES,
        claims=CLAIMS,
    ),
]
