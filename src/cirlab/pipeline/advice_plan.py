"""The tasks of the comparison, one method for each rule."""

from dataclasses import replace
from typing import cast

from cirlab.advice.design import MONTE_CARLO, Comparison
from cirlab.advice.settings import FIGURE
from cirlab.pipeline.plan import Plan
from cirlab.pipeline.task import Task


class AdvicePlan:
    """The comparison's tasks for the study of `plan`."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._goal = plan, plan.study.goal._asdict()

    def biases(self, model: str) -> Task:
        """The bias of every scheme and step: from a simulation's sums, or by quadrature."""
        name, out = f"compare/{model}", f"data/compare/{model}.nc"
        if self._plan.config.compare.method == MONTE_CARLO:
            sampled = self._plan.dataset("compare", model)
            return replace(sampled, settings={**sampled.settings, "goal": self._goal})
        return self._with_goal(name, out, "compare.py", model, self._plan.fitted(model))

    def timings(self, model: str) -> Task:
        """Time every scheme and step."""
        plan, outputs = self._plan, [f"timings/compare/{model}.nc"]
        fit, whole = plan.fitted(model), cast(Comparison, plan.study.designs["compare", model])
        design = whole.for_timing()
        return plan.design_task(f"timings/{model}", outputs, "time_schemes.py", design, model, fit)

    def confirmation(self, model: str) -> Task:
        """Simulate the choice."""
        inputs, output = [self.biases(model), self.timings(model)], f"confirmation/{model}.json"
        return self._with_goal(f"confirm/{model}", output, "confirm.py", model, inputs)

    def figure(self) -> Task:
        """Draw bias against cost."""
        models = self._plan.study.models
        inputs = [*map(self.biases, models), *map(self.timings, models)]
        return self._plan.drawing(FIGURE, inputs)

    def page(self) -> Task:
        """The answer, as a page and as JSON."""
        figure, confirmations = self.figure(), map(self.confirmation, self._plan.study.models)
        inputs = [*figure.inputs, *confirmations, figure, *self._plan.figures("fit")]
        return self._plan.page("compare", ["compare.html", "advice.json"], inputs, goal=self._goal)

    def _with_goal(self, name: str, out: str, script: str, model: str, inputs: list[Task]) -> Task:
        design = self._plan.study.designs["compare", model]
        return self._plan.design_task(name, [out], script, design, model, inputs, goal=self._goal)
