"""Claims of Experiments 1 and 2, on orders of convergence."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from cirlab.claims.evidence import Claim, Evidence, NotCoveredError, paper_scheme, sampled
from cirlab.claims.rules import Check, Measure, between, near, opposite

PAPER_STEPS = [2.0**-power for power in range(1, 9)]

# The paper gives two digits and no uncertainty; "near 1" is read as 1 to one decimal place.
QUOTED, NEAR = 0.03, 0.1

Test = tuple[str, Callable[[Measure], Check]]

NEAR_ONE: Test = (f"each slope within {NEAR} of 1", lambda slope: near(slope, 1, NEAR))
NOT_NEAR_ONE: Test = (
    f"each slope more than {NEAR} from 1",
    lambda slope: opposite(near(slope, 1, NEAR)),
)
POSITIVE: Test = (f"each slope above {NEAR}", lambda slope: between(slope, NEAR))


def _quoted(value: float) -> Test:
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
            yield test[1](sampled(f"{model} {name}:", run["order"].item(), se, data))


def _claim(key: str, models: str, schemes: str, test: Test, paper: str, text: str) -> Claim:
    experiment = f"{key.partition('_')[0]}_order"
    return Claim(key, text, paper, test[0], partial(_slopes, experiment, models, schemes, test))


def _with_each_hh(key: str, model: str, test: Test, paper: str, text: str) -> list[Claim]:
    return [
        _claim(f"{key}_{name.lower()}_{model}", model, name, test, paper, text.format(name))
        for name in ("HH", "HH_wide")
    ]


LIKE, UNLIKE = "like θ = 1, about 1", "unlike the rest"

CLAIMS = [
    _claim("weak_milstein_par1", "par1", "θ=1", NEAR_ONE, "1", "θ = 1 has weak order 1 on par1."),
    _claim("weak_milstein_par2", "par2", "θ=1", NEAR_ONE, "1", "θ = 1 has weak order 1 on par2."),
    _claim("weak_others_par1", "par1", "DI E0 MS", NEAR_ONE, LIKE,
           "On par1, DI, E0 and MS have weak slopes like that of θ = 1."),
    *_with_each_hh("weak", "par1", NEAR_ONE, LIKE,
                   "On par1, the weak slope of Hefter–Herzwurm (as {}) is like the rest."),
    _claim("weak_hm_par1", "par1", "HM", NOT_NEAR_ONE, UNLIKE,
           "On par1, the weak slope of HM stands apart."),
    _claim("weak_others_par2", "par2", "E0 MS", NEAR_ONE, LIKE,
           "On par2, E0 and MS have weak slopes like that of θ = 1."),
    _claim("weak_di_par2", "par2", "DI", NEAR_ONE, LIKE,
           "On par2, DI has a weak slope like that of θ = 1."),
    *_with_each_hh("weak", "par2", NOT_NEAR_ONE, UNLIKE,
                   "On par2, the weak slope of Hefter–Herzwurm (as {}) stands apart."),
    _claim("weak_hm_par2", "par2", "HM", NOT_NEAR_ONE, UNLIKE,
           "On par2, the weak slope of HM stands apart."),
    _claim("strong_converges", "par1 par2", "θ=1", POSITIVE, "at least logarithmic order",
           "θ = 1 converges strongly."),
    _claim("strong_milstein_par1", "par1", "θ=1", _quoted(0.98), "0.98",
           "The strong slope of θ = 1 on par1 is 0.98."),
    _claim("strong_milstein_par2", "par2", "θ=1", _quoted(0.66), "0.66",
           "The strong slope of θ = 1 on par2 is 0.66."),
    _claim("strong_others_par1", "par1", "DI E0 MS", NEAR_ONE, "near 1",
           "On par1, DI, E0 and MS have strong slopes near 1."),
    *_with_each_hh("strong", "par1", NEAR_ONE, "near 1",
                   "On par1, the strong slope of Hefter–Herzwurm (as {}) is near 1."),
    _claim("strong_hm_par1", "par1", "HM", NOT_NEAR_ONE, "not near 1",
           "On par1, the strong slope of HM is not near 1."),
    _claim("strong_none_par2", "par2", "θ=1 HM DI E0 HH HH_wide MS", NOT_NEAR_ONE, "none near 1",
           "On par2, no scheme has a strong slope near 1."),
]  # fmt: skip
