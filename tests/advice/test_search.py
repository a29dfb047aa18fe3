"""The choice is found from the cheapest candidate upwards, and the table on first use."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
import xarray as xr

import cirlab
from cirlab.advice import search, tables
from cirlab.advice.choice import choose
from cirlab.advice.design import Comparison
from cirlab.cli import main
from cirlab.heston.discrete import DiscreteTransform

from common import PAR1, ROUGH, schemes

pytestmark = pytest.mark.slow

LABELS = ["HM", "full_truncation", "moment_exact", "QE", "exact"]
QUICK = {"dt": [1, 1 / 2, 1 / 4, 1 / 8], "paths": 1000}
HESTON_CALL = cirlab.payoff("heston_call", rho=-0.7, spot=100, strike=100, within=0.02)
HESTON = {"quantities": HESTON_CALL, "schemes": ["HM"], "dt": [1, 1 / 2], "paths": 1000}


@pytest.fixture
def computed(monkeypatch):
    """The scheme and the steps of every value that is computed."""
    seen, value = [], search.Search._value

    def spy(self, case, *rest):
        seen.append((case.scheme.method, case.steps))
        return value(self, case, *rest)

    monkeypatch.setattr(search.Search, "_value", spy)
    return seen


def test_nothing_dearer_than_the_choice_is_computed_before_it_is_asked_for(computed):
    advice = cirlab.advise(PAR1, quantities="mean", tolerance=1e-6, schemes=LABELS, **QUICK)
    assert str(advice).startswith("Use moment_exact with Δ = 1 (1 step)")
    own = {("moment_exact", steps) for steps in (1, 2, 4, 8)}
    assert set(computed) == own | {("higham_mao", 1), ("full_truncation", 1)}
    assert np.isfinite(advice.table).all(axis=None)
    assert len(set(computed)) == len(advice.options) == 20


def test_the_search_passes_over_a_lucky_candidate():
    """M1's bias in this caplet is small at one step only by luck."""
    caplet = cirlab.payoff("bond_put", strike=1 / 1.025, maturity=2.5)
    request = {"horizon": 2, "tolerance": 0.005, "schemes": ["M1", "QE"], "paths": 1000}
    model = cirlab.CIR(0.3, 0.04, 0.12, 0.02)
    advice = cirlab.advise(model, quantities=caplet, dt=[2, 1, 1 / 2], threads=1, **request)
    assert (advice.passed_over.scheme, advice.passed_over.steps) == ("M1", 1)
    assert advice.scheme == "QE"


def test_the_command_prints_the_answer_before_it_computes_the_table(monkeypatch, capsys):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search.Search, "whole", interrupted)
    with pytest.raises(SystemExit):
        main(["compare", *(f"--{k}={v}" for k, v in vars(PAR1).items()), "--paths", "1000"])
    assert capsys.readouterr().out.startswith("Use ")


@pytest.mark.parametrize("seed", range(6))
def test_the_search_agrees_with_the_whole_table(seed):
    rng = np.random.default_rng(seed)
    payoff = [
        cirlab.payoff("put", strike=rng.uniform(0.03, 0.08)),
        cirlab.payoff("bond_price"),
        cirlab.payoff("heston_call", rho=-0.7, spot=100, strike=rng.uniform(80, 120)),
    ][seed % 3]
    tolerance = 10 ** rng.uniform(-3, -1.3) / (100 if payoff.kind == "bond_price" else 1)
    model, steady = (PAR1, ROUGH)[seed % 2], seed % 4 != 3
    request = {"quantities": {"it": payoff}, "tolerance": tolerance, "steady": steady}
    advice = cirlab.advise(model, schemes=LABELS, **request, **QUICK)

    design = Comparison(model, schemes(*LABELS), 1.0, (1, 2, 4, 8), 1000, 0, payoffs={"it": payoff})
    whole = search.Search(design, advice.goal, threads=1).whole()
    xr.testing.assert_equal(advice.data[list(whole.data_vars)], whole)
    later = choose(advice.data, advice.goal, advice.confirmation, spreads=advice.spreads)
    assert later.summary() == advice.summary()


@pytest.fixture
def passes(monkeypatch):
    """For every pass over a Heston transform, its number of steps and a weak link to its chain."""
    seen, bands = [], DiscreteTransform._bands

    def spy(self, allowed):
        seen.append((self.chain.steps, weakref.ref(self.chain)))
        return bands(self, allowed)

    monkeypatch.setattr(DiscreteTransform, "_bands", spy)
    return seen


def test_the_table_of_a_heston_option_starts_from_the_search_s_rough_passes(passes):
    advice = cirlab.advise(ROUGH, **HESTON)
    assert sorted(steps for steps, _ in passes) == [1, 2]
    gc.collect()
    assert not any(chain() for _, chain in passes)

    passes.clear()
    assert np.isfinite(advice.table).all(axis=None)
    assert sorted(steps for steps, _ in passes) == [1, 2]


def test_the_table_of_a_heston_option_is_the_same_without_a_search():
    advice = cirlab.advise(ROUGH, **HESTON, threads=2)
    payoffs = {"heston_call": HESTON_CALL}
    design = Comparison(ROUGH, schemes("HM"), 1.0, (1, 2), 1000, 0, payoffs=payoffs)
    whole = search.Search(design, advice.goal, threads=1).whole()
    xr.testing.assert_equal(advice.data[list(whole.data_vars)], whole)
    assert pickle.loads(pickle.dumps(advice)).summary() == advice.summary()


def test_a_copy_holds_every_bias():
    advice = cirlab.advise(PAR1, quantities=[lambda x: x * x], schemes=LABELS[:3], **QUICK)
    for duplicate in (pickle.loads(pickle.dumps(advice)), copy.deepcopy(advice)):
        assert duplicate.complete is None
        assert duplicate.summary() == advice.summary()
        assert np.isfinite(duplicate.data["law_distance"]).all()


def test_a_user_s_code_is_not_called_once_advise_has_returned():
    settings = {"power": 2, "shift": 0.0}

    class Shifted(cirlab.Scheme):
        relative_cost = 100
        advance = staticmethod(lambda x, w, shift: x + shift)

        def constants(self, model, dt):
            return {"shift": settings["shift"]}

    request = {"schemes": ["moment_exact", "QE", Shifted()], "tolerance": 0.5, **QUICK}
    power = cirlab.payoff(lambda x: x ** settings["power"])
    advice = cirlab.advise(PAR1, quantities={"it": power}, **request)
    settings |= {"power": 3, "shift": 1.0}
    assert power.exact(PAR1, 1) < PAR1.second_moment(1) / 2
    assert advice.data["exact_it"] == pytest.approx(PAR1.second_moment(1))
    np.testing.assert_allclose(advice.table.loc["it", "QE"], 0, atol=1e-8)
    np.testing.assert_allclose(advice.data["mean_bias"][2], PAR1.x0 - PAR1.mean(1), atol=1e-6)


def test_a_cell_that_the_quadrature_cannot_see_is_sampled_and_says_so():
    model, put = cirlab.CIR(1.5, 0.04, 0.5, 0.04), cirlab.payoff("put", strike=1e-3)
    request = {"schemes": ["alfonsi_second_order"], "dt": [1 / 12], "paths": 10**5, "seed": 0}
    advice = cirlab.advise(model, quantities=put, **request)
    with pytest.warns(UserWarning, match="sampled"):
        found = cirlab.expectation(model, "alfonsi_second_order", put, steps=12, paths=10**5)
    assert advice.data["put_bias"].item() == pytest.approx(found.bias)
    assert advice.data["put_bias_se"].item() == pytest.approx(found.error)
    assert advice.data["put_bias_sampled"].item() and not advice.data["mean_bias_sampled"].item()
    (table,) = tables.tables(advice, "put")
    assert "so it was sampled on 100,000 paths" in table.notes[0]
