"""θ-Milstein (θ = 1) on par1 as others would write it. Each function returns final values."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from benchmarks.measure import PAR1
from cirlab.base.arrays import aligned
from cirlab.engine.intrinsics import use_wide_vectors

PATHS, STEPS = 2**18, 256

DT = 1 / STEPS
ALPHA, MU, SIGMA, X0 = PAR1.alpha, PAR1.mu, PAR1.sigma, PAR1.x0
NOISE, ADDED, DAMPING = SIGMA / 2 * math.sqrt(DT), PAR1.c * DT, 1 / (1 + ALPHA * DT)

Work = Callable[[], Any]


def floor() -> Work:
    """No simulation: only one vector square root per step."""

    @numba.njit(error_model="numpy")
    def roots(x: Any) -> None:
        use_wide_vectors()
        for _ in range(PATHS // 256 * STEPS):
            for lane in range(256):
                x[lane] = math.sqrt(x[lane]) + 0.3

    return lambda: roots(aligned(256))


def numpy_in_place() -> Work:
    def work() -> Any:
        rng, final, z = np.random.Generator(np.random.SFC64(1)), np.full(PATHS, X0), np.empty(8192)
        for x in final.reshape(-1, len(z)):
            for _ in range(STEPS):
                rng.standard_normal(out=z)
                z *= NOISE
                np.sqrt(x, out=x)
                x += z
                x *= x
                x += ADDED
                x *= DAMPING
        return final

    return work


def numba_loop() -> Work:
    """Draws a block, then steps it in a vector loop: faster than a path at a time."""

    @numba.njit(error_model="numpy")
    def loop(rng: Any) -> Any:
        final, z = np.full(PATHS, X0), np.empty(512)
        for x in final.reshape(-1, 512):
            for _ in range(STEPS):
                for lane in range(512):
                    z[lane] = rng.standard_normal()
                for lane in range(512):
                    root = math.sqrt(x[lane]) + NOISE * z[lane]
                    x[lane] = (root * root + ADDED) * DAMPING
        return final.ravel()

    return lambda: loop(np.random.Generator(np.random.SFC64(1)))


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def jax_scan() -> Work:
    jax = _jax()

    def step(x: Any, key: Any) -> tuple[Any, None]:
        root = jax.numpy.sqrt(x) + NOISE * jax.random.normal(key, x.shape)
        return (root * root + ADDED) * DAMPING, None

    @jax.jit
    def scan(key: Any) -> Any:
        return jax.lax.scan(step, jax.numpy.full(PATHS, X0), jax.random.split(key, STEPS))[0]

    return lambda: scan(jax.random.key(1)).block_until_ready()


def diffrax_euler() -> Work:
    import diffrax
    import lineax

    jax = _jax()

    def diffusion(t: Any, x: Any, args: Any) -> Any:
        return lineax.DiagonalLinearOperator(SIGMA * jax.numpy.sqrt(abs(x)))

    @jax.jit
    def solve(key: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, args: ALPHA * (MU - x)),
            diffrax.ControlTerm(diffusion, diffrax.UnsafeBrownianPath((PATHS,), key)),
        )
        start, forward = jax.numpy.full(PATHS, X0), diffrax.ForwardMode()
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 1, DT, start, adjoint=forward).ys[0]

    return lambda: solve(jax.random.key(1)).block_until_ready()


def sdepy_euler() -> Work:
    import sdepy

    def work() -> Any:
        rng = np.random.Generator(np.random.SFC64(1))
        process = sdepy.cox_ingersoll_ross_process(
            paths=PATHS, steps=STEPS + 1, x0=X0, theta=MU, k=ALPHA, xi=SIGMA, rng=rng
        )
        return np.asarray(process((0.0, 1.0))[-1])

    return work


PEERS = {
    "numba loop on NumPy's Generator": numba_loop,
    "NumPy, in place": numpy_in_place,
    "JAX scan": jax_scan,
    "sdepy, Euler": sdepy_euler,
    "diffrax, Euler": diffrax_euler,
}
