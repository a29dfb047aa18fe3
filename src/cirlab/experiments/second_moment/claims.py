"""What the paper says of Experiment 4."""

from collections.abc import Iterator
from functools import partial

from cirlab.experiments.audit.evidence import PAPER_SCHEMES, Claim, Evidence, paper_scheme
from cirlab.experiments.audit.long_run import MISS, REACH, follows_recurrence, miss, reach
from cirlab.experiments.audit.rules import Check, Measure, between, opposite
from cirlab.experiments.theta_sweep.claims import bias_formula, matches


def _biased_as_stated(evidence: Evidence) -> Iterator[Check]:
    for model, name in (("par1", "θ=1"), ("par1", "θ=1.5"), ("par2", "θ=1.5")):
        run = paper_scheme(evidence.paper_model("second_moment", model, [1 / 8]), name)
        bias = (run["second_moment_limit"] - run["long_run"]).item()
        stated = bias_formula(run, PAPER_SCHEMES[name][1]["theta"])
        yield matches(Measure(f"{model} {name} limit:", bias, 0), stated, run["long_run"].item())
        yield follows_recurrence(evidence, "second_moment", model, name)


def _second_nearest(evidence: Evidence) -> Iterator[Check]:
    nearest, second = reach("second_moment", "par2", "θ=1 θ=1.5", evidence)
    yield from (nearest, opposite(second))
    for other in reach("second_moment", "par2", "HM DI E0 HH", evidence):
        lead = abs(other.measure.value) - abs(second.measure.value)
        # The sum of the two errors bounds that of the difference, however they are correlated.
        se, error = other.measure.se + second.measure.se, other.measure.error + second.measure.error
        yield between(Measure(f"{other.measure.name} further by", lead, se, error), 0)


CLAIMS = [
    Claim("second_moment_exact", "With σ² = 4αμ, θ = 1 reaches the long-run second moment.",
          "gap 0", REACH, partial(reach, "second_moment", "par2", "θ=1")),
    Claim("second_moment_only",
          "On par2, no other plotted scheme reaches the long-run second moment.",
          "no gap is 0", MISS,
          partial(miss, "second_moment", "par2", "θ=1.5 HM DI E0 HH")),
    Claim("second_moment_bias",
          "Otherwise θ-Milstein falls short of the long-run second moment by the paper's formula.",
          "σ²(4αμ(1 − 2θ) + σ²)Δ / (8α(2 + αΔ(2θ − 1)))",
          "the recurrence's limit equals the formula, and the scheme follows the recurrence",
          _biased_as_stated),
    Claim("second_moment_runner_up", "On par2, θ = 1.5 comes second nearest to that moment.",
          "second nearest", "θ = 1 closes its gap, θ = 1.5 does not, and all others are further",
          _second_nearest),
]  # fmt: skip
