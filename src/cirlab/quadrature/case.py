"""One scheme on one model at one step size. It does not import numba until it needs its chain."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from cirlab.model import CIR
from cirlab.schemes.base import Scheme

if TYPE_CHECKING:
    from cirlab.quadrature.chain import Chain


@dataclass(frozen=True)
class Case:
    """A scheme on a model, in `steps` steps to `horizon`."""

    model: CIR
    scheme: Scheme
    horizon: float
    steps: int

    @property
    def dt(self) -> float:
        """The step size."""
        return self.horizon / self.steps

    @cached_property
    def chain(self) -> "Chain":
        """The scheme as a Markov chain, which all the payoffs of this case share."""
        from cirlab.quadrature.chain import Chain

        return Chain(self.model, self.scheme, self.horizon, self.steps)
