"""The tasks of the paper, one method for each rule. It imports nothing heavy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from cirlab import fitting
from cirlab.advice.settings import FIGURE as COMPARE
from cirlab.base.errors import CirlabError, at, unknown
from cirlab.base.user_code import PACKAGE
from cirlab.experiments.catalogue import RECORD_FILES, experiments
from cirlab.experiments.regimes.settings import FIGURES as REGIMES
from cirlab.pipeline.merging import merged_config
from cirlab.pipeline.reference import reference_hashes
from cirlab.pipeline.sources import Sources
from cirlab.pipeline.study import Study
from cirlab.pipeline.task import Task
from cirlab.results.captions import FigureRecord
from cirlab.simulation.design import Design

# Many tasks share their inputs, so each is made once. A plan lasts as long as its process anyway.
_once = cache

FIT = FigureRecord(
    name="fit",
    package=fitting.__name__,
    title="The fit",
    known_by="normal_score",
    caption="Above, the series, with the fitted long-run mean and the central 90% of the fitted "
    "long-run law. Below, each rate's probability under the fitted transition from the "
    "one before, as a normal QQ plot. If the model fits, the points follow the diagonal "
    "inside the shaded 95% pointwise band; steep ends mean more large moves than the "
    "model allows.",
)


def figure_records() -> dict[str, tuple[str, FigureRecord]]:
    """Every figure by name, with the folder under `data` that it is drawn from."""
    paper = {name: experiment.figures for name, experiment in experiments().items()}
    drawn = {"fit": [FIT], **paper, "compare": [COMPARE], "regimes": [*REGIMES.values()]}
    return {record.name: (data, record) for data, records in drawn.items() for record in records}


class Plan:
    """A study's tasks. `config` may be partial, and `home` is the folder of the Snakefile."""

    def __init__(
        self, config: Mapping[str, Any], home: Path, config_files: Iterable[str | Path] = ()
    ) -> None:
        merged = merged_config(config, home, config_files)
        self.study = Study(merged.values, merged.folders)
        self.config, self.home = self.study.config, home
        self.outdir = Path(self.config.outdir).expanduser()
        self._sources = Sources()

    def script(self, name: str) -> Path:
        """The path of one of the workflow's scripts."""
        return self.home / "workflow" / "scripts" / name

    def rates_file(self, model: str, made_by_a_rule: Callable[[Path], bool]) -> Path:
        """The file that a model is fitted to. Another workflow may be about to make it."""
        name = _look_up("fitted model", model, self.study.rates_files)
        with at(f"models.{model}.fit"):
            return self.study.find(name, made_by_a_rule)

    @_once
    def fit(self, model: str) -> Task:
        """Fit a model to its file of rates. That may not exist yet, so only the stamp hashes it."""
        _look_up("fitted model", model, self.study.rates_files)
        return self.task(
            f"fit/{model}", [f"data/fit/{model}.nc"], "fit.py", self.study.models[model]
        )

    def fitted(self, model: str) -> list[Task]:
        """The fit that a model needs first, if it needs one."""
        _look_up("model in this study", model, self.study.models)
        return [self.fit(model)] if model in self.study.rates_files else []

    @_once
    def simulation(self, experiment: str, model: str) -> Task:
        """A whole simulation. Its key names its shards, so those of other code are never seen."""
        fit, design = self.fitted(model), replace(self.study.designs[experiment, model], styles=())
        return self.design_task(f"{design.name}/{model}", [], "simulate.py", design, model, fit)

    def experiment_of(self, model: str, digest: str) -> str:
        """An experiment that reads the simulation with this key."""
        for name, label in self.study.designs:
            if label == model and self.simulation(name, model).key == digest:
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
        return self.task(f"gather/{place}", [f"sums/{place}.npz"], "gather.py", settings, shards)

    @_once
    def dataset(self, experiment: str, model: str) -> Task:
        """One experiment's dataset for one model: from a simulation's sums, or in closed form."""
        name, script, fit = f"{experiment}/{model}", f"{experiment}.py", self.fitted(model)
        outputs = [f"data/{name}.nc"]
        if design := self.study.designs.get((experiment, model)):
            sums = self.sums(experiment, model)
            return self.design_task(name, outputs, script, design, model, [sums], **sums.settings)
        section = getattr(self.config.experiments, experiment)
        settings = {
            "model": self.study.models[model],
            "horizon": section.horizon,
            "counts": section.counts(),
            "seed": self.config.seed,
            **section.options(self.study.known_model(model)),
        }
        return self.task(name, outputs, script, settings, fit)

    def datasets(self, *names: str) -> list[Task]:
        """The datasets of these experiments, or of "fit", for all the models that have one."""
        return [
            self.fit(model) if name == "fit" else self.dataset(name, model)
            for name in names
            for model in (self.study.rates_files if name == "fit" else self.study.models)
        ]

    @_once
    def figure(self, name: str) -> Task:
        """Draw one figure of an experiment, or the fit's."""
        data, record = figure_records()[name]
        return self.drawing(record, self.datasets(data))

    def figures(self, *names: str) -> list[Task]:
        """The figures of these experiments, or of "fit"."""
        drawn = [name for name in names if name != "fit" or self.study.rates_files]
        return [self.figure(name) for name, (data, _) in figure_records().items() if data in drawn]

    @_once
    def claims(self) -> Task:
        """Judge the claims of every experiment."""
        inputs = self.datasets(*experiments())
        return self.task("claims", ["claims.csv"], "claims.py", {}, inputs, RECORD_FILES)

    @_once
    def report(self) -> Task:
        """The page on the whole study."""
        names = ("fit", *experiments())
        inputs = [self.claims(), *self.datasets(*names), *self.figures(*names)]
        left_out = {"compare", "regimes", "payoffs", "outdir"}
        config = self.config.model_dump(exclude_none=True, exclude=left_out, by_alias=True)
        return self.page(
            "report",
            ["report.html"],
            inputs,
            config=config,
            stages=_stages(inputs),
            reference=reference_hashes(),  # so that the page is made again when they change
        )

    def task(
        self,
        name: str,
        outputs: Sequence[str],
        script: str,
        settings: Mapping[str, Any],
        inputs: Sequence[Task] = (),
        code: Iterable[Path | str] = (),
    ) -> Task:
        """A task that runs `script`. `code` is what it loads without an import statement."""
        files = self._sources.behind(self.script(script), *code)
        return Task(name, outputs, settings, files, inputs)

    def design_task(
        self,
        name: str,
        outputs: Sequence[str],
        script: str,
        design: Design,
        model: str,
        inputs: Sequence[Task],
        **more: Any,
    ) -> Task:
        """A task whose job makes `design` again. `more` are further settings."""
        kind = f"{type(design).__module__}:{type(design).__name__}"
        settings = {"model": self.study.models[model], "kind": kind, "design": design.settings()}
        return self.task(name, outputs, script, settings | more, inputs, design.source_files())

    def drawing(self, record: FigureRecord, inputs: Sequence[Task]) -> Task:
        """A task that draws a figure, as PDF and PNG."""
        name, module = f"figures/{record.name}", record.function.partition(":")[0]
        settings = {"draw": record.function}
        outputs = [f"{name}.pdf", f"{name}.png"]
        return self.task(name, outputs, "draw.py", settings, inputs, [module])

    def page(
        self, name: str, outputs: Sequence[str], inputs: Sequence[Task], **settings: Any
    ) -> Task:
        """A task that fills a template, with the captions of the figures among its `inputs`."""
        names = {task.name for task in inputs}
        records = [r for _, r in figure_records().values() if f"figures/{r.name}" in names]
        settings["captions"] = {r.name: {"title": r.heading, "caption": r.caption} for r in records}
        templates = sorted((PACKAGE / "results" / "templates").iterdir())
        return self.task(name, outputs, f"{name}_page.py", settings, inputs, templates)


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


def _look_up(kind: str, key: str, known: Mapping[str, Any]) -> Any:
    if key not in known:
        raise CirlabError(unknown(kind, key, known))
    return known[key]
