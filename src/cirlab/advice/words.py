"""The sentences of a piece of advice."""

import math

import numpy as np

from cirlab.advice.candidates import CONFIDENCE, Candidate
from cirlab.advice.dataset import quantities_of
from cirlab.advice.decision import Decision
from cirlab.advice.verdict import FAILED, NO, UNDECIDED
from cirlab.base.estimate import Status
from cirlab.base.formatting import duration, listed, with_error
from cirlab.results.datasets import inconsistent_schemes
from cirlab.schemes.base import built_in_schemes
from cirlab.valuation.running_moments import RARE_VALUES


def answer(advice: Decision) -> str:
    """The advice in words."""
    sentences = _on_one_candidate(advice) if advice.verdict else _on_the_choice(advice)
    if advice.choice and advice.choice.is_exact:
        sentences.insert(1, "It has no bias at any step.")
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


def next_step(advice: Decision) -> str:
    """What would settle an undecided candidate, or what to make of a failed confirmation."""
    unconfirmed = [row["quantity"] for row in advice.confirmation if row["agrees"] is False]
    if unconfirmed:
        return f"Take care: a simulation does not confirm the bias of {listed(unconfirmed)}."
    if advice.verdict == UNDECIDED and not advice.cannot_be_sampled:
        remedy = _remedy(advice, advice.options[0])
        return f"{remedy[0].upper()}{remedy[1:]}."
    if not advice.undecided:
        return ""
    at_less_cost = " at less cost" if advice.choice else ""
    return f"{advice.undecided} might pass{at_less_cost}: {_remedy(advice, advice.undecided)}."


def effort(advice: Decision) -> str:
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


def _on_the_choice(advice: Decision) -> list[str]:
    """Which of several candidates to use, and which was passed over."""
    sentences = [_first_sentence(advice)]
    if lucky := advice.passed_over:
        merit = "costs less" if advice.choice else "is within the tolerance"
        sentences.append(f"{lucky} {merit}, but was passed over because {lucky.unsteady}.")
    return sentences


def _first_sentence(advice: Decision) -> str:
    goal = _goal_in_words(advice)
    # A cheaper candidate that passes by luck may go unseen. Sampling stops once a candidate is not
    # steady, and the search for exact paths skips such a candidate.
    may_hide_luck = advice.coupled or (advice.choice and advice.choice.is_exact)
    steadiness_counts = advice.passed_over or (may_hide_luck and advice.goal.steady)
    keeps = f"reliably keeps {goal}" if steadiness_counts else f"keeps {goal}"
    if choice := advice.choice:
        confidence = _confidence(advice, choice)
        warning = f", but not {_far_off(advice)}" if advice.shape_gap else ""
        return f"Use {choice}{warning}. It is the cheapest that {keeps}{confidence}."
    if advice.undecided and advice.undecided.paths_needed and not _lost_in_noise(advice):
        return f"{advice.known.attrs['paths']:,} paths are too few to tell what {keeps}."
    if advice.undecided or advice.cannot_be_sampled:
        return f"No scheme and step that was tried surely keeps {goal}."
    statuses = {candidate.status for candidate in advice.options}
    if statuses == {Status.ANOTHER_EQUATION}:
        return "No scheme that was tried solves the model's equation."
    if statuses == {FAILED}:
        return f"No scheme and step that was tried gives a value: {_first_failure(advice)}."
    return f"No scheme and step that was tried {keeps}."


def _on_one_candidate(advice: Decision) -> list[str]:
    """Whether it is good enough, and what its biases are."""
    if not advice.options:
        return [f"No: {advice.labels[0]} {advice.known['reason'].item()}."]
    (candidate,) = advice.options
    sentences = [f"{str(advice.verdict).capitalize()}: {candidate} {_outcome(advice, candidate)}."]
    for label, found in candidate.biases.items():
        if not (candidate.is_exact or math.isnan(found["bias"]) or _is_rare(advice, label)):
            name = _name(advice, label)
            sentences.append(on_a_bias(advice, candidate, label, name, advice.allowed(label)))
    return sentences


def on_a_bias(advice: Decision, candidate: Candidate, label: str, name: str, limit: float) -> str:
    """A candidate's bias in one quantity, with its error and its `limit`."""
    cell = advice.data.sel(scheme=candidate.scheme, dt=candidate.dt)
    quantity = quantities_of(cell)[label]
    bias, error = quantity.bias(cell)
    found = with_error(float(bias), float(error))
    meaning = "one standard error" if quantity.is_sampled(cell) else "its error estimate"
    return f"The bias of the {name} is {found} ({meaning}), and the limit is {limit:.4g}."


def _outcome(advice: Decision, candidate: Candidate) -> str:
    """What is known of the only candidate. It completes a sentence that names the candidate."""
    goal = _goal_in_words(advice)
    if advice.verdict == UNDECIDED:
        doubt = f", because {candidate.unsteady}" if candidate.unsteady else ""
        return f"may or may not keep {goal}{doubt}"
    if candidate.status == FAILED:
        return f"gives no value: {_first_failure(advice)}"
    if candidate.status == Status.ANOTHER_EQUATION:
        return "is not a scheme for this model"
    if candidate.unsteady:
        return f"does not reliably keep {goal}, because {candidate.unsteady}"
    confidence = "" if candidate.is_exact else _confidence(advice, candidate)
    if advice.verdict == NO:
        return f"does not keep {goal}{confidence}"
    warning = f", but it is not fit {_far_off(advice)}" if advice.shape_gap else ""
    return f"keeps {goal}{confidence}{warning}"


def _confidence(advice: Decision, candidate: Candidate) -> str:
    is_sampled = advice.coupled or advice.known["sampled"].sel(scheme=candidate.scheme).item()
    return f", with {CONFIDENCE:.0%} confidence" if is_sampled else ""


def _far_off(advice: Decision) -> str:
    """The end of the warning that the choice's law is far off."""
    return f"to price options: its law is {advice.shape_gap:.0%} off"


def _remedy(advice: Decision, candidate: Candidate) -> str:
    """The one thing that would settle an undecided candidate."""
    needed = candidate.paths_needed
    if not needed:
        return (
            "its bias is too near the tolerance for the quadrature to tell, so widen the "
            "tolerance a little"
        )
    if label := _lost_in_noise(advice):
        value = with_error(*_sampled_value(advice, label))
        return (
            f"the {_name(advice, label)} is worth {value}, which is within noise of zero. "
            "Give an absolute tolerance with `within`"
        )
    if _has_rare_payoff(advice):
        return f"try {needed:,} paths, so that more of them meet the payoff"
    more = needed - int(advice.known.attrs["paths"])
    return f"about {needed:,} paths ({more:,} more) would tell"


def _lost_in_noise(advice: Decision) -> str:
    """The label of a payoff whose tolerance is a share of a value that may be zero, if any."""
    if _has_rare_payoff(advice):
        return ""  # no tolerance would help before more paths have met it
    for label in advice.coupled:
        value, error = _sampled_value(advice, label)
        if label not in advice.goal.within and abs(value) < advice.standard_errors * error:
            return label
    return ""


def _sampled_value(advice: Decision, label: str) -> tuple[float, float]:
    return advice.known[f"exact_{label}"].item(), advice.known[f"exact_{label}_se"].item()


def _on_coupled_paths(advice: Decision) -> list[str]:
    """That some biases are sampled, and what Δ means if the steps are uneven."""
    coupled = list(advice.coupled.values())
    if not coupled:
        return []
    subject = "These biases"
    if len(coupled) < len(advice.quantities):
        subject = f"The biases of the {listed([each.title for each in coupled])}"
    sentences = []
    if not (advice.cannot_be_sampled or (advice.choice and advice.choice.is_exact)):
        sentences.append(f"{subject} are sampled beside exact paths.")
    if any(each.steps for each in coupled):
        sentences.append("Each period between fixings takes equal steps no longer than Δ.")
    if len({tuple(each.steps) for each in advice.quantities.values() if each.steps}) > 1:
        sentences.append("The number of steps is that of the payoff which takes the most.")
    return sentences


def _sampling_doubts(advice: Decision) -> list[str]:
    """A sample that would mislead concerns the user's paths, and may have left us without ours."""
    doubtful = [each for each in advice.quantities.values() if each.sampling_doubt]
    sentences = sorted({f"Take care: {each.sampling_doubt}." for each in doubtful})
    if advice.cannot_be_sampled and not advice.verdict:
        sentences.append("So the schemes whose biases are n/a could not be judged.")
    if _has_rare_payoff(advice):
        sentences.append(f"Take care: {RARE_VALUES}.")
    return sentences


def _is_rare(advice: Decision, label: str) -> bool:
    """Whether so few paths met a sampled payoff that no margin can be given."""
    if label not in advice.coupled:
        return False
    return bool(np.isinf(advice.known[f"{advice.coupled[label].variable}_margin"]).any())


def _has_rare_payoff(advice: Decision) -> bool:
    return any(_is_rare(advice, label) for label in advice.coupled)


def _own_schemes_on_an_asset(advice: Decision) -> list[str]:
    """The labels of the user's schemes, if a quantity needs a log step."""
    if not any(f"{label}_pairing" in advice.known for label in advice.goal.quantities):
        return []
    methods = zip(advice.labels, advice.known["method"].values, strict=True)
    return [label for label, method in methods if method not in built_in_schemes()]


def _goal_in_words(advice: Decision) -> str:
    """As in "the bias of the mean and variance within 2%, and of the call within 0.01"."""
    by_limit: dict[str, list[str]] = {}
    for label in advice.quantities:
        within = advice.goal.within.get(label)
        limit = f"{within:g}" if within else f"{100 * advice.goal.tolerance:g}%"
        by_limit.setdefault(limit, []).append(_name(advice, label))
    parts = [f"the {listed(titles)} within {limit}" for limit, titles in by_limit.items()]
    return f"the bias of {', and of '.join(parts)}"


def _name(advice: Decision, label: str) -> str:
    """A quantity's title. Its label is added only if another quantity has that title too."""
    quantity = advice.quantities[label]
    namesakes = [each for each in advice.quantities.values() if each.title == quantity.title]
    return quantity.named(label) if len(namesakes) > 1 else quantity.title


def _first_failure(advice: Decision) -> str:
    """The first note that says why a value of the goal's quantities is missing."""
    for label in advice.goal.quantities:
        for note in advice.data[f"{label}_note"].values.flat:
            if note:
                return str(note)
    return "every value is missing"
