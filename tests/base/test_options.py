"""Options are declared one way, for schemes, payoffs and the reader of rates."""

from dataclasses import dataclass, field

import pytest

import cirlab
from cirlab.base.options import declared_options
from cirlab.fitting.reading.options import ReadingOptions
from cirlab.payoffs.registry import every_option
from cirlab.schemes.theta_milstein import ThetaMilstein


def test_every_built_in_option_says_what_it_means():
    options = list(every_option().values())
    for kind in (ReadingOptions, *cirlab.methods().values()):
        options += declared_options(kind).values()
    assert {"strike", "start", "theta"} < {option.name for option in options}
    assert [option.name for option in options if not option.meaning] == []


def test_a_subclass_that_changes_a_default_keeps_the_check():
    @dataclass(frozen=True)
    class Variant(ThetaMilstein):
        theta: float = 2.0
        extra: float = field(default=1.0, metadata={"meaning": "a user's own", "unit": "none"})

    assert Variant().options == {"theta": 2.0, "extra": 1.0}
    with pytest.raises(cirlab.CirlabError, match="needs theta ≥ 1"):
        Variant(theta=0.5)


def test_none_is_checked_unless_it_is_the_default():
    assert cirlab.payoff("mean", within=None).within is None
    with pytest.raises(cirlab.CirlabError, match="unknown floor None"):
        cirlab.scheme("HH", floor=None)
