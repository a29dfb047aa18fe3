"""docs/recipes.md prints what it shows, and its prices are right."""

import io
import math
import re
from contextlib import redirect_stdout

import numpy as np
import pytest
import QuantLib as ql

import cirlab

from common import ROOT, assert_mean

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

PAGE = (ROOT / "docs/recipes.md").read_text("utf-8")
TODAY, DAYS = ql.Settings.instance().evaluationDate, ql.Actual360()
CALL, EXPIRY = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(TODAY + 360)


def recipe(heading):
    """The names that one recipe defines, after its output has been checked."""
    names, section = {}, PAGE.partition(f"## {heading}")[2]
    with redirect_stdout(io.StringIO()) as printed:
        for text in (PAGE, section):
            exec(re.search(r"```python\n(.*?)```", text, re.S)[1], names)
    assert printed.getvalue() == re.search(r"```text\n(.*?)```", section, re.S)[1]
    return names


def heston_process():
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS)) for r in (0.03, 0.01))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    return ql.HestonProcess(*curves, spot, 0.04, 1.5, 0.04, 0.5, -0.7)


@pytest.mark.parametrize("example", [0, 1])
def test_the_page_on_path_payoffs_prints_what_it_shows(example):
    page = (ROOT / "docs/path-payoffs.md").read_text("utf-8")
    with redirect_stdout(io.StringIO()) as printed:
        exec(re.findall(r"```python\n(.*?)```", page, re.S)[example], {})
    assert printed.getvalue() == re.findall(r"```text\n(.*?)```", page, re.S)[example]


def test_the_barrier_against_quantlib_s_finite_differences():
    theirs = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, CALL, EXPIRY)
    theirs.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(heston_process()), 50, 200, 50))
    assert_mean(recipe("A barrier")["continuous"], theirs.NPV())


def test_sobol_paths_against_the_quadrature():
    names = recipe("Sobol")
    call = cirlab.payoff("heston_call", **names["asset"], strike=100)
    assert_mean(names["sobol"], cirlab.expectation(names["model"], "QE", call, steps=16).value)
    # The bridge is a rotation, so its increments are independent with the variance Δ.
    matrix = names["bridge"](np.eye(8), 2)
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(8) / 4, atol=1e-15)


def test_the_shifted_rate_against_its_curve_and_quantlib_s_bond_option():
    names = recipe("A rate that fits")
    assert_mean(names["bond"], 100 * math.exp(-0.15))
    dates = [TODAY + 360 * int(years) for years in names["maturities"]]
    curve = ql.DiscountCurve(dates, np.exp(-names["yields"] * names["maturities"]).tolist(), DAYS)
    theirs = ql.ExtendedCoxIngersollRoss(ql.YieldTermStructureHandle(curve), 0.04, 0.3, 0.12, 0.02)
    assert_mean(names["put"], 100 * theirs.discountBondOption(ql.Option.Put, 0.92, 2, 5))
    curve.enableExtrapolation()
    ours = names["shift"](np.array([7, 15])) * names["rates"].bond_price([7, 15])
    assert ours == pytest.approx([curve.discount(7.0), curve.discount(15.0)], rel=1e-12)
