"""The sentences of a piece of advice."""

import math
from typing import TYPE_CHECKING

from cirlab.advice.candidates import CONFIDENCE
from cirlab.advice.verdict import FAILED
from cirlab.base.formatting import duration, listed, with_error
from cirlab.results.datasets import inconsistent_schemes
from cirlab.results.status import ANOTHER_EQUATION
from cirlab.schemes.base import built_in_schemes

if TYPE_CHECKING:
    from cirlab.advice.choice import Advice

# A reference whose bias is this share of the tolerance needs shorter steps more than more paths.
_REFERENCE_SHARE = 0.25


def answer(advice: "Advice") -> str:
    """The advice in words."""
    sentences = [_first_sentence(advice)]
    if advice.choice and advice.choice.is_exact:
        sentences.append("It has no bias at any step.")
    if lucky := advice.passed_over:
        merit = "costs less" if advice.choice else "is within the tolerance"
        sentences.append(f"{lucky} {merit}, but was passed over because {lucky.unsteady}.")
    sentences += _on_coupled_paths(advice)
    sentences += dict.fromkeys(each.caveat for each in advice.quantities.values() if each.caveat)
    sentences += _sampling_doubts(advice)
    for sentence in inconsistent_schemes(advice.known).values():
        sentences.append(f"{sentence} So it is never chosen.")
    if own_schemes := _own_schemes_on_an_asset(advice):
        sentences.append(
            f"The log step beside {listed(own_schemes)} is cirlab's. It takes ∫X dt from the "
            "values at the steps' ends, so a scheme's own integral plays no part in these "
            "biases."
        )
    return " ".join(sentences)


def next_step(advice: "Advice") -> str:
    """What would settle an undecided candidate, or what to make of a failed confirmation."""
    unconfirmed = [row["quantity"] for row in advice.confirmation if row["agrees"] is False]
    if unconfirmed:
        return f"Take care: a simulation does not confirm the bias of {listed(unconfirmed)}."
    if not advice.undecided:
        return ""
    might = f"{advice.undecided} might pass"
    if advice.choice:
        might += " at less cost"
    needed = advice.undecided.paths_needed
    if not needed:
        return f"{might}: its bias is too near the tolerance for the quadrature to tell."
    if obstacle := _besides_the_paths(advice):
        return f"{might}, but {obstacle}."
    more = needed - int(advice.known.attrs["paths"])
    return f"{might}: about {needed:,} paths ({more:,} more) would tell."


def effort(advice: "Advice") -> str:
    """How many paths a price needs, and how long they take."""
    unknown = [label for label, spread in advice.spreads.items() if not math.isfinite(spread)]
    if unknown:
        titles = listed([advice.quantities[label].title for label in unknown])
        return (
            f"No number of paths can be promised for the {titles}, because a sample's "
            "standard error cannot be trusted there."
        )
    if advice.seconds is None:
        return ""
    prices = "the price's" if len(advice.spreads) == 1 else "each price's"
    return (
        f"To bring {prices} noise within the tolerance too, simulate {advice.sample_size:,} "
        f"paths, which take {duration(advice.seconds)} on one core here."
    )


def _first_sentence(advice: "Advice") -> str:
    goal = _goal_in_words(advice)
    # A cheaper candidate that passes by luck may go unseen. Sampling stops once a candidate is not
    # steady, and the search for exact paths skips such a candidate.
    may_hide_luck = advice.coupled or (advice.choice and advice.choice.is_exact)
    steadiness_counts = advice.passed_over or (may_hide_luck and advice.goal.steady)
    keeps = f"reliably keeps {goal}" if steadiness_counts else f"keeps {goal}"
    if advice.choice:
        warning = ""
        if advice.shape_gap:
            warning = f", but not to price options: its law is {advice.shape_gap:.0%} off"
        sampled = advice.known["sampled"].sel(scheme=advice.choice.scheme).item()
        confidence = f", with {CONFIDENCE:.0%} confidence" if sampled or advice.coupled else ""
        return f"Use {advice.choice}{warning}. It is the cheapest that {keeps}{confidence}."
    if advice.undecided and advice.undecided.paths_needed:
        return f"{advice.known.attrs['paths']:,} paths are too few to tell what {keeps}."
    if advice.undecided:
        return f"No scheme and step that was tried surely keeps {goal}."
    statuses = {candidate.status for candidate in advice.options}
    if statuses == {ANOTHER_EQUATION}:
        return "No scheme that was tried solves the model's equation."
    if statuses == {FAILED}:
        return f"No scheme and step that was tried gives a value: {_first_failure(advice)}."
    return f"No scheme and step that was tried {keeps}."


def _on_coupled_paths(advice: "Advice") -> list[str]:
    """That some biases are sampled, and what Δ means if the steps are uneven."""
    coupled = list(advice.coupled.values())
    if not coupled:
        return []
    subject = "These biases"
    if len(coupled) < len(advice.quantities):
        subject = f"The biases of the {listed([each.title for each in coupled])}"
    steps = max(each.reference_steps for each in coupled)
    sentences = [f"{subject} are sampled, beside a reference: QE at {steps:,} steps."]
    if any(each.steps for each in coupled):
        sentences.append("Each period between fixings takes equal steps no longer than Δ.")
    if len({tuple(each.steps) for each in advice.quantities.values() if each.steps}) > 1:
        sentences.append("The number of steps is that of the payoff which takes the most.")
    return sentences


def _besides_the_paths(advice: "Advice") -> str:
    """What leaves a sampled verdict in doubt, if more paths are not the remedy."""
    for label, quantity in advice.coupled.items():
        value = advice.known[f"exact_{label}"].item()
        value_error = advice.known[f"exact_{label}_se"].item()
        is_relative = label not in advice.goal.within
        if is_relative and abs(value) < advice.standard_errors * value_error:
            return (
                f"the {quantity.title} is worth {with_error(value, value_error)}, which is within "
                "noise of zero. Give an absolute tolerance with `within`"
            )
        bias = advice.known[f"{label}_reference_bias"].item()
        error = advice.known[f"{label}_reference_bias_se"].item()
        if abs(bias) - advice.standard_errors * error > _REFERENCE_SHARE * advice.allowed(label):
            return (
                f"the reference's own bias is {with_error(bias, error)}. More paths will not mend "
                f"that: add a step size that takes more than its {quantity.reference_steps:,} steps"
            )
    return ""


def _sampling_doubts(advice: "Advice") -> list[str]:
    """A sample that would mislead concerns the user's paths, and our own if we took any."""
    doubts = {quantity.sampling_doubt for quantity in advice.quantities.values()} - {""}
    sentences = [f"Take care: {doubt}." for doubt in sorted(doubts)]
    coupled_doubts = [each.sampling_doubt for each in advice.coupled.values()]
    if any(coupled_doubts) or (doubts and advice.known["sampled"].any()):
        sentences.append("So the sampled biases here cannot be trusted.")
    return sentences


def _own_schemes_on_an_asset(advice: "Advice") -> list[str]:
    """The labels of the user's schemes, if a quantity needs a log step."""
    if not any(f"{label}_pairing" in advice.known for label in advice.goal.quantities):
        return []
    methods = zip(advice.labels, advice.known["method"].values, strict=True)
    return [label for label, method in methods if method not in built_in_schemes()]


def _goal_in_words(advice: "Advice") -> str:
    """As in "the bias of the mean and variance within 2%, and of the call within 0.01"."""
    by_limit: dict[str, list[str]] = {}
    for label, quantity in advice.quantities.items():
        within = advice.goal.within.get(label)
        limit = f"{within:g}" if within else f"{100 * advice.goal.tolerance:g}%"
        by_limit.setdefault(limit, []).append(quantity.title)
    parts = [f"the {listed(titles)} within {limit}" for limit, titles in by_limit.items()]
    return f"the bias of {', and of '.join(parts)}"


def _first_failure(advice: "Advice") -> str:
    """The first note that says why a value of the goal's quantities is missing."""
    for label in advice.goal.quantities:
        for note in advice.data[f"{label}_note"].values.flat:
            if note:
                return str(note)
    return "every value is missing"
