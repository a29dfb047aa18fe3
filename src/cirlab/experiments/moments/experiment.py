"""Experiments 3 and 4 as the workflow sees them: their captions and the paper's claims."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from cirlab.experiments.audit.evidence import (
    Claim,
    Dataset,
    Evidence,
    NotCoveredError,
    about,
    noise_free,
    paper_model,
    paper_scheme,
    sampled,
)
from cirlab.experiments.audit.rules import GAP_SEEN, Check, Measure, between, opposite, vanishes
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.moments.simulation import Moments
from cirlab.experiments.theta_sweep.experiment import bias_formula, matches
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import SimulationSettings

#: By experiment, the variable of its moment.
MOMENTS = {"mean_reversion": "first_moment", "second_moment": "second_moment"}

BOTH_MODELS = ("par1", "par2")
PAPER_DT = 1 / 8

# A sample shows the long run once the model is within this share of a standard deviation of it.
_ARRIVED = 5e-4
# Seeing no negative value in this many paths puts their chance below 3e-5, at 95% confidence.
PATHS_TO_RULE_OUT = 100_000

# The rules of the claims, in words.
REACH = f"each gap below {GAP_SEEN:g} of a long-run standard deviation"
MISS = f"each gap above {GAP_SEEN:g} of a long-run standard deviation"
SIGN = f"no negative value in at least {PATHS_TO_RULE_OUT:,} paths"


def long_run_gap(evidence: Evidence, experiment: str, model: str, scheme: str) -> Check:
    """Whether a scheme's long-run moment is the model's."""
    run = _at_horizon(evidence, experiment, model, scheme)
    moment = MOMENTS[experiment]
    limit = run["long_run"].item()
    exact = run["exact"].item()
    deviation = _stationary_deviation(run, moment)
    variable = f"{moment}_limit_noise_free"
    has_only_a_sample = math.isnan(run[variable])
    if has_only_a_sample and abs(exact - limit) > _ARRIVED * deviation:
        raise NotCoveredError(f"the horizon of {experiment} is too short to show the long run")
    # The sample is taken at the horizon, where the model itself has not quite arrived.
    sample = _sampled_gap(f"{model} {scheme}:", run, moment, target=exact)
    gap = noise_free(run, variable, target=limit, sample=sample)
    return vanishes(gap, deviation)


def follows_recurrence(evidence: Evidence, experiment: str, model: str, scheme: str) -> Check:
    """Whether a scheme's moment at the horizon is that of its closed-form recurrence."""
    run = _at_horizon(evidence, experiment, model, scheme)
    moment = MOMENTS[experiment]
    closed_form = run[f"{moment}_closed_form"].item()
    sample = _sampled_gap(f"{model} {scheme}:", run, moment, target=closed_form)
    gap = noise_free(run, f"{moment}_noise_free", target=closed_form, sample=sample)
    return vanishes(gap, _stationary_deviation(run, moment))


def _at_horizon(evidence: Evidence, experiment: str, model: str, scheme: str) -> Dataset:
    """One of the paper's schemes on one of its models, at the last time."""
    data = paper_model(evidence, experiment, model, dts=[PAPER_DT])
    return paper_scheme(data, scheme).isel(time=-1)


def _sampled_gap(label: str, run: Dataset, moment: str, target: float) -> Measure:
    """The sampled moment less `target`."""
    gap = run[moment].item() - target
    return sampled(label, gap, se=run[f"{moment}_se"].item(), data=run)


def _stationary_deviation(data: Dataset, moment: str) -> float:
    """The standard deviation of X, or of X², under the model's long-run gamma law."""
    shape = data.attrs["delta"] / 2
    scale = data.attrs["mu"] / shape
    if moment == "first_moment":
        return float(scale * math.sqrt(shape))
    return float(scale**2 * math.sqrt(shape * (shape + 1) * (4 * shape + 6)))


def reach(
    evidence: Evidence, experiment: str, models: Sequence[str], schemes: Sequence[str]
) -> Iterator[Check]:
    """Each scheme reaches the long-run value on each model."""
    for model in models:
        for scheme in schemes:
            yield long_run_gap(evidence, experiment, model, scheme)


def miss(
    evidence: Evidence, experiment: str, models: Sequence[str], schemes: Sequence[str]
) -> Iterator[Check]:
    """No scheme reaches the long-run value on any model."""
    return map(opposite, reach(evidence, experiment, models, schemes))


def _never_negative(label: str, run: Dataset) -> Check:
    """Whether no path was ever negative. One negative value refutes it, whatever the interval."""
    paths = run.attrs["paths"]
    worst = run.isel(time=run["negative_fraction"].values.argmax())
    share = worst["negative_fraction"].item()
    se = worst["negative_fraction_se"].item()

    def decide(low: float, high: float) -> bool | None:
        if share:
            return False
        return True if paths >= PATHS_TO_RULE_OUT else None

    return Check(Measure(f"{label}, of {paths:,} paths:", share, se), decide)


def _milstein_is_non_negative(evidence: Evidence) -> Iterator[Check]:
    for model, data in evidence.get("mean_reversion", {}).items():
        is_milstein = data["method"].values == "theta_milstein"
        for label in data["scheme"].values[is_milstein & data["applicable"].values]:
            yield _never_negative(f"{model} {label}", data.sel(scheme=label))


def _hm_goes_negative(evidence: Evidence) -> Iterator[Check]:
    for model in BOTH_MODELS:
        data = paper_model(evidence, "mean_reversion", model, dts=[PAPER_DT])
        yield opposite(_never_negative(f"{model} HM", paper_scheme(data, "HM")))


def _mean_follows_recurrence(evidence: Evidence) -> Iterator[Check]:
    for model in BOTH_MODELS:
        for scheme in ("θ=1", "θ=1.5"):
            yield follows_recurrence(evidence, "mean_reversion", model, scheme)


def _others_do_not_revert(model: str, hh: str) -> Claim:
    """The claim on DI, E0 and `hh`, which is one reading of Hefter and Herzwurm's scheme."""
    return Claim(
        id=f"reverts_only_{hh.lower()}_{model}",
        text=f"On {model}, none of DI, E0 and Hefter–Herzwurm (as {hh}) reverts to μ.",
        paper="no gap is 0",
        rule=MISS,
        checks=partial(miss, experiment="mean_reversion", models=[model], schemes=["DI", "E0", hh]),
        about=about(hh),
    )


MEAN_CLAIMS = [
    Claim(
        id="non_negative",
        text="θ-Milstein stays non-negative for θ ≥ 1 and σ² ≤ 4αμ.",
        paper="share of negative values 0",
        rule=SIGN,
        checks=_milstein_is_non_negative,
    ),
    Claim(
        id="hm_negative",
        text="An Euler step, as in HM, can produce negative values.",
        paper="implied; no figure given",
        rule="a negative value on each model",
        checks=_hm_goes_negative,
    ),
    Claim(
        id="mean_recurrence",
        text="The mean of θ-Milstein follows the paper's recurrence.",
        paper="gap 0",
        rule=REACH,
        checks=_mean_follows_recurrence,
    ),
    Claim(
        id="reverts_milstein",
        text="θ-Milstein reverts to μ, for θ = 1 and θ = 1.5.",
        paper="gap 0",
        rule=REACH,
        checks=partial(
            reach, experiment="mean_reversion", models=BOTH_MODELS, schemes=["θ=1", "θ=1.5"]
        ),
    ),
    Claim(
        id="reverts_hm",
        text="HM reverts to μ.",
        paper="gap 0",
        rule=REACH,
        checks=partial(reach, experiment="mean_reversion", models=BOTH_MODELS, schemes=["HM"]),
    ),
    _others_do_not_revert("par1", hh="HH"),
    _others_do_not_revert("par1", hh="HH_wide"),
    _others_do_not_revert("par2", hh="HH"),
    _others_do_not_revert("par2", hh="HH_wide"),
]


def _biased_as_stated(evidence: Evidence) -> Iterator[Check]:
    """The recurrence's limit has the paper's bias, and the scheme follows that recurrence."""
    for model, theta in (("par1", 1), ("par1", 1.5), ("par2", 1.5)):
        scheme = f"θ={theta}"
        run = _at_horizon(evidence, "second_moment", model, scheme)
        long_run = run["long_run"].item()
        bias = Measure(f"{model} {scheme} limit:", run["second_moment_limit"].item() - long_run)
        yield matches(bias, target=bias_formula(run, theta), scale=long_run)
        yield follows_recurrence(evidence, "second_moment", model, scheme)


def _second_nearest(evidence: Evidence) -> Iterator[Check]:
    """On par2, θ = 1 closes its gap, θ = 1.5 does not, and every other scheme's gap is wider."""
    gap_closes = partial(long_run_gap, evidence, "second_moment", "par2")
    yield gap_closes("θ=1")
    runner_up = gap_closes("θ=1.5")
    yield opposite(runner_up)
    for scheme in ("HM", "DI", "E0", "HH"):
        yield _is_wider(gap_closes(scheme).measure, than=runner_up.measure)


def _is_wider(gap: Measure, than: Measure) -> Check:
    # The sum of the two errors bounds that of the difference, however they are correlated.
    difference = Measure(
        name=f"{gap.name} further by",
        value=abs(gap.value) - abs(than.value),
        se=gap.se + than.se,
        error=gap.error + than.error,
    )
    return between(difference, least=0)


SECOND_CLAIMS = [
    Claim(
        id="second_moment_exact",
        text="With σ² = 4αμ, θ = 1 reaches the long-run second moment.",
        paper="gap 0",
        rule=REACH,
        checks=partial(reach, experiment="second_moment", models=["par2"], schemes=["θ=1"]),
    ),
    Claim(
        id="second_moment_only",
        text="On par2, no other plotted scheme reaches the long-run second moment.",
        paper="no gap is 0",
        rule=MISS,
        checks=partial(
            miss,
            experiment="second_moment",
            models=["par2"],
            schemes=["θ=1.5", "HM", "DI", "E0", "HH"],
        ),
    ),
    Claim(
        id="second_moment_bias",
        text="Otherwise θ-Milstein falls short of the long-run second moment by the paper's "
        "formula.",
        paper="σ²(4αμ(1 − 2θ) + σ²)Δ / (8α(2 + αΔ(2θ − 1)))",
        rule="the recurrence's limit equals the formula, and the scheme follows the recurrence",
        checks=_biased_as_stated,
    ),
    Claim(
        id="second_moment_runner_up",
        text="On par2, θ = 1.5 comes second nearest to that moment.",
        paper="second nearest",
        rule="θ = 1 closes its gap, θ = 1.5 does not, and all others are further",
        checks=_second_nearest,
    ),
]


MEAN = FigureRecord(
    name="mean_reversion",
    package=__package__,
    title="Mean reversion",
    known_by="first_moment",
    paper_figure=3,
    caption="The upper panels show the sample mean over time beside the model's. The lower panels "
    "show its distance to μ. A scheme is biased if its line levels off. Broad pale lines come "
    "from quadrature, and carry on where the samples sink into the shaded noise (two standard "
    "errors). Bars are 95% intervals.",
)
SECOND = FigureRecord(
    name="second_moment",
    package=__package__,
    title="Long-run second moment",
    known_by="second_moment",
    paper_figure=4,
    caption="The upper panels show the sample second moment over time beside the model's. The "
    "lower panels show its distance to the long-run value. A line that levels off has a lasting "
    "bias; a sharp dip is only a change of sign. Broad pale lines come from quadrature, and carry "
    "on into the shaded noise (two standard errors). Bars are 95% intervals.",
)

EXPERIMENTS = [
    Experiment(
        name="mean_reversion",
        number=3,
        settings=SimulationSettings,
        design=Moments,
        figures=[MEAN],
        claims=MEAN_CLAIMS,
    ),
    Experiment(
        name="second_moment",
        number=4,
        settings=SimulationSettings,
        design=Moments,
        figures=[SECOND],
        claims=SECOND_CLAIMS,
    ),
]
