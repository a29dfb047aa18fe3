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


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"adapt": -0.25}, "adapt must not be negative"),
        ({"adapt": lambda self: 1}, "adapt must be a finite number"),
        ({"max_halvings": lambda self: 7}, "max_halvings must be"),
        ({"step_size": 0.1}, "rename it"),
        ({"step_size": lambda self, dt: dt}, "rename it"),
        ({"step_size": staticmethod(lambda dt: dt)}, "rename it"),
        ({"__annotations__": {"step_size": float}}, "rename it"),
    ],
)
def test_another_use_of_these_names_is_refused(members, cause):
    kind = dataclass(frozen=True)(type("Own", (Foster,), members))
    with pytest.raises(cirlab.CirlabError, match=cause):
        kind()


@pytest.mark.slow
def test_a_class_adapts_though_its_methods_read_adapt():
    @dataclass(frozen=True)
    class Reader(Foster):
        adapt: float = 0.5

        def why_not(self, model, dt):
            return "needs r ≤ 1" if self.adapt > 1 else None

    paths = [cirlab.simulate(PAR2, each, steps=4, paths=50, seed=1) for each in (Reader(), FOSTER)]
    assert paths[0].attrs["mean_steps"] > 4
    assert paths[0].equals(paths[1])


def test_a_class_may_set_adapt_as_its_default():
    class Eager(Foster):
        adapt = 0.5

    @dataclass(frozen=True)
    class EagerField(Foster):
        adapt: float = 0.5

    assert Eager().is_adaptive and EagerField().is_adaptive

    class Mixin:
        adapt = 0.5

    class Mixed(Mixin, Foster):
        pass

    class Shallow(Foster):
        max_halvings = 3

    @dataclass(frozen=True, slots=True)
    class Slotted(Foster):
        pass

    assert Eager().adapt == Mixed().adapt == 0.5
    assert not (Shallow().is_adaptive or Slotted().is_adaptive)
    assert Shallow(adapt=1).halvings_at(1) == 3
    assert Slotted(adapt=1).is_adaptive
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


class PartialRule(Foster):
    @staticmethod
    def step_size(x, dt):
        return dt if x > 0.3 else None


class PartialStep(cirlab.Scheme):
    @staticmethod
    def advance(x, w, dt):
        return abs(x + w) if x > 0.3 else None


class RaisingStep(cirlab.Scheme):
    @staticmethod
    def advance(x, w, dt):
        if x < 0.3:
            raise ValueError("too small")
        return abs(x + w)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [PartialRule, PartialStep])
def test_a_branch_that_returns_nothing_names_its_scheme(kind):
    with pytest.raises(cirlab.SchemeError, match=f"{kind.__name__}.*on every branch"):
        cirlab.simulate(PAR2, kind(), steps=8, paths=100, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [PartialStep, RaisingStep])
def test_the_quadrature_gives_no_value_for_a_step_that_has_none(kind):
    with pytest.raises(cirlab.SchemeError, match=kind.__name__):
        cirlab.expectation(PAR2, kind(), "mean", steps=8)
