"""The settings and the code of each job. The rules name the files. It imports nothing heavy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from cirlab.base.errors import CirlabError, at, unknown
from cirlab.base.user_code import PACKAGE
from cirlab.engine.user_values import Values
from cirlab.experiments.catalogue import experiments, records_by_file
from cirlab.pipeline.merging import MergedConfig
from cirlab.pipeline.records import all_experiments, figure_records
from cirlab.pipeline.reference import reference_hashes
from cirlab.pipeline.sources import Sources
from cirlab.pipeline.study import Study
from cirlab.pipeline.task import Task
from cirlab.simulation.design import Design

CHANGED = "the settings or the code changed during the run; run it again"

# Many jobs ask for the same task, so each is made once. A plan lasts as long as its process anyway.
_once = cache


class Plan:
    """A study's tasks. `home` is the folder of the Snakefile."""

    def __init__(self, merged: MergedConfig, home: Path) -> None:
        self.study = Study(merged.values, merged.folders)
        self.config = self.study.config
        self.outdir = Path(self.config.outdir).expanduser()
        self.scripts = home / "workflow" / "scripts"
        self._sources = Sources()
        #: The values of the users' schemes and payoffs in its tasks.
        self.values: set[Values] = set()
        #: On a cluster's node, the same as they were where the run began.
        self.planned_values: set[Values] = set()

    # Any rule's task is made by one of these three.
    def task(
        self, name: str, script: str, settings: Mapping[str, Any], code: Iterable[Path | str] = ()
    ) -> Task:
        """A task that runs `script`. `code` is what it loads without an import statement."""
        sources = self._sources.behind(self.scripts / script, *code)
        return Task(name, self._as_planned(settings), sources)

    def _as_planned(self, setting: Any) -> Any:
        """`setting` with the planned values in place of any that differ from them by rounding.

        So a node with another processor gives each task the key that its run gave it.
        """
        if isinstance(setting, list):
            return [self._as_planned(item) for item in setting]
        if isinstance(setting, Mapping):
            return {name: self._as_planned(item) for name, item in setting.items()}
        if not isinstance(setting, Values):
            return setting
        if setting not in self.planned_values:
            setting = next(filter(setting.agrees_with, self.planned_values), setting)
        self.values.add(setting)
        return setting

    def design_task(self, name: str, script: str, design: Design, model: str, **more: Any) -> Task:
        """A task whose job makes `design` again, for this model. `more` are further settings."""
        settings = {
            "model": self.study.models[model],
            "kind": f"{type(design).__module__}:{type(design).__name__}",
            "design": design.settings(),
            **more,
        }
        return self.task(name, script, settings, code=design.source_files())

    def page(
        self, name: str, shown: Sequence[str], code: Iterable[Path] = (), **settings: Any
    ) -> Task:
        """A task that fills a template, with the captions of the `shown` experiments' figures."""
        captions = {}
        for figure in self.figures(*shown):
            _, record = figure_records()[figure]
            captions[figure] = {"title": record.heading, "caption": record.caption}
        templates = sorted((PACKAGE / "results" / "templates").iterdir())
        settings["captions"] = captions
        return self.task(name, f"{name}_page.py", settings, code=[*templates, *code])

    # The stages that experiments share.
    def is_fitted(self, model: str) -> bool:
        """Whether the model is fitted to a file of rates, rather than given by its parameters."""
        _require_known("model in this study", model, self.study.models)
        return model in self.study.rates_files

    def rates_file(self, model: str, made_by_a_rule: Callable[[Path], bool]) -> Path:
        """The file that a model is fitted to. Another workflow may be about to make it."""
        _require_known("fitted model", model, self.study.rates_files)
        with at(f"models.{model}.fit"):
            return self.study.find(self.study.rates_files[model], made_by_a_rule)

    def fit(self, model: str) -> Task:
        """Fit a model to its file of rates."""
        _require_known("fitted model", model, self.study.rates_files)
        return self.task(f"fit/{model}", "fit.py", self.study.models[model])

    def design(self, experiment: str, model: str) -> Design:
        """What an experiment simulates for one model."""
        _require_known("model in this study", model, self.study.models)
        return self.study.designs[experiment, model]

    @_once
    def simulation(self, experiment: str, model: str) -> Task:
        """A whole simulation. Its key names its shards, so those of other code are never seen."""
        # Styles are left out, so that a change of colour simulates nothing again.
        design = replace(self.design(experiment, model), styles=())
        return self.design_task(f"{design.name}/{model}", "simulate.py", design, model)

    def experiment_of(self, model: str, digest: str) -> str:
        """An experiment that reads the simulation with this key."""
        for experiment, its_model in self.study.designs:
            if its_model == model and self.simulation(experiment, model).key == digest:
                return experiment
        raise CirlabError(CHANGED)

    def shard_count(self, experiment: str, model: str) -> int:
        """The number of jobs that a simulation is cut into."""
        return min(int(self.config.shards), self.design(experiment, model).chunks)

    def shard(self, experiment: str, model: str, shard: int, shards: int) -> Task:
        """One job's share of a simulation."""
        whole = self.simulation(experiment, model)
        name = f"simulate/{whole.name}/{whole.key}/{shard}-of-{shards}"
        settings = {**whole.settings, "digest": whole.key, "shard": shard, "shards": shards}
        return Task(name, settings, whole.code)

    def sums(self, experiment: str, model: str) -> Task:
        """Check and merge a simulation's shards."""
        whole = self.simulation(experiment, model)
        task = self.task(f"gather/{whole.name}/{whole.key}", "gather.py", {"digest": whole.key})
        return replace(task, joins_shards=True)

    def dataset(self, experiment: str, model: str, **more: Any) -> Task:
        """One experiment's dataset for one model: from a simulation's sums, or in closed form."""
        _require_known("model in this study", model, self.study.models)
        name = f"{experiment}/{model}"
        script = f"{experiment}.py"
        if design := self.study.designs.get((experiment, model)):
            digest = self.simulation(experiment, model).key
            return self.design_task(name, script, design, model, digest=digest, **more)
        section = self.study.sections[experiment].model_dump(by_alias=True)
        settings = {"model": self.study.models[model], "seed": self.config.seed, **section, **more}
        return self.task(name, script, settings)

    def figures(self, *names: str) -> list[str]:
        """The names of the figures of these experiments, and of "fit" if a model is fitted."""
        drawn = set(names)
        if not self.study.rates_files:
            drawn.discard("fit")
        records = figure_records()
        return [figure for figure, (experiment, _) in records.items() if experiment in drawn]

    def figure(self, name: str) -> Task:
        """Draw one figure."""
        _, record = figure_records()[name]
        module = record.function.partition(":")[0]
        return self.task(f"figures/{name}", "draw.py", {"draw": record.function}, code=[module])

    def claims(self) -> Task:
        """Judge the claims of every experiment of `all`."""
        return self.task("claims", "claims.py", settings={}, code=_files_of_claims())

    def report(self) -> Task:
        """The page on the experiments of `all`."""
        outside_all = all_experiments().keys() - experiments().keys()
        # None of these changes a result on the page.
        left_out = {"outdir", "shards", *outside_all}
        if self.config.experiments.weak_order.payoff not in self.config.payoffs:
            left_out.add("payoffs")
        return self.page(
            "report",
            shown=["fit", *experiments()],
            code=_files_of_claims(),
            config=self.config.model_dump(exclude_none=True, exclude=left_out, by_alias=True),
            reference=reference_hashes(),  # so that the page is made again when they change
        )


def _files_of_claims() -> list[Path]:
    """The files that define the experiments of `all`, and so state their claims."""
    files = []
    for file, records in records_by_file().items():
        if any(record.in_all for record in records):
            files.append(file)
    return files


def _require_known(kind: str, key: str, known: Mapping[str, Any]) -> None:
    if key not in known:
        raise CirlabError(unknown(kind, key, known))
