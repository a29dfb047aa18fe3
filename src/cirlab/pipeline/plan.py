"""The tasks of a study, one method for each rule. It imports nothing heavy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import yaml

from cirlab.base.errors import CirlabError, unknown
from cirlab.base.user_code import PACKAGE
from cirlab.experiments.catalogue import experiments, figures, reported
from cirlab.pipeline.config_file import read_checked, with_defaults
from cirlab.pipeline.sources import Sources
from cirlab.pipeline.study import Study
from cirlab.pipeline.task import Task
from cirlab.pipeline.user_values import defining_files
from cirlab.simulation.design import Design

Method = TypeVar("Method", bound=Callable[..., Any])


def _once(method: Method) -> Method:
    """Remember a method's answers, since many tasks share their inputs."""

    @wraps(method)
    def remembering(plan: "Plan", *arguments: Any) -> Any:
        if (method, arguments) not in plan.remembered:
            plan.remembered[method, arguments] = method(plan, *arguments)
        return plan.remembered[method, arguments]

    return remembering  # type: ignore[return-value]


class Plan:
    """A study's tasks. `config` may be partial, and `home` is the folder of the Snakefile."""

    def __init__(
        self, config: Mapping[str, Any], home: Path, config_files: Iterable[str | Path] = ()
    ) -> None:
        files = [Path(file) for file in config_files]
        for file in filter(Path.is_file, files):
            read_checked(file)
        defaults = yaml.safe_load(read_checked(home / "config.yaml"))
        self.study = Study(with_defaults(config, defaults), [*(f.parent for f in files), home])
        self.config, self.home = self.study.config, home
        self.outdir = Path(self.config.outdir).expanduser()
        self.remembered: dict[object, Any] = {}
        self._sources = Sources()

    def script(self, name: str) -> Path:
        """The path of one of the workflow's scripts."""
        return self.home / "workflow" / "scripts" / name

    def rates_file(self, model: str) -> Path:
        """The file that a model is fitted to."""
        return _look_up("fitted model", model, self.study.rates_files)

    @_once
    def fit(self, model: str) -> Task:
        """Fit a model to its file of rates."""
        rates = self.rates_file(model)
        outputs, settings = [f"data/fit/{model}.nc"], self.study.models[model]
        return self._task(f"fit/{model}", outputs, "fit.py", settings, code=[rates])

    def fitted(self, model: str) -> list[Task]:
        """The fit that a model needs first, if it needs one."""
        _look_up("model in this study", model, self.study.models)
        return [self.fit(model)] if model in self.study.rates_files else []

    @_once
    def simulation(self, experiment: str, model: str) -> Task:
        """A whole simulation. Its key names its shards, so those of other code are never seen."""
        fit, design = self.fitted(model), self.study.designs[experiment, model]
        code = [design.sampler_module(), *self._code_of(design)]
        settings = self._design_settings(experiment, model)
        return self._task(f"{design.name}/{model}", [], "simulate.py", settings, fit, code)

    def experiment_of(self, model: str, digest: str) -> str:
        """An experiment that reads the simulation with this key."""
        for name, record in experiments().items():
            if record.design and self.simulation(name, model).key == digest:
                return name
        raise CirlabError("the settings or the code changed during the run; run it again")

    @_once
    def shards(self, experiment: str, model: str) -> list[Task]:
        """The parts of a simulation, each a job of its own."""
        whole = self.simulation(experiment, model)
        count = min(self.config.shards, self.study.designs[experiment, model].chunks)
        tasks = []
        for shard in range(count):
            place = f"{whole.name}/{whole.key}/{shard}-of-{count}"
            settings = {**whole.settings, "digest": whole.key, "shard": shard, "shards": count}
            outputs = [f"shards/{place}.npz"]
            tasks.append(Task(f"simulate/{place}", outputs, settings, whole.code, whole.inputs))
        return tasks

    @_once
    def sums(self, experiment: str, model: str) -> Task:
        """Check and merge a simulation's shards."""
        whole, shards = self.simulation(experiment, model), self.shards(experiment, model)
        place, settings = f"{whole.name}/{whole.key}", {"digest": whole.key}
        return self._task(f"gather/{place}", [f"sums/{place}.npz"], "gather.py", settings, shards)

    def is_sampled(self, experiment: str) -> bool:
        """Whether an experiment's dataset is made from a simulation's sums."""
        method = getattr(self.study.sections[experiment], "method", "monte_carlo")
        return experiments()[experiment].design is not None and method == "monte_carlo"

    @_once
    def dataset(self, experiment: str, model: str) -> Task:
        """One experiment's dataset for one model."""
        inputs, section = self.fitted(model), self.study.sections[experiment]
        code: list[Path | str] = []
        if design := self.study.designs.get((experiment, model)):
            code = self._code_of(design)
            labels = list(self.config.schemes)
            settings = self._design_settings(experiment, model)
            settings["styles"] = [labels.index(label) for label in design.schemes]
            if self.is_sampled(experiment):
                inputs, settings["digest"] = (
                    [self.sums(experiment, model)],
                    self.simulation(experiment, model).key,
                )
            else:
                settings["goal"] = self._goal()
        else:
            settings = {
                "model": self.study.models[model],
                "horizon": section.horizon,
                "counts": section.counts(),
                "seed": self.config.seed,
                **section.options(self.study.known_model(model)),
            }
        name = f"{experiment}/{model}"
        return self._task(name, [f"data/{name}.nc"], f"{experiment}.py", settings, inputs, code)

    def datasets(self, *names: str) -> list[Task]:
        """The datasets of these experiments, or of "fit", for all the models that have one."""
        return [
            self.fit(model) if name == "fit" else self.dataset(name, model)
            for name in names
            for model in (self.study.rates_files if name == "fit" else self.study.models)
        ]

    @_once
    def timings(self, model: str) -> Task:
        """Time every scheme and step of the comparison."""
        fit, settings = self.fitted(model), self._design_settings("compare", model)
        # The cost of a path depends neither on the payoffs nor on how many paths are run.
        settings["design"] |= {"paths": 2, "seed": 0, "payoffs": {}}
        code = self._code_of(replace(self.study.designs["compare", model], payoffs={}))  # type: ignore[call-arg]
        outputs = [f"timings/compare/{model}.nc"]
        return self._task(f"timings/{model}", outputs, "time_schemes.py", settings, fit, code)

    @_once
    def confirmation(self, model: str) -> Task:
        """Simulate the comparison's choice."""
        inputs = [self.dataset("compare", model), self.timings(model)]
        settings = self._design_settings("compare", model) | {"goal": self._goal()}
        code = self._code_of(self.study.designs["compare", model])
        outputs = [f"confirmation/{model}.json"]
        return self._task(f"confirm/{model}", outputs, "confirm.py", settings, inputs, code)

    @_once
    def figure(self, name: str) -> Task:
        """Draw one figure, as PDF and PNG."""
        data, record = figures()[name]
        inputs, options = self.datasets(data), {}
        if data == "compare":
            inputs, options = inputs + list(map(self.timings, self.study.models)), self._goal()
        outputs = [f"figures/{name}.pdf", f"figures/{name}.png"]
        settings, code = {"draw": record.draw, "options": options}, [record.draw.partition(":")[0]]
        return self._task(f"figures/{name}", outputs, "draw.py", settings, inputs, code)

    def figures(self, *names: str) -> list[Task]:
        """The figures of these experiments, or of "fit"."""
        drawn = [name for name in names if name != "fit" or self.study.rates_files]
        return [self.figure(name) for name, (data, _) in figures().items() if data in drawn]

    @_once
    def claims(self) -> Task:
        """Judge the claims of every experiment in the report."""
        modules = [record.claims for record in reported().values() if record.claims]
        settings, inputs = {"claims": modules}, self.datasets(*reported())
        return self._task("claims", ["claims.csv"], "claims.py", settings, inputs, modules)

    @_once
    def report(self) -> Task:
        """The page on the whole study."""
        drawn = self.figures("fit", *reported())
        inputs = [self.claims(), *self.datasets("fit", *reported()), *drawn]
        left_out = {"compare", "payoffs", "outdir"}
        settings = {
            "config": self.config.model_dump(exclude_none=True, exclude=left_out, by_alias=True),
            "captions": _captions(drawn),
            "stages": _stages(inputs),
        }
        return self._task("report", ["report.html"], "report_page.py", settings, inputs, _pages())

    @_once
    def advice(self) -> Task:
        """The comparison's answer, as a page and as JSON."""
        drawn = self.figures("compare") + self.figures("fit")
        inputs = [
            *self.figure("compare").inputs,
            *map(self.confirmation, self.study.models),
            *drawn,
        ]
        settings = {"goal": self._goal(), "captions": _captions(drawn)}
        outputs = ["compare.html", "advice.json"]
        return self._task("compare", outputs, "compare_page.py", settings, inputs, _pages())

    def _task(
        self,
        name: str,
        outputs: Sequence[str],
        script: str,
        settings: Mapping[str, Any],
        inputs: Sequence[Task] = (),
        code: Iterable[Path | str] = (),
    ) -> Task:
        files = self._sources.behind(self.script(script), *code)
        return Task(name, outputs, settings, files, inputs)

    def _design_settings(self, experiment: str, model: str) -> dict[str, Any]:
        return {"model": self.study.models[model], "design": self.study.recipe(experiment, model)}

    @staticmethod
    def _code_of(design: Design) -> list[Path | str]:
        """The files that a job loads by name, which no import statement leads to."""
        parts = [design, *design.schemes.values(), *getattr(design, "all_payoffs", {}).values()]
        return [file for part in parts for file in defining_files(part)]

    def _goal(self) -> dict[str, Any]:
        return self.study.goal._asdict()


def _captions(drawn: Iterable[Task]) -> dict[str, dict[str, str]]:
    records = [figures()[task.name.removeprefix("figures/")][1] for task in drawn]
    return {record.name: {"title": record.heading, "caption": record.caption} for record in records}


def _stages(tasks: Iterable[Task]) -> dict[str, list[str]]:
    """The names of these tasks and of all before them, grouped for the report's table."""
    stages: dict[str, dict[str, None]] = {}

    def visit(task: Task) -> None:
        parts = task.name.split("/")
        stage = " ".join(parts[:2] if parts[0] == "simulate" else parts[:1])
        if task.name not in stages.get(stage, ()):
            for earlier in task.inputs:
                visit(earlier)
            stages.setdefault(stage, {})[task.name] = None

    for task in tasks:
        visit(task)
    return {stage: list(names) for stage, names in stages.items()}


def _pages() -> list[Path]:
    return sorted((PACKAGE / "results" / "templates").iterdir())


def _look_up(kind: str, key: str, known: Mapping[str, Any]) -> Any:
    if key not in known:
        raise CirlabError(unknown(kind, key, known))
    return known[key]
