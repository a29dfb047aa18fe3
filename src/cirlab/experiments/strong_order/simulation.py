"""Experiment 2's simulation: distances from a reference solution on the same Brownian path."""

import math
from dataclasses import dataclass

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.engine.tree_sum import Sums
from cirlab.schemes.base import Scheme
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm
from cirlab.simulation.design import Design, Sampler

REFERENCES = ("hefter_herzwurm", "reflected")


@dataclass(frozen=True)
class StrongOrder(Design):
    """Every scheme at two or more step sizes, and a fine reference, on common Brownian paths."""

    name = "strong_order"
    chunk_paths = 1024
    step_sizes = (2, checks.MAX_STEP_SIZES)

    reference: str = REFERENCES[0]
    reference_dt: float = 2.0**-15

    def __post_init__(self) -> None:
        checks.one_of("reference", self.reference, REFERENCES)
        if self.reference == "reflected" and self.model.delta != 1:
            raise CirlabError(f"the reflected reference needs δ = 1, not {self.model.delta:.6g}")
        longest = checks.positive("the reference step", self.reference_dt)
        super().__post_init__()
        if longest >= self.dts.min():
            raise CirlabError(f"every step must be longer than the reference's, {longest:g}")

    @property
    def finest_count(self) -> int:
        """The fewest steps up to `reference_dt` that split every step into an even number."""
        unit = 2 * math.lcm(*self.counts)
        return unit * math.ceil(min(self.horizon / self.reference_dt / unit, 1e18) * (1 - 1e-12))

    @property
    def steps_per_path(self) -> float:
        return super().steps_per_path + 2 * self.finest_count

    @property
    def reference_is_slow(self) -> bool:
        """Whether the reference converges at an order below 1/2."""
        return self.model.delta < 1

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        if scheme.draws_its_own:
            return "is not a function of the Brownian path, so it has no strong error"
        return super().why_not(scheme, count)

    def sampler(self) -> Sampler:
        from cirlab.experiments.strong_order.reference import Reference  # these import numba
        from cirlab.simulation.coupled_paths import CoupledSchemes, SchemeLevels

        schemes, counts, finest = CoupledSchemes(self), list(self.counts), self.finest_count
        stepper = self.stepper("reference", HefterHerzwurm(), finest)
        if reflected := self.reference == "reflected":
            counts.append(finest)
        if self.reference_is_slow:
            # The reference at twice its step shows how far from converged it is.
            counts.append(finest // 2)
            schemes.runs.append(SchemeLevels(self, "reference", HefterHerzwurm(), counts[-1:]))

        def sums_over(chunk: int) -> Sums:
            reference, distances = Reference(self, chunk, stepper, reflected), schemes.grams()
            for paths, ends, _ in schemes.rows(chunk, counts, reference.advance):
                for end, distance in zip(ends, distances, strict=True):
                    np.abs(end - reference.x, out=distance.values)
                    distance.add(paths)
            gap = {"reference_gap": distances.pop().total()[None]} if self.reference_is_slow else {}
            return {"distance": schemes.by_scheme(distances), **gap}

        return sums_over
