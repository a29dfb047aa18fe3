"""What adaptive steps cost, and how much sooner they reach a given strong error."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

import cirlab
from benchmarks.measure import PAR1, medians, one_core, table
from benchmarks.regimes import beside_the_paper
from cirlab.experiments.strong_work.work import adaptive_work

PAR2 = cirlab.CIR(alpha=0.5, mu=0.5, sigma=1, x0=0.525)
#: Foster's test case, with δ = 4/3.
HARD = cirlab.CIR(alpha=1, mu=1, sigma=math.sqrt(3), x0=1)
MODELS = {"par1": PAR1, "δ = 4/3": HARD, "par2": PAR2}

PATHS = 2**16
TARGETS = (3e-3, 1e-3, 3e-4, 1e-4)
#: With equal steps, these need the least work on that model.
EQUAL = ("foster", "ninomiya_victoir", "milstein")
ADAPTIVE = ("milstein_adaptive", "foster_adaptive")

simulate = partial(cirlab.simulate, paths=PATHS, seed=1, record="final", threads=1)


def cost_of_steps() -> None:
    """The time of adaptive paths beside their `work`, both in steps of θ-Milstein."""
    unit_steps = 1024
    runs = {"unit": partial(simulate, PAR1, "milstein", steps=unit_steps)}
    works = {}
    for label in ADAPTIVE:
        scheme = cirlab.scheme(label)
        for title, model in MODELS.items():
            for steps in (8, 32, 128):
                name = f"{label} on {title}, Δ = 1/{steps}"
                runs[name] = partial(simulate, model, scheme, steps=steps)
                mean_steps = runs[name]().attrs["mean_steps"]
                works[name] = (mean_steps, adaptive_work(scheme.relative_cost, steps, mean_steps))
    with one_core():
        seconds = medians(runs, rounds=9)
    unit = seconds["unit"] / unit_steps
    rows = []
    for name, (mean_steps, work) in works.items():
        measured = seconds[name] / unit
        rows.append((name, f"{mean_steps:.0f}", f"{work:.0f}", f"{measured / work:.2f}"))
    table(("run", "mean steps", "work", "time over work"), rows)


def steps_for_targets(labels: Sequence[str], most_steps: int) -> dict[str, list[int]]:
    """By label: for each of `TARGETS`, the `steps` that give that mean error on the hard model."""
    counts = 2 ** np.arange(most_steps.bit_length())
    schemes = {label: cirlab.scheme(label) for label in labels}
    data = cirlab.strong_work(HARD, schemes, dt=list(1 / counts), paths=PATHS, reference_dt=2**-12)
    needed = {}
    for label in labels:
        errors = data["error"].sel(scheme=label).values
        if errors[-1] > min(TARGETS):
            raise SystemExit(f"{label} does not reach {min(TARGETS):g} in {most_steps} steps")
        log_steps = np.interp(-np.log(TARGETS), -np.log(errors), np.log(counts))
        needed[label] = np.ceil(np.exp(log_steps)).astype(int).tolist()
    return needed


def time_to_targets() -> None:
    """The time that `simulate` takes to each mean error, with equal steps and adaptive ones."""
    needed = steps_for_targets(EQUAL, most_steps=2**16)
    needed |= steps_for_targets(["foster_adaptive"], most_steps=2**7)
    rows = []
    for place, target in enumerate(TARGETS):
        counts = {label: steps[place] for label, steps in needed.items()}
        runs = {label: partial(simulate, HARD, label, steps=counts[label]) for label in counts}
        with one_core():
            seconds = medians(runs, rounds=9)
        best = min(EQUAL, key=seconds.__getitem__)
        cells = [f"{seconds[label]:.3f} s, {counts[label]} steps" for label in counts]
        rows.append((f"{target:g}", *cells, f"{seconds[best] / seconds['foster_adaptive']:.2f}"))
    table(("mean error at δ = 4/3", *needed, "best equal over adaptive"), rows)


def main() -> None:
    cost_of_steps()
    time_to_targets()
    beside_the_paper("strong_work")
