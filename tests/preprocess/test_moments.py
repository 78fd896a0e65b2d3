import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ensofit.preprocess import moments


def record(size, missing, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=size).cumsum()
    values[1:-1][rng.random(size - 2) < missing] = np.nan
    return values - np.nanmean(values)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_autocovariance_is_the_mean_over_valid_pairs(missing):
    values = record(80, missing)
    slow = [np.nanmean(values[: 80 - k] * values[k:]) * (1 - k / 80) for k in range(31)]
    np.testing.assert_allclose(moments.autocovariance(values, 30), slow, atol=1e-10)
    both = moments.autocovariance(np.array([values, 2 * values]), 30)
    np.testing.assert_allclose(both, np.outer([1, 4], slow), atol=1e-10)


def test_a_lag_without_pairs_is_not_invented():
    values = np.where(np.arange(21) % 2, np.nan, 1.0)
    assert np.isnan(moments.autocovariance(values, 4)).tolist() == [False, True, False, True, False]


@given(st.integers(20, 300), st.sampled_from([0, 0.2]), st.floats(1e-3, 10))
def test_periodogram_integrates_to_the_variance(size, missing, step):
    values = record(size, missing, size)
    frequencies, power = moments.periodogram(values, step)
    assert power.sum() * frequencies[1] == pytest.approx(np.nanvar(values))


@pytest.mark.parametrize("size", [80, 81])
def test_periodogram_is_that_of_scipy(size):
    records = np.array([record(size, 0, seed) + seed for seed in range(3)])
    theirs = signal.periodogram(records, fs=4, detrend=False)
    for ours, expected in zip(moments.periodogram(records, 0.25), theirs, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-12)
