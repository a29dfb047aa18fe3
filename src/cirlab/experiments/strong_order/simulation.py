"""Experiment 2's simulation: distances from a reference solution on the same Brownian path."""

import math
from dataclasses import dataclass

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats, aligned
from cirlab.base.errors import CirlabError, unknown
from cirlab.engine.coupling import CoupledIncrements
from cirlab.engine.kernels import INCREMENTS
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.engine.stepper import Stepper
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.strong_order.reflected import Reflected
from cirlab.schemes.base import Scheme
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm
from cirlab.simulation.coupled_paths import (
    CoupledPaths,
    Gram,
    SchemeLevels,
    by_scheme,
    levels_by_scheme,
)
from cirlab.simulation.design import Design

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
        if self.reference not in REFERENCES:
            raise CirlabError(unknown("reference", self.reference, REFERENCES))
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


class Sampler:
    """Call it with a chunk's number, to get the sums over that chunk's paths."""

    def __init__(self, design: StrongOrder) -> None:
        self.design, self.schemes = design, levels_by_scheme(design)
        self.fine_dt = design.horizon / design.finest_count
        self.reference = Stepper("reference", HefterHerzwurm(), design.model, [self.fine_dt])
        self.counts = list(design.counts)
        if design.reference == "reflected":
            self.counts.append(design.finest_count)
        if design.reference_is_slow:
            # The reference at twice its step shows how far from converged it is.
            self.counts.append(design.finest_count // 2)
            self.schemes.append(
                SchemeLevels(design, "reference", HefterHerzwurm(), self.counts[-1:])
            )

    def __call__(self, chunk: int) -> Sums:
        design, paths = self.design, self.design.chunk_size(chunk)
        normals, coupled = (
            Normals(design.seed, design.name, chunk),
            CoupledIncrements(self.counts),
        )
        runs = [CoupledPaths(scheme, coupled) for scheme in self.schemes]
        distances = [Gram(len(scheme.counts)) for scheme in self.schemes]
        reflected = Reflected(design, chunk) if design.reference == "reflected" else None
        truth = aligned(1, LANES)
        for left in range(paths, 0, -LANES):
            truth.fill(design.model.x0)
            for run in runs:
                run.restart()
            for block in coupled.blocks():
                if reflected:
                    normals.fill(block, math.sqrt(self.fine_dt))
                    reflected.advance(truth[0], block)
                else:
                    self._step_reference(truth, normals, coupled, block)
                coupled.coarsen()
                for run in runs:
                    run.advance(normals)
            for run, distance in zip(runs, distances, strict=True):
                np.abs(run.final() - truth, out=distance.values)
                distance.add(left)

        gap = {"reference_gap": distances.pop().total()[None]} if design.reference_is_slow else {}
        return {"distance": by_scheme(design, self.schemes[: len(distances)], distances), **gap}

    def _step_reference(
        self, x: Floats, normals: Normals, coupled: CoupledIncrements, block: Floats
    ) -> None:
        """Step the reference through `block`, and leave the sums of its increments there."""
        substeps = self.design.finest_count // coupled.counts[0]
        block[:] = 0
        self.reference.draw_and_step(
            x, normals, block, substeps, coupled.done * substeps, INCREMENTS
        )
