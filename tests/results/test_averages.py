"""Root mean squares and their standard errors."""

import numpy as np
import pytest

from cirlab.results.averages import averages
from cirlab.simulation.gram import products_of
from cirlab.simulation.norms import summands


def root_mean_squares(gaps):
    """`gaps` are by sample and path, and each sample stands for a scheme."""
    by_ending = summands("rms", gaps[:, np.newaxis])
    sums = {ending: np.array(list(map(products_of, each))) for ending, each in by_ending.items()}
    return averages(sums, "", paths=gaps.shape[1])


def test_with_light_tails_the_standard_error_is_nearly_the_usual_one():
    gaps = np.random.default_rng(1).normal(0, 3, (1, 10**5))
    result = root_mean_squares(gaps)
    assert result.largest().value == pytest.approx(np.sqrt(np.mean(gaps**2)), rel=1e-12)
    assert result.largest().error == pytest.approx(3 / np.sqrt(2 * 10**5), rel=0.05)


def test_with_heavy_tails_the_intervals_still_cover():
    # A share of 1% of the paths has errors 30 times as large, as those that come near zero do.
    rng = np.random.default_rng(1)
    gaps = rng.normal(size=(1000, 2000)) * np.where(rng.random((1000, 2000)) < 0.01, 30, 1)
    truth = np.sqrt(0.99 + 0.01 * 30**2)
    result = root_mean_squares(gaps)
    misses = np.abs(result.values[:, 0] - truth)
    usual_errors = (gaps**2).std(axis=1) / np.sqrt(2000) / (2 * result.values[:, 0])
    assert np.mean(misses < 1.96 * usual_errors) < 0.92
    assert 0.94 < np.mean(misses < 1.96 * np.sqrt(result.covariance[:, 0, 0])) < 0.995


def test_it_counts_the_paths_that_carry_the_variance():
    gaps = np.zeros((3, 1000))
    gaps[0, :9] = gaps[1, :11] = 2
    result = root_mean_squares(gaps)
    assert result.tail_paths[:, 0].tolist() == [9, 11, np.inf]
    assert result.values[2, 0] == result.covariance[2, 0, 0] == 0
