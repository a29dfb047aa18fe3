"""What one dataset may and may not differ by."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

import cirlab
from cirlab.experiments.catalogue import experiments
from cirlab.results import netcdf
from cirlab.schemes.theta_milstein import ThetaMilstein
from cirlab.verification.datasets import compare_dataset
from cirlab.verification.findings import Status
from cirlab.verification.pairing import Pair
from cirlab.verification.tolerances import FALSE_ALARM, Tolerances, bonferroni_z

from common import PAR1, PAR2, REFERENCE, schemes

NAMES = [f"{experiment}/{model}" for experiment in experiments() for model in ("par1", "par2")]


@cache
def reference(name):
    return netcdf.read(REFERENCE / f"data/{name}.nc")


@cache
def z():
    return bonferroni_z(map(reference, NAMES))


def copy(name, **attributes):
    return reference(name).copy(deep=True).assign_attrs(attributes)


def compared(data, name):
    return compare_dataset(name, data, reference(name), z())


def test_the_half_width_allows_for_every_sampled_value():
    # For each model: seven schemes, each with its errors, orders and local orders, and six curves.
    weak, strong, moments = 2 * 8 + 3 + 7, 8 + 2 + 7, 6 * 121
    count = 2 * 7 * (weak + strong + moments)
    assert 2 * stats.norm.sf(z()) * count == pytest.approx(FALSE_ALARM)


@pytest.mark.parametrize("name", NAMES)
def test_a_thousandth_of_any_value_is_too_much(name):
    """Error estimates are rough, and a value that is only rounding has no digits to change."""
    data = reference(name)
    tolerances = Tolerances(Pair(data, data), z())
    for key, values in data.variables.items():
        if values.dtype.kind == "f" and not key.endswith("noise_free_error"):
            sizes = np.abs(values.values)
            missed = (tolerances.of(key).values >= 1e-3 * sizes) & (sizes > 1e-14)
            # Two values of HH_wide have an error estimate of just over a thousandth.
            rough = (name, key) == ("second_moment/par2", "second_moment_noise_free")
            assert missed.sum() <= (2 if rough else 0), key


@pytest.mark.parametrize("name", ["weak_order/par1", "second_moment/par2", "theta_sweep/par1"])
@pytest.mark.parametrize("seed", [20240101, 1])
def test_a_nan_against_a_number_is_a_difference_in_every_variable(name, seed):
    for key, values in reference(name).data_vars.items():
        if values.dtype.kind == "f":
            data = copy(name, seed=seed)
            data[key].values.flat[-1] = 0 if np.isnan(values.values.flat[-1]) else np.nan
            found = compared(data, name)
            assert found.status == Status.DIFFERS, key
            assert "NaN" in found.detail


@pytest.mark.parametrize("name", NAMES)
def test_rounding_is_no_difference(name):
    data, random = copy(name), np.random.default_rng(1)
    for values in data.data_vars.values():
        if values.dtype.kind == "f":
            values.values *= 1 + 1e-13 * random.normal(size=values.shape)
    assert compared(data, name).status == Status.MATCHES


@pytest.mark.parametrize(("errors", "status"), [(0.9, Status.MATCHES), (1.1, Status.DIFFERS)])
def test_a_noise_free_value_may_move_by_its_error_estimate(errors, status):
    data = copy(name := "mean_reversion/par2")
    move = errors * data["first_moment_noise_free_error"].loc["HH"]
    data["first_moment_noise_free"].loc["HH"] += move
    data["disagreement"].loc["HH"] += 0.9 * (move / data["first_moment_se"].loc["HH"])[1:].max()
    assert compared(data, name).status == status


@pytest.mark.parametrize(
    ("key", "factor", "status"),
    [
        ("error_noise_free_error", 9, Status.MATCHES),
        ("error_noise_free_error", 11, Status.DIFFERS),
        ("error_noise_free_error", 1 / 11, Status.DIFFERS),
        ("error_se", 1.9, Status.MATCHES),
        ("error_se", 2.1, Status.DIFFERS),
        ("error_se", 1 / 2.1, Status.DIFFERS),
        ("order_se", 29, Status.MATCHES),
        ("order_se", 31, Status.DIFFERS),
    ],
)
def test_an_inflated_error_cannot_hide_a_difference(key, factor, status):
    data = copy(name := "weak_order/par1", seed=1)
    data[key].loc["HH"] *= factor
    assert compared(data, name).status == status


@pytest.mark.parametrize(("moved", "status"), [(25, Status.MATCHES), (30, Status.DIFFERS)])
def test_a_run_s_own_error_widens_its_tolerance_only_so_far(moved, status):
    data = copy(name := "weak_order/par1", seed=1)
    data["order"].values += moved * data["order_se"].values
    data["order_se"].values *= 25
    assert compared(data, name).status == status


@pytest.mark.parametrize("key", ["error", "order", "local_order"])
@pytest.mark.parametrize(("share", "status"), [(0.99, Status.MATCHES), (1.01, Status.DIFFERS)])
def test_fewer_paths_widen_the_tolerance(key, share, status):
    data = copy(name := "strong_order/par1", paths=25_000)
    error_of_difference = math.sqrt(1 + 4) * data[f"{key}_se"].values.flat[0]
    for each in ("error_se", "order_se", "local_order_se"):
        data[each].values *= 2
    data[key].values.flat[0] += share * z() * error_of_difference
    assert compared(data, name).status == status


@pytest.mark.parametrize("paths", [1000, 30_000, 3_000_000])
@pytest.mark.parametrize("time", [0.125, 0.5, 15])
def test_a_rare_count_raises_few_false_alarms(paths, time):
    """The chance is the binomial law's, and the bound is the one behind the tolerance."""
    cell = reference("mean_reversion/par1").sel(scheme="HM", time=time)
    law = stats.binom(paths, cell["negative_fraction"].item())
    counts = np.arange(2 * law.mean() + 100)
    cells = cell.expand_dims(count=len(counts))
    run = cells.assign(negative_fraction=("count", counts / paths))
    pair = Pair(run.assign_attrs(paths=paths, seed=1), cells)
    allowed = Tolerances(pair, z()).of("negative_fraction").values
    refused = np.abs(counts / paths - cell["negative_fraction"].item()) > allowed
    assert law.pmf(counts[refused]).sum() < 2 * stats.norm.sf(z())
    assert refused[-1]


def test_a_sample_that_understates_its_error_gets_the_reference_s():
    data = copy(name := "strong_order/par1", seed=1)
    data["error"].values[0, 0] -= 7 * data["error_se"].values[0, 0]
    data["error_se"].values[0, 0] /= 10
    assert compared(data, name).status == Status.MATCHES


def test_a_rare_event_may_be_missed_altogether():
    data = copy(name := "mean_reversion/par1", seed=1)
    rare = {"scheme": "HM", "time": 0.125}
    assert data["negative_fraction"].loc[rare] * data.attrs["paths"] == pytest.approx(10)
    data["negative_fraction"].loc[rare] = data["negative_fraction_se"].loc[rare] = 0
    assert compared(data, name).status == Status.MATCHES


def test_slopes_of_noise_are_left_out_by_name():
    data = copy(name := "weak_order/par1", seed=1)
    data["order_plain"].values += 100
    found = compared(data, name)
    assert found.status == Status.MATCHES
    assert "order_plain and disagreement" in found.detail


def test_too_few_paths_are_not_compared():
    data = cirlab.strong_order(PAR2, schemes("milstein"), paths=999, seed=1)
    found = compared(data, "strong_order/par2")
    assert found.status == Status.IN_PART
    assert "the sampled values, which need 1,000 paths" in found.detail


class WrongConstant(ThetaMilstein):
    method = "theta_milstein"

    def constants(self, model, dt):
        return super().constants(model, dt) | {"added": 1.01 * model.c * dt}


@pytest.mark.parametrize("seed", [20240101, 1])
def test_one_percent_in_the_constant_c_is_found(seed):
    for scheme, differs in ((ThetaMilstein(), False), (WrongConstant(), True)):
        data = cirlab.weak_order(PAR1, {"milstein": scheme}, paths=10**4, seed=seed)
        found = compared(data, "weak_order/par1")
        assert (found.status == Status.DIFFERS) == differs
    # The sample alone shows it too.
    assert " in error, " in found.detail


def test_an_order_that_a_small_sample_cannot_see_is_no_difference():
    name = "weak_order/par1"
    ours = copy(name)
    ours["order"][:] = ours["order_se"][:] = np.nan
    assert compared(ours, name).status == Status.DIFFERS
    assert compared(ours.assign_attrs(paths=500), name).status == Status.IN_PART
