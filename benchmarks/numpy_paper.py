"""The paper's simulations in careful NumPy: in place, on cache-sized blocks, in two processes.

It shares no code with cirlab. It draws the normals once for all schemes, uses a control variate
for the weak error, and saves its arrays. It draws no figures, which is to its advantage.
"""

import math
import sys
from collections.abc import Callable
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np

MODELS = {"par1": (0.43, 0.06, 0.15, 0.057), "par2": (0.5, 0.5, 1.0, 0.525)}
ORDER_SCHEMES = ("milstein", "HM", "DI", "E0", "HH", "HH_wide", "MS")
MOMENT_SCHEMES = ("milstein", "milstein_1.5", "HM", "DI", "E0", "HH", "HH_wide")
LEVELS, BLOCK = 8, 10_000

Model = tuple[float, float, float, float]

# Updates x in place from r = √|x| and d = σw/2. It may overwrite r and the scratch array t.
Step = Callable[[Any, Any, Any, Any], None]


def make_step(name: str, model: Model, h: float) -> Step:
    alpha, mu, sigma, _ = model
    pull, added = alpha * h, (alpha * mu - sigma**2 / 4) * h
    theta, least = 1.5 if name.endswith("1.5") else 1.0, sigma * math.sqrt(h) / 2
    slope = math.sqrt((1 - pull) ** 2 - alpha * sigma**2 * h * h / (4 * mu))
    left, right = 1 - pull / 2, 2 / (2 - pull)
    if name == "MS":
        left, right = math.sqrt(slope), math.sqrt(1 + pull / (1 - pull + slope))

    def milstein(x: Any, r: Any, d: Any, t: Any) -> None:
        r += d
        if theta == 1:
            np.square(r, out=x)
        else:
            x *= pull * (theta - 1)
            x += np.square(r, out=r)
        x += added
        x *= 1 / (1 + pull * theta)

    def euler(x: Any, r: Any, d: Any, t: Any) -> None:
        r *= d
        r *= 2
        x *= 1 - pull
        x += r
        x += pull * mu

    def implicit(x: Any, r: Any, d: Any, t: Any) -> None:
        r += d
        np.square(r, out=x)
        x += (2 + pull) * added
        r += np.sqrt(x, out=x)
        r *= 1 / (2 + pull)
        np.square(r, out=x)

    def square(x: Any, r: Any, d: Any, t: Any) -> None:
        r *= left
        r += np.multiply(d, right, out=t)
        np.square(r, out=x)
        x += added

    def truncated(x: Any, r: Any, d: Any, t: Any) -> None:
        np.maximum(r, math.sqrt(least) if name == "HH_wide" else least, out=r)
        r += d
        np.maximum(r, least, out=r)
        x *= -pull
        x += np.square(r, out=r)
        x += added
        np.maximum(x, 0, out=x)

    kinds = {"mi": milstein, "HM": euler, "DI": implicit, "E0": square, "MS": square}
    return kinds.get(name[:2], truncated)


def root(name: str, x: Any, r: Any) -> Any:
    return np.sqrt(np.abs(x, out=r) if name == "HM" else x, out=r)


def orders(model: Model, paths: int, substeps: int) -> dict[str, Any]:
    """The weak experiment if `substeps` is 1, otherwise the strong one."""
    alpha, _, sigma, x0 = model
    rng, weak = np.random.Generator(np.random.SFC64(1)), substeps == 1
    dts = [2.0 ** (level - LEVELS) for level in range(LEVELS)]
    steps = [[make_step(name, model, h) for name in ORDER_SCHEMES] for h in dts]
    reference = make_step("HH", model, dts[0] / substeps)
    r, t, d, bend, twice = np.empty((5, BLOCK))
    sums = np.zeros((2, len(ORDER_SCHEMES), LEVELS))
    products = np.zeros((2, len(ORDER_SCHEMES), LEVELS, LEVELS))
    for _ in range(paths // BLOCK):
        x = np.full((LEVELS, len(ORDER_SCHEMES), BLOCK), x0)
        control, pending, truth = np.zeros_like(x), np.zeros((LEVELS, BLOCK)), np.full(BLOCK, x0)
        for count in range(1, 2**LEVELS + 1):
            for _ in range(substeps):
                rng.standard_normal(out=d)
                d *= sigma / 2 * math.sqrt(dts[0] / substeps)
                pending[0] += d
                if not weak:
                    reference(truth, np.sqrt(truth, out=r), d, t)
            for level, h in enumerate(dts):
                if count % 2**level:
                    break
                move = pending[level]
                if weak:
                    np.square(move, out=bend)
                    bend -= sigma**2 * h / 4
                    np.multiply(move, 2, out=twice)
                for name, step, state, m in zip(
                    ORDER_SCHEMES, steps[level], x[level], control[level], strict=True
                ):
                    root(name, state, r)
                    if weak:
                        m *= math.exp(-alpha * h)
                        m += np.multiply(r, twice, out=t)
                        if name != "HM":
                            m += bend
                    step(state, r, move, t)
                if level + 1 < LEVELS:
                    pending[level + 1] += move
                move[:] = 0
        for kind, values in enumerate((x - control, x) if weak else (np.abs(x - truth),)):
            by_scheme = values.transpose(1, 0, 2)
            sums[kind] += by_scheme.sum(axis=2)
            products[kind] += by_scheme @ by_scheme.transpose(0, 2, 1)
    return {"means": sums[0, :, ::-1] / paths, "sums": sums, "products": products}


def moments(model: Model, paths: int) -> dict[str, Any]:
    rng = np.random.Generator(np.random.SFC64(2))
    steps = [make_step(name, model, 1 / 8) for name in MOMENT_SCHEMES]
    r, t, d = np.empty((3, BLOCK))
    sums = np.zeros((120, len(steps), 4))
    for _ in range(paths // BLOCK):
        x = np.full((len(steps), BLOCK), model[3])
        for at_time in sums:
            rng.standard_normal(out=d)
            d *= model[2] / 2 * math.sqrt(1 / 8)
            for name, step, state, total in zip(MOMENT_SCHEMES, steps, x, at_time, strict=True):
                step(state, root(name, state, r), d, t)
                np.square(state, out=t)
                total += state.sum(), state @ state, t @ t, np.count_nonzero(state < 0)
    return {"means": sums[-1, :, 0] / paths, "sums": sums}


def job(folder: Path, experiment: str, name: str) -> None:
    if experiment == "mean_reversion":
        result = moments(MODELS[name], 3 * 10**6)
    else:
        result = orders(MODELS[name], *((10**6, 1) if experiment == "weak_order" else (10**5, 128)))
    np.savez(folder / f"{experiment}-{name}.npz", **result)


if __name__ == "__main__":
    experiments = ("strong_order", "weak_order", "mean_reversion")
    with Pool(2) as pool:
        jobs = [
            (Path(sys.argv[1]), experiment, name) for experiment in experiments for name in MODELS
        ]
        pool.starmap(job, jobs, chunksize=1)
