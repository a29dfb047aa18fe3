"""Other ways to take exact Heston steps. Each gives the final prices from a spot of 100."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cirlab
from cirlab.base.arrays import Floats
from cirlab.engine.gamma_series import drawn_terms

# NumPy is quickest on blocks that stay in the cache.
BLOCK = 2**13
#: cirlab and NumPy take this many steps in all.
WORK = 2**20


class Run(NamedTuple):
    model: cirlab.CIR
    rho: float
    dt: float
    steps: int

    @property
    def terms(self) -> int:
        """The terms of the gamma series that the peers draw, to be about as accurate as cirlab.

        At a small δ, each of cirlab's terms stands for many.
        """
        return max(drawn_terms(self.model, self.dt), math.ceil(2 / self.model.delta - 1e-9))


def plain_numpy(run: Run) -> Callable[[], Floats]:
    """Glasserman and Kim's series, conditioned on a Poisson count as Choi and Kwok do."""
    model, rho, dt, steps = run
    alpha, sigma = model.alpha, model.sigma
    waves = (2 * math.pi * np.arange(1, 10**6)) ** 2
    scales = 2 * (sigma * dt) ** 2 / ((alpha * dt) ** 2 + waves)
    rates = 4 * waves / (sigma**2 * dt * ((alpha * dt) ** 2 + waves))
    later_scales, later_rates = scales[run.terms :], rates[run.terms :]
    mean_per_end, mean_per_shape = later_rates @ later_scales, later_scales.sum()
    variance_per_end = 2 * later_rates @ later_scales**2
    variance_per_shape = later_scales @ later_scales
    unit = sigma**2 * model.psi(dt) / 2

    def block(rng: np.random.Generator) -> Floats:
        x = np.full(BLOCK, model.x0)
        logs = np.zeros(BLOCK)
        for _ in range(steps):
            count = rng.poisson(x * (math.exp(-alpha * dt) / unit))
            y = unit * rng.standard_gamma(model.delta / 2 + count)
            ends = x + y
            shape = model.delta / 2 + 2 * count
            mean = ends * mean_per_end + shape * mean_per_shape
            variance = ends * variance_per_end + shape * variance_per_shape
            integral = rng.wald(mean, mean * mean * mean / variance)
            for term in range(run.terms):
                jumps = rng.poisson(ends * rates[term])
                integral += scales[term] * rng.standard_gamma(jumps + shape)
            logs += rho / sigma * (y - x - alpha * model.mu * dt)
            logs += (rho * alpha / sigma - 0.5) * integral
            logs += np.sqrt((1 - rho**2) * integral) * rng.standard_normal(BLOCK)
            x = y
        return 100 * np.exp(logs)

    def prices() -> Floats:
        rng = np.random.Generator(np.random.SFC64(1))
        return np.concatenate([block(rng) for _ in range(WORK // steps // BLOCK)])

    return prices


def pyfeng(run: Run) -> Callable[[], Floats]:
    from pyfeng import HestonMcChoiKwok2023PoisGe

    model, rho, dt, steps = run
    terms = {"vov": model.sigma, "mr": model.alpha, "theta": model.mu, "rho": rho}
    peer = HestonMcChoiKwok2023PoisGe(model.x0, **terms)
    paths = 2 * BLOCK

    def prices() -> Floats:
        peer.configure(n_path=paths, dt=dt, rn_seed=1, antithetic=False, kk=run.terms)
        x = np.full(paths, model.x0)
        logs = np.zeros(paths)
        for _ in range(steps):
            y, average, _ = peer.cond_states_step(dt, x)
            logs += peer.draw_log_return(dt, x, y, average)
            x = y
        return 100 * np.exp(logs)

    return prices


def quantlib(run: Run) -> Callable[[], Floats]:
    import QuantLib as ql

    model, rho, dt, steps = run
    curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0, ql.Actual360()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    parameters = (model.x0, model.alpha, model.mu, model.sigma, rho)
    rule = ql.HestonProcess.BroadieKayaExactSchemeLaguerre
    process = ql.HestonProcess(curve, curve, spot, *parameters, rule)

    def prices() -> Floats:
        uniforms = ql.UniformRandomSequenceGenerator(3 * steps, ql.UniformRandomGenerator(1))
        normals = ql.GaussianRandomSequenceGenerator(uniforms)
        paths = ql.GaussianMultiPathGenerator(process, ql.TimeGrid(dt * steps, steps), normals)
        return np.array([paths.next().value()[0].back() for _ in range(120)])

    return prices


PEERS = {"plain NumPy": plain_numpy, "PyFENG": pyfeng, "QuantLib": quantlib}
