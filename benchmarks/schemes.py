"""The cost of every scheme, and whether its loops became vector code."""

import re
from functools import partial
from typing import Any

import numpy as np

import cirlab
from benchmarks.measure import PAR1, ROOT, ROUGH, medians, one_core, table
from benchmarks.peers import PATHS, STEPS
from cirlab.engine import compiler
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.experiments.moments.simulation import Moments
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.simulation.design import sample

# Packed doubles on x86, and pairs of doubles on ARM.
VECTOR_ROOT = re.compile(r"\bv?sqrtpd\b|\bfsqrt\s+v\d+\.2d")
VECTOR_ADD = re.compile(r"\bv?addpd\b|\bfadd\s+v\d+\.2d")
LOOPS = ("step_paths", "draw_and_step", "step_levels", "step_and_sum", "step_and_record")

simulate = partial(cirlab.simulate, steps=STEPS, paths=PATHS, seed=1, record="final")


def assembly_of_kernels() -> dict[str, str]:
    """By name, of every kernel that this process holds."""
    kernels = compiler.loaded.values()
    return {each.py_func.__name__: each.inspect_asm(each.signatures[0]) for each in kernels}


def vector_loops(scheme: cirlab.Scheme) -> str:
    small: dict[str, Any] = {"paths": 2, "seed": 1}
    model = PAR1 if scheme.why_not(ROUGH, 1 / STEPS) else ROUGH
    cirlab.simulate(model, scheme, steps=1, record="final", **small)
    stepper, normals = Stepper(scheme.method, scheme, model, [1 / STEPS]), Normals(1, "benchmark")
    x, (w, recorded) = np.full(LANES, model.x0), np.zeros((2, 1, LANES))
    if not scheme.uses_area:
        stepper.draw_and_step(x, normals, w, 1, 0)
    stepper.step_and_record(x, w, recorded, normals, areas=w)
    for design in (
        WeakOrder(model, {"": scheme}, 1, (2, 4), 2, 1),
        Moments(model, {"": scheme}, 1, (2,), 2, 1),
    ):
        sample(design)
    code = assembly_of_kernels()
    loops = [loop for loop in LOOPS if loop != "draw_and_step" or not scheme.uses_area]
    scalar = [loop for loop in loops if not VECTOR_ROOT.search(code[loop])]
    if len(scalar) == len(loops):
        return "none"
    return f"all but {', '.join(scalar)}" if scalar else "all"


def main() -> None:
    compiler.use_disk_cache = False
    schemes = {method: cirlab.scheme(method) for method in cirlab.methods()}
    for file in ("examples/my_scheme.py", "examples/ito_taylor.py"):
        schemes[file] = cirlab.scheme(file=ROOT / file)
    loops: dict[str, str] = {}
    shared: dict[str, bool] = {}
    for name, scheme in schemes.items():
        loops[name] = vector_loops(scheme)
        shared |= {k: bool(VECTOR_ADD.search(v)) for k, v in assembly_of_kernels().items()}
        compiler.loaded.clear()
    models = {"par1": PAR1, "δ = 0.08": ROUGH}
    runs = {
        f"{name} on {title}": partial(simulate, model, scheme, threads=1)
        for name, scheme in schemes.items()
        for title, model in models.items()
        if not scheme.why_not(model, 1 / STEPS)
    }
    with one_core():
        seconds = medians(runs, rounds=7)
    unit = seconds["theta_milstein on par1"]
    print(f"θ-Milstein on par1 takes {1e9 * unit / PATHS / STEPS:.2f} ns a step.\n")

    def cell(name: str, title: str) -> str:
        if (time := seconds.get(f"{name} on {title}")) is None:
            return "–"
        return f"{time / unit:.2f} ({schemes[name].simplest_on(models[title]).relative_cost:g})"

    table(
        ("scheme", *(f"time over that on {title} (stated)" for title in models), "vector loops"),
        ((name, *(cell(name, title) for title in models), loops[name]) for name in schemes),
    )
    sums = {name: shared[name] for name in ("step_and_sum", "gram", "coarsen", "join_areas")}
    print(
        "Vector sums in the statistics:",
        ", ".join(f"{k} {'yes' if v else 'NO'}" for k, v in sums.items()),
    )
