"""Other people's additions: an experiment, a scheme or a payoff."""

import json
import re
import subprocess
import sys

import pytest
import xarray as xr

import cirlab

from common import PAR1, ROOT, SIGMAS
from harness import Workflow, copy_project, edit, tiny

pytestmark = pytest.mark.slow

FOLDER = "src/cirlab/experiments/toy"
SECTION = "toy: {schemes: [HM], paths: 1e6, horizon: 1, steps: 1}\n"

TOY = {
    f"{FOLDER}/__init__.py": "",
    f"{FOLDER}/simulation.py": """
import numpy as np
from cirlab.simulation.design import Design

class Toy(Design):
    name = "toy"

    def sampler(self):
        def sums_over(chunk):
            self.normals(chunk).fill(draws := np.empty(self.chunk_paths))
            dw, model = draws[: self.chunk_size(chunk)], self.model
            ends = [s.step(model, model.x0, dw, 1) for s in self.schemes.values()]
            return {"rises": (np.array(ends) > model.x0).sum(axis=1, keepdims=True)}

        return sums_over
""",
    f"{FOLDER}/dataset.py": """
from cirlab.results.datasets import frame, variable

def dataset(design, sums):
    share = variable("scheme dt", sums["rises"] / design.paths, "share of paths that rose")
    return frame(design, "toy").assign(share=share)
""",
    f"{FOLDER}/figure.py": """
from cirlab.results.sheet import Sheet

def toy(datasets):
    sheet = Sheet(datasets, [1])
    for column in sheet.columns:
        column.axes[0].plot(column.data["share"])
    return sheet.finish()
""",
    f"{FOLDER}/experiment.py": """
from cirlab.experiments.audit.evidence import Claim
from cirlab.experiments.audit.rules import Measure, between
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.toy.simulation import Toy
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import SimulationSettings

def checks(evidence):
    for model, data in evidence.get("toy", {}).items():
        yield between(Measure(model, data["share"].item(), 0), 0.1, 0.9)

CLAIMS = [Claim("toy", "Some paths rise.", "", "", checks)]
FIGURE = FigureRecord("toy", __package__, "Toy", "The toy's caption.")
EXPERIMENTS = [Experiment("toy", 6, SimulationSettings, Toy, [FIGURE], CLAIMS)]
""",
}


def project_with_the_toy(folder):
    project = copy_project(folder / "project")
    (project / FOLDER).mkdir()
    for name, text in TOY.items():
        (project / name).write_text(text)
    for name in ("workflow/rules/{}.smk", "workflow/scripts/{}.py"):
        model = (project / name.format("strong_order")).read_text("utf-8")
        (project / name.format("toy")).write_text(model.replace("strong_order", "toy"), "utf-8")
    edit(project / "Snakefile", "# Which scheme", 'include: "workflow/rules/toy.smk"\n#')
    return project


def test_a_new_experiment_is_a_folder_a_rule_file_a_script_and_one_line(tmp_path):
    project = project_with_the_toy(tmp_path)
    edit(project / "config.yaml", "  theta_sweep:", f"  {SECTION}  theta_sweep:")

    Workflow(tmp_path, tiny(shards=2, models={"par1": {"x0": 0.06}}), project).run("all", "toy")
    share = xr.load_dataset(tmp_path / "results/data/toy/par1.nc")["share"].item()
    assert share == pytest.approx(0.5, abs=SIGMAS * 0.5 / 20_000**0.5)
    report = (tmp_path / "results/report.html").read_text("utf-8")
    assert "Some paths rise." in report
    assert "s caption." in report


def test_the_manual_s_experiment_runs_as_written(tmp_path):
    page = (ROOT / "docs/extending.md").read_text("utf-8")
    project = copy_project(tmp_path / "project")
    (folder := project / "src/cirlab/experiments/dips").mkdir()
    files = re.findall(r"(?s)```python\n# (\w+\.py)\n(.*?)```", page)
    for name, text in [("__init__.py", ""), *files]:
        (folder / name).write_text(text, "utf-8")
    commands = re.search(r"(?s)```sh\n(.*?)```", page)[1]
    subprocess.run(["sh", "-ec", commands], cwd=project, check=True)
    workflow = Workflow(tmp_path, tiny(shards=2, scale=0.2), project)
    assert "dips" not in str(workflow.planned("all"))

    workflow.run("dips")
    found = xr.load_dataset(tmp_path / "results/data/dips/par1.nc").sel(scheme="HM", dt=1 / 16)
    paths = cirlab.simulate(PAR1, "HM", steps=16, paths=10**6, seed=1)
    expected = (paths.values < 0.04).any(axis=1).mean()
    assert found["share"].item() == pytest.approx(expected, abs=SIGMAS * found["share_se"].item())
    assert (tmp_path / "results/figures/dips.png").is_file()


NEW_SCHEME = """
from cirlab.schemes.base import Scheme

class Frozen(Scheme):
    method, source = "frozen", "a test"
    advance = staticmethod(lambda x, w: x)
"""
NEW_PAYOFF = """
from dataclasses import dataclass
from cirlab.payoffs.terminal import Terminal

@dataclass(frozen=True, kw_only=True)
class Power(Terminal):
    kind = "power"
    exponent: float

    def pay(self, x, model, horizon):
        return x**self.exponent
"""


def test_a_built_in_scheme_or_payoff_is_one_file_and_no_edit(tmp_path):
    project = copy_project(tmp_path / "project")
    (project / "src/cirlab/schemes/frozen.py").write_text(NEW_SCHEME)
    (project / "src/cirlab/payoffs/power.py").write_text(NEW_PAYOFF)
    config = tiny(payoffs={"square": {"kind": "power", "exponent": 2}})
    config["compare"] = {"quantities": "square", "schemes": "frozen", "steps": 1}
    workflow = Workflow(tmp_path, config, project)
    bias = PAR1.x0**2 - PAR1.second_moment(1)

    workflow.run(made := "results/data/compare/par1.nc")
    assert xr.load_dataset(tmp_path / made)["square_bias"].item() == pytest.approx(bias)

    flags = [f"--{name}={value}" for name, value in vars(PAR1).items()]
    flags += ["--payoff=power", "--exponent=2", "--steps=1", "--paths=1000", "--json"]
    command = [sys.executable, "-m", "cirlab", "compare", *flags]
    advice = json.loads(subprocess.check_output(command, env=workflow.environment))
    (frozen,) = (each for each in advice["options"] if each["scheme"] == "frozen")
    assert frozen["biases"]["power"]["bias"] == pytest.approx(bias)


def test_a_config_s_payoff_and_largest_error_are_those_of_the_library(tmp_path):
    (tmp_path / "laplace.py").write_text("import numpy as np\npayoff = lambda x: np.exp(-x)\n")
    config = tiny(shards=2, payoffs={"laplace": {"file": "laplace.py"}})
    config["experiments"]["weak_order"] |= {"payoff": "laplace", "steps": [0.5, 0.25]}
    config["experiments"]["strong_order"] |= {"over": "path"}
    files = [f"results/data/{name}_order/par1.nc" for name in ("weak", "strong")]
    workflow = Workflow(tmp_path, config)
    workflow.run(*files)

    schemes = {"milstein": "milstein"}
    payoff = cirlab.payoff(file=tmp_path / "laplace.py")
    weak = cirlab.weak_order(PAR1, schemes, payoff=payoff, dt=[0.5, 0.25], paths=20_000)
    strong = cirlab.strong_order(PAR1, schemes, over="path", paths=2000)
    for file, expected in zip(files, (weak, strong), strict=True):
        xr.testing.assert_equal(xr.load_dataset(tmp_path / file)["error"], expected["error"])

    edit(tmp_path / "laplace.py", "-x", "-2 * x")
    assert "weak_order_dataset" in str(workflow.planned(*files))
