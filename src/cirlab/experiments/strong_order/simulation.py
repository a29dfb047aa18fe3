"""Experiment 2's simulation: distances from a reference solution on the same Brownian path."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.engine.tree_sum import Sums
from cirlab.model import CIR
from cirlab.schemes.base import Scheme
from cirlab.schemes.foster import Foster
from cirlab.schemes.hefter_herzwurm import HefterHerzwurm
from cirlab.simulation.design import NO_STRONG_ERROR, Design, Sampler
from cirlab.simulation.norms import ENDINGS, FINAL, MEAN, NORMS, PATH, reference_order

if TYPE_CHECKING:
    from cirlab.simulation.driver import Driver

REFERENCES = ("hefter_herzwurm", "reflected", "foster")

#: Only above this δ can the Lévy area lift a scheme's order beyond that of HH.
DELTA_FOR_AREAS = 2

#: The pilot is a short run of the reference that estimates the reference's own error. With this
#: many paths, it does so to about a tenth.
PILOT_PATHS = 2048
# The pilot's step is up to this many times the reference's.
_PILOT_SAVING = 16


def unmet_need(reference: str | None, model: CIR) -> str:
    """What `reference` needs of δ and `model` lacks, or "" if it serves that model."""
    if reference == "reflected" and model.delta != 1:
        return "δ = 1"
    if reference == "foster" and model.c < 0:
        return "δ ≥ 1"
    return ""


def _scheme_of(reference: str) -> Scheme:
    """The scheme whose steps make a reference other than `reflected`."""
    return Foster() if reference == "foster" else HefterHerzwurm()


@dataclass(frozen=True)
class StrongOrder(Design):
    """Every scheme at two or more step sizes, and a fine reference, on common Brownian paths."""

    name = "strong_order"
    chunk_paths = 1024
    step_sizes = (2, checks.MAX_STEP_SIZES)

    #: None gives each scheme the one that suits it.
    reference: str | None = None
    reference_dt: float = 2.0**-15
    norm: str = MEAN
    over: str = FINAL

    def __post_init__(self) -> None:
        if self.reference is not None:
            checks.one_of("reference", self.reference, REFERENCES)
        checks.one_of("norm", self.norm, NORMS)
        checks.one_of("value of over", self.over, (FINAL, PATH))
        if needed := unmet_need(self.reference, self.model):
            raise CirlabError(
                f"the {self.reference} reference needs {needed}, not {self.model.delta:.6g}"
            )
        longest = checks.positive("the reference step", self.reference_dt)
        super().__post_init__()
        if longest >= self.dts.min():
            raise CirlabError(f"every step must be longer than the reference's, {longest:g}")

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], model: CIR) -> Self:
        # A fitted model is first known here, and the chosen reference may not serve it.
        if unmet_need(settings["reference"], model):
            settings = {**settings, "reference": None}
        return super().from_settings(settings, model)

    @property
    def finest_count(self) -> int:
        """The reference's number of steps.

        It is the least at which no step is longer than `reference_dt`, and each step of a scheme
        holds an even number of them.
        """
        unit = 2 * math.lcm(*self.counts)
        units = min(self.horizon / self.reference_dt / unit, 1e18)  # ceil refuses infinity
        # Rounding must not lift a whole number of units to the next.
        return unit * math.ceil(units * (1 - 1e-12))

    @property
    def steps_per_path(self) -> float:
        schemes_use_areas = any(scheme.uses_area for scheme in self.schemes.values())
        with_areas = self.reference == "foster" or schemes_use_areas
        # Drawing and joining the areas of the reference's steps is most of the further work.
        reference_cost = 5 if with_areas else 2
        return super().steps_per_path + reference_cost * self.finest_count

    def reference_for(self, scheme: Scheme) -> str:
        """The reference that a scheme is measured from."""
        if self.reference:
            return self.reference
        areas_pay = scheme.uses_area and self.model.delta > DELTA_FOR_AREAS
        return "foster" if areas_pay else "hefter_herzwurm"

    @property
    def references(self) -> list[str]:
        """Those in use. If there are two, the second is for the schemes that take Lévy areas."""
        in_use = set(map(self.reference_for, self.schemes.values()))
        return [name for name in REFERENCES if name in in_use]

    @property
    def reference_order(self) -> float:
        """The order at which a reference other than `reflected` is taken to converge."""
        return reference_order(self.norm, self.model.delta)

    @property
    def reference_is_slow(self) -> bool:
        """Whether the reference converges at an order below 1/2."""
        return self.model.delta < 1

    def why_not(self, scheme: Scheme, count: int) -> str | None:
        if scheme.draws_its_own:
            return NO_STRONG_ERROR
        return super().why_not(scheme, count)

    def sampler(self) -> Sampler:
        # These import numba, which the workflow's plan must not.
        from cirlab.experiments.strong_order.observer import (
            DistanceObserver,
            LargestDistanceObserver,
        )
        from cirlab.experiments.strong_order.reference import Reference

        schemes = map(_scheme_of, self.references)
        steppers = [self.stepper("reference", scheme, self.finest_count) for scheme in schemes]
        driver = self._driver()
        reflected = self.reference == "reflected"
        rows = [self.references.index(self.reference_for(each)) for each in self.schemes.values()]
        along_path = self.over == PATH
        observer_kind = LargestDistanceObserver if along_path else DistanceObserver

        def sums_over(chunk: int) -> Sums:
            reference = Reference(self, chunk, steppers, reflected=reflected, records=along_path)
            observer = observer_kind(self, driver.runs, reference, self.norm, rows)
            sums = driver.sums_over(chunk, observer)
            if not self.reference_is_slow:
                sums |= self._pilot_gap(chunk)
            return sums

        return sums_over

    @property
    def pilot_steps(self) -> int:
        """The pilot's number of steps. It is even, and at least twice that of any scheme."""
        half = self.finest_count // (2 * _PILOT_SAVING)
        return 2 * max(half, *self.counts)

    def _driver(self) -> "Driver":
        """The driver of the schemes. It sees the reference's own steps only if it must."""
        from cirlab.simulation.driver import Driver, any_uses_area
        from cirlab.simulation.scheme_paths import SchemeRun, scheme_runs

        runs = scheme_runs(self)
        counts = list(self.counts)
        with_areas = "foster" in self.references or any_uses_area(runs)
        if self.reference_is_slow:
            # The reference at twice its step shows how far from converged it is.
            half = self.finest_count // 2
            stepper = self.stepper("reference", HefterHerzwurm(), half)
            runs.append(SchemeRun(stepper, [half]))
            counts.append(half)
        if self.reference == "reflected":
            counts.append(self.finest_count)
        elif with_areas:
            # Through the first of these, increments are summed in the same order as without areas.
            counts += [math.lcm(*counts), self.finest_count]
        return Driver(self, runs, counts, with_areas=with_areas)

    def _pilot_gap(self, chunk: int) -> Sums:
        """A chunk's sums of each reference's distance from itself at twice the pilot's step.

        The first chunk holds them all, so the pilot's work does not grow with the paths.
        """
        endings = ENDINGS[self.norm]
        gaps = {ending: np.zeros((len(self.references), 2, 2)) for ending in endings}
        if chunk == 0 and self.reference != "reflected":
            for row, reference in enumerate(self.references):
                sums = self._pilot_sums(reference)
                for ending in endings:
                    gaps[ending][row] = sums[f"gaps{ending}"][0]
        return {f"reference_gap{ending}": gaps[ending] for ending in endings}

    def _pilot_sums(self, reference: str) -> Sums:
        from cirlab.simulation.halvings import Halvings

        pilot = Halvings(
            model=self.model,
            schemes={"reference": _scheme_of(reference)},
            horizon=self.horizon,
            counts=(self.pilot_steps // 2, self.pilot_steps),
            paths=PILOT_PATHS,
            seed=self.seed,
            norm=self.norm,
            over=self.over,
        )
        sums_over = pilot.sampler()
        return sums_over(0)
