"""What the user gave is what runs: a scheme's options, the goal and the labels."""

import copy
import json
import pickle

import numpy as np
import pytest
import xarray as xr
import yaml

import cirlab
from cirlab.advice import design
from cirlab.cli import main

from common import PAR1, ROOT
from harness import Workflow, plan_for, tiny

QUICK = {"dt": [1, 1 / 2, 1 / 4], "paths": 1000}
THETA_3 = cirlab.scheme("theta_milstein", theta=3)
MINE = cirlab.scheme(file=ROOT / "examples/my_scheme.py")


def paths(scheme):
    return cirlab.simulate(PAR1, scheme, steps=2, paths=5, seed=1).values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "label", "meant"),
    [
        ([THETA_3], "theta_milstein", THETA_3),
        ({"QE": "HH_wide"}, "QE", cirlab.scheme("HH_wide")),
        ({"mine": MINE}, "mine", MINE),
    ],
)
def test_the_advised_label_runs_the_advised_scheme(given, label, meant):
    advice = cirlab.advise(PAR1, schemes=given, quantities="mean", tolerance=0.9, **QUICK)
    assert (advice.scheme, f"{advice.scheme}", repr(advice.scheme)) == (label, label, repr(label))
    assert json.loads(json.dumps(advice.summary()))["choice"]["scheme"] == label
    assert advice.data.sel(scheme=advice.scheme)["method"] == meant.method
    copies = (pickle.loads(pickle.dumps(advice)).scheme, copy.deepcopy(advice.scheme))
    for each in (advice.scheme, advice.options[-1].scheme, cirlab.scheme(advice.scheme), *copies):
        np.testing.assert_array_equal(paths(each), paths(meant))


def test_an_advised_label_takes_further_options_and_a_usual_one_is_plain_text():
    advice = cirlab.advise(PAR1, schemes={"a": THETA_3}, quantities="mean", **QUICK)
    assert cirlab.scheme(advice.scheme, theta=2).theta == 2
    usual = cirlab.advise(PAR1, schemes="milstein", quantities="mean", **QUICK)
    assert yaml.safe_load(yaml.safe_dump(usual.scheme)) == "milstein"


def drawn(result):
    """The axis's title, the place of the ring, and all the other words."""
    figure = cirlab.plot(result)
    (ring,) = (line for line in figure.axes[0].lines if line.get_markersize() == 12)
    words = " ".join(text.get_text() for text in [*figure.texts, *figure.legends[0].texts])
    return figure.axes[0].get_ylabel(), ring.get_xdata()[0], words


@pytest.mark.parametrize(
    ("quantity", "tolerance", "title"),
    [(cirlab.payoff("call", strike=0.06), 0.15, "call struck at 0.06"), ("mean", 0.003, "mean")],
)
def test_an_advice_s_dataset_is_drawn_with_its_own_goal(tmp_path, quantity, tolerance, title):
    goal = {"quantities": [quantity], "tolerance": tolerance}
    advice = cirlab.advise(PAR1, schemes=["milstein", "QE"], **goal, **QUICK)
    advice.data.to_netcdf(tmp_path / "saved.nc")
    for result in (advice, advice.data, xr.load_dataset(tmp_path / "saved.nc")):
        axis, ring, words = drawn(result)
        assert (title in axis, ring, "no goal" in words) == (True, advice.choice.work, False)


@pytest.mark.slow
@pytest.mark.parametrize("method", design.METHODS)
def test_the_workflow_s_dataset_holds_its_goal_and_an_older_one_says_so(tmp_path, method):
    compare = {"quantities": "c", "schemes": "QE", "steps": 1, "method": method}
    payoffs = {"c": {"kind": "call", "strike": 0.06, "within": 0.01}}
    Workflow(tmp_path, tiny(payoffs=payoffs, compare=compare)).run("results/data/compare/par1.nc")
    data = xr.load_dataset(tmp_path / "results/data/compare/par1.nc")
    axis, _, words = drawn(data)
    assert "call struck at 0.06" in axis
    assert "fewest steps that pass" in words
    del data.attrs["goal"]
    notes = " ".join(text.get_text() for text in cirlab.plot(data).texts)
    assert "holds no goal, so this is the default: mean, variance, bond_price" in notes


@pytest.mark.parametrize(
    ("quantities", "cause"),
    [
        ({"work": "negative_fraction"}, "'work' needs the variable 'work'"),
        ({"mean_bias": "negative_fraction"}, "needs the variable 'mean_bias'"),
        ({"bias": "mean", "exact": "variance"}, "'exact' needs the variable 'exact_bias'"),
        ({"-1sd": "mean"}, r"must not start with '\.' or '-'"),
        ({".5": "mean"}, r"must not start with '\.' or '-'"),
    ],
)
def test_a_label_that_cannot_name_its_variables_is_refused(quantities, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        cirlab.advise(PAR1, quantities=quantities)
    payoffs = {label: {"kind": kind} for label, kind in quantities.items()}
    with pytest.raises(cirlab.CirlabError, match=cause):
        plan_for({"payoffs": payoffs, "compare": {"quantities": list(payoffs)}})


@pytest.mark.slow
def test_the_check_of_labels_knows_every_variable():
    option = cirlab.payoff("heston_call", rho=-0.5, spot=1, strike=1)
    payoffs = {"work": option, "x": cirlab.payoff("negative_fraction")}
    advice = cirlab.advise(PAR1, schemes="exact", quantities=payoffs, method="monte_carlo", **QUICK)
    names = [design.variables_for(*each) for each in (design.STANDARD | payoffs).items()]
    # A neighbouring strike's variables have an @ in their names, which no label may have.
    variables = {name for name in advice.data.variables if "@" not in name}
    assert variables - set().union(*names) == design._OWN_VARIABLES
    assert "bias" in cirlab.plot(advice).axes[0].get_ylabel()


def test_no_scheme_is_lost_to_another_s_label():
    with pytest.raises(cirlab.CirlabError, match="two labels of schemes are the same"):
        cirlab.advise(PAR1, schemes={1: "QE", "1": "HM"})


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("caplet", "is a bond_put struck at"),
        ("floorlet", "is a bond_call struck at"),
        ("asian", "the averages are asian_call, asian_put, geometric"),
        ("barrier", "use barrier_call or barrier_put"),
        ("heston_cliquet", "with the kind heston_path"),
        ("straddle", "choose from asian_call"),
        ("heston_cal", "did you mean 'heston_call'"),
    ],
)
def test_a_payoff_that_is_not_built_in_gets_what_to_use(name, advice):
    with pytest.raises(SystemExit, match=advice):
        main(["compare", "--payoff", name])
    for config in ({"compare": {"quantities": name}}, {"payoffs": {"a": {"kind": name}}}):
        with pytest.raises(cirlab.CirlabError, match=advice):
            plan_for(config)
