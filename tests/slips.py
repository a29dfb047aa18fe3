"""Users' schemes with planted slips. The slips are options, so that they share a compilation."""

import math
from dataclasses import dataclass

import cirlab


@dataclass(frozen=True)
class Slipped(cirlab.Scheme):
    """Milstein's scheme as a square, if every option is 1."""

    ito: float = 1
    pull: float = 1
    level: float = 1
    noise: float = 1
    dt_power: float = 1

    relative_cost = 0.5  # so that it would win, if it could

    def constants(self, model, dt):
        return {
            "half_sigma": self.noise * model.sigma / 2,
            "speed": self.pull * model.alpha * dt**self.dt_power,
            "target": self.level * model.mu,
            "correction": self.ito * model.sigma**2 / 4 * dt,
        }

    @staticmethod
    def advance(x, w, half_sigma, speed, target, correction):
        return abs((math.sqrt(x) + half_sigma * w) ** 2 + speed * (target - x) - correction)


@dataclass(frozen=True)
class OwnNoise(cirlab.Scheme):
    """Reflected Euler, on normals of its own. `extra_drift` is a multiple of σ²."""

    noise: float = 1
    extra_drift: float = 0

    draws_its_own = True

    @staticmethod
    def advance(x, w, rng, alpha, mu, sigma, dt, noise, extra_drift):
        drift = alpha * (mu - x) + extra_drift * sigma * sigma
        return abs(x + drift * dt + noise * sigma * math.sqrt(x * dt) * rng.standard_normal())


class Splitting(cirlab.Scheme):
    """Half the drift, the noise's own flow, and half the drift. It forgets Itô's correction."""

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        decay = math.exp(-alpha * dt / 2)
        middle = (math.sqrt(mu + (x - mu) * decay) + sigma * w / 2) ** 2
        return mu + (middle - mu) * decay


class Balanced(cirlab.Scheme):
    """A balanced implicit step. It is sound, but its variance is off by a share of order √Δ."""

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        root = math.sqrt(x)
        move = alpha * (mu - x) * dt + sigma * root * w
        return x + move / (1 + alpha * dt + sigma * abs(w) / root)
