"""The scheme of Hefter and Herzwurm, HH."""

from dataclasses import dataclass
from math import sqrt

from cirlab.base import checks
from cirlab.base.options import check_options, option
from cirlab.model import CIR
from cirlab.schemes.base import Scheme

FLOORS = ("standard", "wide")


def _known_floor(name: str, value: object) -> None:
    checks.one_of(name, value, FLOORS)


@dataclass(frozen=True)
class HefterHerzwurm(Scheme):
    """The truncated Milstein scheme, which converges strongly for all parameters.

    `floor="wide"` keeps x above σ√Δ/2 under the root, in place of its square. We infer that the
    paper ran that variant; it is here for the comparison and is not recommended.
    """

    method = "hefter_herzwurm"
    source = "Hefter and Herzwurm (2018)"
    strong_order = "min(1, δ)/2"

    floor: str = option("how low x may be under the root", "standard", check=_known_floor)

    def __post_init__(self) -> None:
        check_options(self)

    def constants(self, model: CIR, dt: float) -> dict[str, float]:
        least_root = model.sigma * sqrt(dt) / 2
        return {
            "least_x": least_root if self.floor == "wide" else least_root**2,
            "least_root": least_root,
            "half_sigma": model.sigma / 2,
            "added": model.c * dt,
            "pull": model.alpha * dt,
        }

    @staticmethod
    def advance(
        x: float,
        w: float,
        least_x: float,
        least_root: float,
        half_sigma: float,
        added: float,
        pull: float,
    ) -> float:
        """Milstein's step, with floors under the state, the root and the result."""
        root = max(sqrt(max(x, least_x)) + half_sigma * w, least_root)
        return max(root * root + (added - pull * x), 0.0)
