"""The options of adaptive steps, and that no part of cirlab takes equal steps in their place."""

import pickle
import random
from dataclasses import dataclass, replace

import pytest

import cirlab
from cirlab.schemes.foster import Foster

from common import PAR1, PAR2
from slips import OwnNoise

FOSTER = cirlab.scheme("foster", adapt=0.5)
REASON = "takes adaptive steps, which run only in"


class OwnRule(Foster):
    @staticmethod
    def step_size(x, dt, mu):
        return dt * x / mu


def test_the_options_show_only_where_they_are_set():
    assert repr(cirlab.scheme("milstein", adapt="1/2")) == "ThetaMilstein(theta=1.0, adapt=0.5)"
    assert cirlab.scheme("milstein").options == {"theta": 1}
    assert FOSTER == Foster(adapt=0.5) == cirlab.scheme("foster_adaptive") != Foster()
    assert pickle.loads(pickle.dumps(FOSTER)) == replace(Foster(), adapt=0.5) == FOSTER
    assert FOSTER.moment_map(PAR1, 1) is None
    assert FOSTER.with_equal_steps().moment_map(PAR1, 1) == Foster().moment_map(PAR1, 1)


def test_a_rule_of_one_s_own_adapts_unless_adapt_is_0():
    assert OwnRule().is_adaptive and OwnRule(adapt=2).is_adaptive
    assert not OwnRule(adapt=0).is_adaptive
    assert cirlab.scheme(OwnRule(max_halvings=3), adapt=0) == OwnRule(adapt=0, max_halvings=3)
    # Foster's `constants` hold neither of these two.
    assert OwnRule().step_rule(PAR2, 1 / 4).constants == (1 / 4, PAR2.mu)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("foster", {"adapt": -1}, "adapt must not be negative"),
        ("foster", {"adapt": True}, "adapt must be a finite number"),
        ("foster", {"adapt": float("nan")}, "adapt must be a finite number"),
        ("foster", {"adapt": 1, "max_halvings": 0}, "between 1 and 30"),
        ("foster", {"max_halvings": 4}, "only beside adapt"),
        ("exact", {"adapt": 0.5}, "not a function of the Brownian path"),
    ],
)
def test_bad_options_are_refused(method, options, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        cirlab.scheme(method, **options)


class WithSelf(Foster):
    def step_size(self, x):
        return x


class Unseeded(Foster):
    @staticmethod
    def step_size(x):
        return random.random()


class UnknownName(Foster):
    @staticmethod
    def step_size(x, tolerance):
        return tolerance


class NoisyWithRule(OwnNoise):
    step_size = staticmethod(OwnRule.step_size)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        (WithSelf, "step_size must be a static method"),
        (Unseeded, "step_size calls random.random"),
        (UnknownName, "step_size asks for 'tolerance'"),
        (NoisyWithRule, "cannot take adaptive steps"),
    ],
)
def test_an_unusable_rule_is_refused(kind, cause):
    with pytest.raises(cirlab.SchemeError, match=cause):
        cirlab.simulate(PAR1, kind(), steps=2, paths=2)


def test_a_class_that_uses_these_names_for_itself_keeps_equal_steps():
    @dataclass(frozen=True)
    class Older(cirlab.Scheme):
        adapt: float = -0.25

        def step_size(self, dt):
            return 2 * dt

        def constants(self, model, dt):
            return {"size": self.step_size(dt)}

        @staticmethod
        def advance(x, w, size, adapt):
            return x + size + adapt

    assert not Older(adapt=-1).is_adaptive
    assert Older().options == {"adapt": -0.25}
    assert Older(adapt=3).arguments(PAR1, 1) == (2, 3)

    class Plain(cirlab.Scheme):
        adapt = 0.25

        def max_halvings(self):
            return 7

        def constants(self, model, dt):
            return {"size": self.max_halvings()}

        advance = staticmethod(Older.advance)

    assert not Plain().is_adaptive
    assert Plain().options == {}
    assert Plain().arguments(PAR1, 1) == (7, 0.25)


def test_a_class_may_set_adapt_as_its_default():
    class Eager(Foster):
        adapt = 0.5

    @dataclass(frozen=True)
    class EagerField(Foster):
        adapt: float = 0.5

    assert Eager().is_adaptive and EagerField().is_adaptive
    assert not Eager(adapt=0).is_adaptive


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [FOSTER, OwnRule()], ids=["adapt", "step_size"])
def test_what_needs_equal_steps_refuses_or_records_the_reason(scheme):
    refusing = [
        lambda: scheme.step(PAR1, x=1, dw=0, dt=1, levy_area=0),
        lambda: cirlab.simulate_heston(PAR1, scheme, rho=0, steps=2, paths=2),
        lambda: cirlab.expectation(PAR1, scheme, "mean", steps=2),
        lambda: cirlab.weak_order(PAR1, {"it": scheme}),
        lambda: cirlab.strong_order(PAR1, {"it": scheme}),
        lambda: cirlab.moments(PAR1, {"it": scheme}),
    ]
    for call in refusing:
        with pytest.raises(cirlab.NotApplicableError, match=REASON):
            call()

    chosen = {"it": scheme, "equal": "milstein"}
    with pytest.warns(UserWarning, match=f"it {REASON}"):
        data = cirlab.compare(PAR1, chosen, dt=[1], paths=100)
    assert data["applicable"].values.tolist() == [[False], [True]]
    with pytest.warns(UserWarning, match=f"it is left out: it {REASON}"):
        assert cirlab.advise(PAR1, schemes=chosen, dt=[1 / 8], paths=1000).scheme != "it"
    maps = cirlab.regimes({"it": scheme}, deltas=[4], dt=[1], paths=2)
    assert maps["strong_order_status"].item() == maps["mean_bias_status"].item() == "not applicable"
    assert REASON in maps["weak_order_note"].item()
