"""How a claim on an order of convergence is checked."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from cirlab.experiments import PAPER_STEPS
from cirlab.experiments.audit.evidence import (
    Claim,
    Evidence,
    NotCoveredError,
    about,
    noise_free,
    paper_scheme,
    sampled,
)
from cirlab.experiments.audit.rules import Check, Measure, between, near, opposite

# The paper gives two digits and no uncertainty; "near 1" is read as 1 to one decimal place.
QUOTED, NEAR = 0.03, 0.1

Test = tuple[str, Callable[[Measure], Check]]

NEAR_ONE: Test = (f"each slope within {NEAR} of 1", lambda slope: near(slope, 1, NEAR))
NOT_NEAR_ONE: Test = (
    f"each slope more than {NEAR} from 1",
    lambda slope: opposite(near(slope, 1, NEAR)),
)
POSITIVE: Test = (f"each slope above {NEAR}", lambda slope: between(slope, NEAR))


def quoted(value: float) -> Test:
    """The test for a slope that the paper gives as a number."""
    return f"slope within {QUOTED} of {value}", lambda slope: near(slope, value, QUOTED)


def _slopes(
    experiment: str, models: str, schemes: str, test: Test, evidence: Evidence
) -> Iterator[Check]:
    for model in models.split():
        data = evidence.paper_model(experiment, model, PAPER_STEPS)
        if data.attrs["horizon"] != 1:
            raise NotCoveredError(f"{experiment} did not use the paper's horizon")
        for name in schemes.split():
            run = paper_scheme(data, name)
            se = run["order_se"].item() if run["order_resolved"] else math.inf
            label, slope = f"{model} {name}:", run["order"].item()
            if "order_noise_free" in run:
                yield test[1](
                    noise_free(
                        label, run, "order_noise_free", 0, sampled("sampled", slope, se, data)
                    )
                )
            else:
                yield test[1](sampled(label, slope, se, data))


def slope_claim(key: str, models: str, schemes: str, test: Test, paper: str, text: str) -> Claim:
    """A claim that each scheme's slope passes `test`. `key` starts with weak or strong."""
    experiment = f"{key.partition('_')[0]}_order"
    checks = partial(_slopes, experiment, models, schemes, test)
    return Claim(key, text, paper, test[0], checks, about(*schemes.split()))


def with_each_hh(key: str, model: str, test: Test, paper: str, text: str) -> list[Claim]:
    """One claim for each reading of Hefter and Herzwurm's scheme."""
    return [
        slope_claim(f"{key}_{name.lower()}_{model}", model, name, test, paper, text.format(name))
        for name in ("HH", "HH_wide")
    ]
