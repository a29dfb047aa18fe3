"""Whatever it is given, a public function answers with a result or a CirlabError."""

import datetime
import inspect
import os
import warnings
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import cirlab
from cirlab.payoffs.registry import kinds, options_of
from cirlab.results import netcdf

from common import PAR1, REFERENCE, ROOT

# CIRLAB_CALLS=2000 pytest -k any_arguments tries many more.
CALLS = int(os.environ.get("CIRLAB_CALLS", 20))

BILLS = ROOT / "examples/treasury_bills.csv"
MILSTEIN, EXACT = cirlab.scheme("milstein"), cirlab.scheme("exact")
TERMS = {"strike": 0.9, "maturity": 2, "rho": -0.5, "spot": 1, "fixings": 2, "barrier": 0.5}
SAMPLE = {"model": PAR1, "schemes": {"a": MILSTEIN}, "paths": 50, "threads": 1}
PATHS = {"model": PAR1, "scheme": MILSTEIN, "steps": 2, "paths": 2, "horizon": 1}
PATHS |= {"x0": None, "increments": None, "record": "path", "antithetic": False}
STEP = {"model": PAR1, "dt": 0.5}

# No valid number here is large, so that no call that is accepted takes long.
WRONG = [
    *(None, True, False, ..., object(), object, len, lambda x: None, PAR1, MILSTEIN, cirlab.CIR),
    *(0, -1, 1, 3, 0.5, -0.5, 1e-320, 1e300, 10**400, np.nan, np.inf, 1j, np.float32(0.5)),
    *(Fraction(1, 2), Decimal("0.5"), "", "x", "1/2", "a\0", b"x", Path(), Path("absent")),
    *(datetime.date(2000, 1, 1), datetime.timedelta(1), np.datetime64("NaT", "D"), pd.NA),
    *((), (1, 1, 1, 1), [None], ["x"], [0.5, 1], [[1, 2], [3]], [10**400], {1, 2}, range(3)),
    *({}, {"a": 1}, {1: "HM"}, {None: "mean"}, {"": "HM"}, {"a": ["HM"]}, slice(1)),
    *(np.array(0.5), np.array([]), np.ones(2), np.ones((2, 2)), np.array(["a", "b"])),
    *(np.ma.masked, np.zeros(2, [("a", float), ("b", float)]), np.random.default_rng(1)),
    *(cirlab.CIR(1e30, 1e-30, 1e30, 0), cirlab.CIR(1e-30, 1e30, 1e-30, 1e30)),
    *(pd.Series([1.0, 2.0]), pd.DataFrame(), xr.DataArray([0.5, 1]), xr.Dataset()),
]
NESTED = st.recursive(
    st.sampled_from(WRONG) | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


@cache
def results():
    """Whole results, and parts of them that lack what a figure needs."""
    paths = cirlab.simulate(PAR1, MILSTEIN, steps=2, paths=30, seed=1)
    weak = cirlab.weak_order(**SAMPLE, dt=[1, 0.5])
    parts = [paths[:0], paths.drop_attrs().assign_attrs(method="x"), paths * np.nan]
    parts += [weak.isel(scheme=0), weak.isel(dt=0), weak[["error_plain"]]]
    return [paths, *parts, weak.assign_attrs(format_version=[1, 2])]


def terms(kind):
    declared = {name: TERMS.get(name, field.default) for name, field in options_of(kind).items()}
    return declared | ({"function": lambda path, *_: path[:, 1]} if kind.endswith("_path") else {})


def made_and_used(kind, **options):
    made = cirlab.payoff(kind, **options)
    if kind == "rate_path":
        return made.on_rates([[0.1, 0.2, 0.1]], [[1, 0.9, 0.8]], 1)
    return made.exact(PAR1, 1) if made.has_formula else made.on_prices([[1, 1.1, 1.2]], 1)


def scheme_made_and_used(method, **options):
    return cirlab.scheme(method, **options).why_not(**STEP)


# Each function, with arguments that it accepts.
CASES = {
    "CIR": (cirlab.CIR, vars(PAR1)),
    "advise": (cirlab.advise, SAMPLE | {"dt": [1], "quantities": "mean", "method": "monte_carlo"}),
    "compare": (cirlab.compare, SAMPLE | {"dt": [1]}),
    "expectation": (
        cirlab.expectation,
        {"model": PAR1, "scheme": EXACT, "payoff": "mean", "steps": 2},
    ),
    "fit": (cirlab.fit, {"rates": cirlab.read_rates(BILLS)[:40].to_numpy(), "dt": 0.25}),
    "increments": (cirlab.increments, {"steps": 2, "paths": 2}),
    "methods": (cirlab.methods, {}),
    "moments": (cirlab.moments, SAMPLE | {"horizon": 1, "dt": 0.5}),
    "payoff": (cirlab.payoff, {"kind": "mean"}),
    "plot": (cirlab.plot, {"result": cirlab.theta_sweep(PAR1, [1], horizon=1)}),
    "read_rates": (cirlab.read_rates, {"path": BILLS}),
    "regimes": (
        cirlab.regimes,
        {"schemes": [EXACT], "deltas": [4], "dt": [1], "paths": 2, "threads": 1},
    ),
    "scheme": (cirlab.scheme, {"method": "HM"}),
    "simulate": (cirlab.simulate, {"model": PAR1, "scheme": MILSTEIN, "steps": 2, "paths": 2}),
    "simulate_heston": (cirlab.simulate_heston, PATHS | {"rho": -0.5}),
    "simulate_short_rate": (cirlab.simulate_short_rate, PATHS),
    "strong_order": (cirlab.strong_order, SAMPLE | {"dt": [1, 0.5], "reference_dt": 1 / 8}),
    "strong_work": (cirlab.strong_work, SAMPLE | {"dt": [1, 0.5], "reference_dt": 1 / 8}),
    "table": (cirlab.table, {"data": netcdf.read(REFERENCE / "data/weak_order/par1.nc")}),
    "theta_sweep": (cirlab.theta_sweep, {"model": PAR1, "thetas": [1], "horizon": 1}),
    "weak_order": (cirlab.weak_order, SAMPLE | {"dt": [1, 0.5]}),
    "adaptive options": (partial(scheme_made_and_used, "HM"), {"adapt": 1, "max_halvings": 2}),
    "Scheme.step": (EXACT.step, STEP | {"x": 1, "dw": [0, 1, 2], "rng": np.random.default_rng(1)}),
    "foster.step": (cirlab.scheme("foster").step, STEP | {"x": 1, "dw": [0, 1], "levy_area": 0}),
    "CIR.log_density": (PAR1.log_density, {"y": [1, 2, 3], "t": 1}),
}
for name in ("mean", "variance", "second_moment", "bond_price", "transition"):
    CASES[f"CIR.{name}"] = (getattr(PAR1, name), {"t": 1})
for name in ("check", "constants", "arguments", "moment_map"):
    CASES[f"Scheme.{name}"] = (getattr(MILSTEIN, name), STEP)
for name in cirlab.methods():
    CASES[f"{name}.why_not"] = (cirlab.scheme(name).why_not, STEP)
    if options := cirlab.scheme(name).options:
        CASES[f"{name}'s options"] = (partial(scheme_made_and_used, name), options)
for name in kinds():
    # A put shares its exact value's code with its call.
    if kinds()[name].has_formula and not name.endswith("_put"):
        exact = cirlab.payoff(name, **terms(name)).exact
        CASES[f"{name}.exact"] = (exact, {"model": PAR1, "horizon": 1})
    CASES[f"{name}'s terms"] = (partial(made_and_used, name), terms(name))
ASIAN = cirlab.payoff("asian_call", **terms("asian_call") | {"fixings": [0.3, 1]})
CASES["on_prices"] = (ASIAN.on_prices, {"prices": [[1, 1.1, 1.2]], "horizon": 1})
CASES["a sampled expectation"] = (
    cirlab.expectation,
    {"model": PAR1, "scheme": MILSTEIN, "payoff": ASIAN, "dt": 0.5, "paths": 500},
)
CASES["a function's terms"] = (partial(made_and_used, np.sqrt), {"discounted": True})


def arguments_of(name):
    function, valid = CASES[name]
    declared = inspect.signature(function).parameters.values()
    return sorted({*valid, *(each.name for each in declared if each.kind != each.VAR_KEYWORD)})


def call(name, wrong):
    function, valid = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = function(**valid | wrong)
        except cirlab.CirlabError as error:
            assert str(error)
        except Exception as error:
            pytest.fail(f"{name} with {wrong!r}: {error!r}")
        else:
            assert not (isinstance(result, float) and np.isnan(result)), wrong


def test_thetas_may_be_one_number_or_any_array():
    assert cirlab.theta_sweep(PAR1, 1.5).identical(cirlab.theta_sweep(PAR1, [1.5]))
    assert cirlab.theta_sweep(PAR1, xr.DataArray([2, 1]))["theta"].values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cirlab.theta_sweep((1, 1, 1, 1)), "must be a cirlab.CIR, not tuple"),
        (lambda: cirlab.payoff("mean").exact("x", 1), "must be a cirlab.CIR, not str"),
        (lambda: MILSTEIN.step(PAR1, [1, 2], [1, 2, 3], 1), r"x has the shape \(2,\)"),
        (lambda: cirlab.read_rates(BILLS, dayfirst="false"), "must be True or False"),
        (lambda: PAR1.mean(np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: cirlab.fit(np.ma.masked_equal(range(1, 20), 5), 1), r"rates\[4\]"),
    ],
)
def test_the_error_names_the_cause(action, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        action()


@pytest.mark.parametrize(
    ("name", "theirs", "ours"),
    [
        ("CIR", "kappa", "alpha"),
        ("CIR", "V0", "x0"),
        ("simulate", "n_paths", "paths"),
        ("simulate", "T", "horizon"),
        ("simulate_short_rate", "n_paths", "paths"),
        ("simulate_short_rate", "r0", "x0"),
        ("simulate_heston", "n_steps", "steps"),
        ("simulate_heston", "S0", "spot"),
        ("increments", "num_paths", "paths"),
        ("expectation", "maturity", "horizon"),
        ("heston_call's terms", "K", "strike"),
    ],
)
def test_another_book_s_name_is_answered_with_ours(name, theirs, ours):
    function, valid = CASES[name]
    others = {key: value for key, value in valid.items() if key != ours}
    with pytest.raises(cirlab.CirlabError, match=f"'{theirs}'; cirlab calls it '{ours}'"):
        function(**others, **{theirs: 1})


def test_every_unknown_keyword_is_named_at_once_and_is_still_a_type_error():
    with pytest.raises(TypeError, match=r"(?s)'alpha'.*'mu'.*'sigma'.*'x0'"):
        cirlab.CIR(kappa=1.5, theta=0.04, xi=0.5, v0=0.04)
    with pytest.raises(TypeError, match="simulate_heston argument 'recrod'; did you mean 'record'"):
        cirlab.simulate_heston(**PATHS, rho=0, recrod="final")
    with pytest.raises(TypeError, match="'price_increments'; did you mean 'increments'"):
        cirlab.simulate_short_rate(**PATHS, price_increments=None)
    assert list(inspect.signature(cirlab.CIR).parameters) == ["alpha", "mu", "sigma", "x0"]


def test_a_name_of_ours_is_never_taken_for_another_book_s():
    assert cirlab.scheme("theta_milstein", theta=1.5).theta == 1.5
    with pytest.raises(cirlab.CirlabError, match="'theta'; choose from model"):
        cirlab.simulate(**PATHS, theta=1)


def test_every_exported_function_has_a_case():
    assert {n for n in cirlab.__all__ if inspect.isfunction(getattr(cirlab, n))} < set(CASES)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_argument_with_each_wrong_value(name):
    function, valid = CASES[name]
    function(**valid)
    for argument in arguments_of(name):
        for value in WRONG + (results() if name in ("plot", "table") else []):
            call(name, {argument: value})


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if arguments_of(name)])
@settings(max_examples=CALLS)
@given(data=st.data())
def test_any_arguments_give_a_result_or_a_cirlab_error(name, data):
    names = st.sampled_from(arguments_of(name))
    call(name, data.draw(st.dictionaries(names, NESTED, min_size=1, max_size=3)))
