"""The tasks of the regimes experiment, one method for each rule."""

from dataclasses import asdict, replace
from functools import cached_property

from cirlab.base.errors import CirlabError
from cirlab.base.user_code import defining_files
from cirlab.experiments.regimes import STEP_COUNTS
from cirlab.experiments.regimes.settings import FIGURES, Survey, unit_model
from cirlab.pipeline.plan import Plan
from cirlab.pipeline.resources import SECONDS_PER_STEP, START_UP_MINUTES
from cirlab.pipeline.task import Task
from cirlab.schemes.registry import scheme_settings

# Several times what the quadrature takes for one step size of the slowest built-in scheme.
_SECONDS_PER_QUADRATURE = 10


class RegimesPlan:
    """The experiment's tasks for the study of `plan`. None is made until a rule asks for it."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._schemes = plan, plan.study.regimes_schemes

    @cached_property
    def _survey(self) -> Survey:
        study, section = self._plan.study, self._plan.config.regimes
        paths = study.scaled_paths("regimes", section.paths)
        return Survey(tuple(section.deltas), tuple(section.steps), paths, study.config.seed)

    @cached_property
    def _parts(self) -> dict[str, list[Task]]:
        """By scheme, a task for each shard of its values of δ. A new scheme reruns no other."""
        deltas, parts = self._survey.deltas, {}
        count = min(self._plan.config.shards, len(deltas))
        for label in self._schemes:
            shards = [
                deltas[len(deltas) * i // count : len(deltas) * (i + 1) // count]
                for i in range(count)
            ]
            parts[label] = [
                self._part(label, replace(self._survey, deltas=some)) for some in shards
            ]
        return parts

    def _part(self, label: str, survey: Survey) -> Task:
        scheme, dts = self._schemes[label], [*survey.dts, *(1 / n for n in STEP_COUNTS)]
        # A user's scheme may read a data file, so its constants at each δ are part of the key.
        at_each = [scheme_settings(scheme, unit_model(delta), dts) for delta in survey.deltas]
        settings = {"label": label, "scheme": at_each, "survey": asdict(survey)}
        task = self._plan.task("", [], "regimes_points.py", settings, code=defining_files(scheme))
        return replace(
            task, name=f"regimes/{task.key}", outputs=[f"shards/regimes/{task.key}.json"]
        )

    def points(self, digest: str) -> Task:
        """Measure one scheme at some values of δ."""
        for task in self.datasets().inputs:
            if task.key == digest:
                return task
        raise CirlabError("the settings or the code changed during the run; run it again")

    def cost(self, digest: str) -> float:
        """Roughly how long that takes, in minutes. A Lévy area multiplies the quadrature's work."""
        settings = self.points(digest).settings
        scheme, survey = self._schemes[settings["label"]], Survey(**settings["survey"])
        # Each count is run with its double, and each step is mirrored for the control variate.
        steps = 4 * sum(STEP_COUNTS) * scheme.relative_cost * survey.paths
        quadratures = (len(survey.dts) + len(STEP_COUNTS)) * (2 if scheme.uses_area else 1)
        seconds = steps * SECONDS_PER_STEP + quadratures * _SECONDS_PER_QUADRATURE
        return START_UP_MINUTES + len(survey.deltas) * seconds / 60

    def datasets(self) -> Task:
        """Join the points into the maps and the orders."""
        parts = [task for tasks in self._parts.values() for task in tasks]
        settings = {
            "schemes": {
                label: tasks[0].settings["scheme"][0] for label, tasks in self._parts.items()
            },
            "styles": self._plan.study.styles(self._schemes),
            "survey": asdict(self._survey),
        }
        outputs = ["data/regimes/long_run.nc", "data/regimes/orders.nc"]
        return self._plan.task("regimes/datasets", outputs, "regimes.py", settings, parts)

    def figure(self, name: str) -> Task:
        """Draw the orders, or the maps."""
        return self._plan.drawing(FIGURES[name], [self.datasets()])

    def page(self) -> Task:
        """The findings, with the figures."""
        inputs = [self.datasets(), *map(self.figure, FIGURES)]
        return self._plan.page("regimes", ["regimes.html"], inputs)
