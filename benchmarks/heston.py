"""Heston paths beside the variance alone and beside their peers, and how they grow."""

import math
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numba
import numpy as np

import cirlab
from benchmarks.exact_peers import PEERS, WORK, Run
from benchmarks.measure import PAR1, ROUGH, medians, one_core, table
from cirlab.advice.cost import LOG_STEP_COST, integral_cost
from cirlab.engine.gamma_series import drawn_terms

HORIZON, STEPS, PATHS, RHO = 10, 80, 2**18, -0.9
# QuantLib takes fewer paths, so that it takes about as long.
FEWER = 32
#: A Heston variance with δ = 4.
SMOOTH = cirlab.CIR(alpha=2, mu=0.045, sigma=0.3, x0=0.04)

RUN: dict[str, Any] = {"horizon": HORIZON, "steps": STEPS, "seed": 1, "threads": 1}
variance = partial(cirlab.simulate, **RUN, paths=PATHS, record="final")
heston: partial[Any] = partial(cirlab.simulate_heston, **RUN, paths=PATHS, record="final", rho=RHO)


def numba_loop() -> Callable[[], Any]:
    """QE and the central rule, a path at a time, taking only the branch that each step needs."""
    alpha, mu, sigma, x0, dt = ROUGH.alpha, ROUGH.mu, ROUGH.sigma, ROUGH.x0, HORIZON / STEPS
    slope, intercept, variance_slope, variance_intercept = ROUGH.moment_map(dt)

    @numba.njit(error_model="numpy", fastmath=True)
    def loop(rng: Any) -> Any:
        prices = np.empty(PATHS)
        for path in range(PATHS):
            x, log_price = x0, 0.0
            for _ in range(STEPS):
                mean = slope * x + intercept
                psi = (variance_slope * x + variance_intercept) / (mean * mean)
                if psi <= 1.5:
                    square = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
                    y = mean / (1 + square) * (math.sqrt(square) + rng.standard_normal()) ** 2
                else:
                    chance, u = 2 / (psi + 1), 1 - rng.random()
                    y = mean / chance * math.log(chance / u) if u < chance else 0.0
                area = (x + y) * dt / 2
                log_price += RHO / sigma * (y - x + alpha * (area - mu * dt)) - area / 2
                log_price += math.sqrt((1 - RHO**2) * area) * rng.standard_normal()
                x = y
            prices[path] = 100 * math.exp(log_price)
        return prices

    return lambda: loop(np.random.Generator(np.random.SFC64(1)))


def quantlib_paths() -> Any:
    import QuantLib as ql

    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0, ql.Actual360()))
    parameters = (ROUGH.x0, ROUGH.alpha, ROUGH.mu, ROUGH.sigma, RHO)
    spot, rule = ql.QuoteHandle(ql.SimpleQuote(100)), ql.HestonProcess.QuadraticExponential
    process = ql.HestonProcess(curve, curve, spot, *parameters, rule)
    uniforms = ql.UniformRandomSequenceGenerator(2 * STEPS, ql.UniformRandomGenerator(1))
    normals, times = ql.GaussianRandomSequenceGenerator(uniforms), ql.TimeGrid(HORIZON, STEPS)
    generator = ql.GaussianMultiPathGenerator(process, times, normals, False)
    return np.array([generator.next().value()[0].back() for _ in range(PATHS // FEWER)])


def require_value(name: str, prices: Any, put: float) -> None:
    paid = np.maximum(100 - prices, 0)
    if not abs(paid.mean() - put) < 5 * paid.std() / math.sqrt(paid.size):
        raise SystemExit(f"{name} does not compute the same thing")


def peers() -> None:
    prices: dict[str, Callable[[], Any]] = {
        "cirlab": lambda: heston(ROUGH, "QE", log_step="central")["price"].values,
        "cirlab, with the bridge": lambda: heston(ROUGH, "QE")["price"].values,
        "a numba loop": numba_loop(),
    }
    if find_spec("QuantLib"):
        prices["QuantLib's path generator"] = quantlib_paths
    put = cirlab.payoff("heston_put", rho=RHO, spot=100, strike=100, log_step="central")
    true = cirlab.expectation(ROUGH, "QE", put, horizon=HORIZON, steps=STEPS).value
    for name, work in prices.items():
        require_value(name, work(), true)
    seconds = medians({"the variance alone": partial(variance, ROUGH, "QE"), **prices}, rounds=21)
    if find_spec("QuantLib"):
        seconds["QuantLib's path generator"] *= FEWER
    rows = (
        (name, f"{1e9 * time / PATHS / STEPS:.2f}", f"{time / seconds['cirlab']:.2f}")
        for name, time in seconds.items()
    )
    table(("QE, central", "ns a step", "time over cirlab's"), rows)
    print(
        f"The price takes {seconds['cirlab'] / seconds['the variance alone']:.2f}× the variance.\n"
    )


def exact_steps(run: Run) -> dict[str, float]:
    """By contender, the nanoseconds for one exact step with its price."""
    horizon = run.dt * run.steps
    ours = partial(heston, run.model, "exact", rho=run.rho, horizon=horizon, steps=run.steps)
    prices: dict[str, Callable[[], Any]] = {
        "cirlab": lambda: ours(paths=WORK // run.steps)["price"].values
    }
    for name, prepare in PEERS.items():
        if name == "QuantLib" and run.steps > 1:
            continue  # at monthly steps it gives NaN, or fails
        with suppress(ImportError):
            prices[name] = prepare(run)
    put = cirlab.payoff("heston_put", rho=run.rho, spot=100, strike=100).exact(run.model, horizon)
    paths = {}
    for name, work in prices.items():
        sample = work()
        require_value(name, sample, put)
        paths[name] = sample.size
    seconds = medians(prices, rounds=9)
    return {name: 1e9 * time / paths[name] / run.steps for name, time in seconds.items()}


def exact_peers() -> None:
    rows = []
    for (model, rho), steps in product([(SMOOTH, -0.7), (ROUGH, RHO)], [1, 12]):
        times = exact_steps(Run(model, rho, dt=1 / steps, steps=steps))
        ours = times.pop("cirlab")
        peers = [f"{times[name] / ours:,.1f}×" if name in times else "–" for name in PEERS]
        rows.append((f"{model.delta:g}", steps, f"{ours:.0f}", *peers))
    table(("δ", "exact steps in a year", "cirlab, ns a step", *PEERS), rows)


def integrals() -> None:
    """What drawing ∫X dt adds to an exact step, beside what the advice assumes."""
    rows = []
    dt = HORIZON / STEPS
    for alpha, delta in [(2, 4), (50, 4), (2, 2), (2, 1), (2, 0.5), (0.5, 0.08), (0.5, 0.01)]:
        model = cirlab.CIR(alpha, mu=0.04, sigma=math.sqrt(0.16 * alpha / delta), x0=0.04)
        fewer: dict[str, Any] = variance.keywords | {"paths": PATHS // 8}
        runs: dict[str, partial[Any]] = {
            "unit": partial(variance, PAR1, "theta_milstein"),
            "X": partial(cirlab.simulate, model, "exact", **fewer),
            "discount": partial(cirlab.simulate_short_rate, model, "exact", **fewer),
        }
        seconds = medians(runs, rounds=7)
        added = 8 * (seconds["discount"] - seconds["X"]) / seconds["unit"]
        stated = integral_cost(model, dt)
        rows.append((delta, f"{alpha * dt:g}", drawn_terms(model, dt), f"{added:.1f}", stated))
    table(("δ", "αΔ", "terms", "steps of θ-Milstein added", "stated"), rows)


def log_steps() -> None:
    """A run of one path is taken off each time, because the martingale rule first fills a table."""
    runs: dict[str, partial[Any]] = {"unit": partial(variance, PAR1, "theta_milstein")}
    cases = {"theta_milstein": PAR1, "full_truncation": ROUGH, "QE": ROUGH, "exact": ROUGH}
    for scheme, model in cases.items():
        runs[scheme] = partial(variance, model, scheme)
        rates = partial(cirlab.simulate_short_rate, **variance.keywords)
        runs[f"{scheme} discount"] = partial(rates, model, scheme)
        for rule in LOG_STEP_COST.keys() - {"left_point" if scheme == "exact" else "exact"}:
            runs[f"{scheme} {rule}"] = partial(heston, model, scheme, log_step=rule)
    seconds = medians(runs | {f"{k} start": partial(run, paths=1) for k, run in runs.items()}, 15)
    net = {name: seconds[name] - seconds[f"{name} start"] for name in runs}

    def added(scheme: str, name: str) -> str:
        time = net.get(f"{scheme} {name}")
        return "–" if time is None else f"{(time - net[scheme]) / net['unit']:.2f}"

    names = [*LOG_STEP_COST, "discount"]
    rows = [(scheme, *(added(scheme, name) for name in names)) for scheme in cases]
    stated = ("stated", *LOG_STEP_COST.values(), 0)
    table(("steps of θ-Milstein added to", *names), [*rows, stated])
    print(f"QE's table for the martingale rule takes {seconds['QE martingale start']:.2f} s.\n")


def growth() -> None:
    rows = []
    for record in ("final", [1, 2, 5, 10], "path"):
        runs = {
            str(n): partial(heston, ROUGH, "QE", paths=n, record=record) for n in (10**5, 10**6)
        }
        seconds, beyond = medians(runs, rounds=5), []
        for run in runs.values():
            tracemalloc.start()
            output = run().nbytes
            beyond.append(f"{(tracemalloc.get_traced_memory()[1] - output) / 1e6:.1f}")
            tracemalloc.stop()
        ratio = f"{seconds['1000000'] / seconds['100000']:.1f}×"
        rows.append((record, ratio, f"{output / 1e6:.0f}", " and ".join(beyond)))
    table(("record", "time for 10× the paths", "their output, MB", "MB beyond the output"), rows)


def main() -> None:
    with one_core():
        peers()
        exact_peers()
        integrals()
        log_steps()
        growth()
