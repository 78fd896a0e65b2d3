import numpy as np
import pytest
from scipy.linalg import dft, toeplitz
from scipy.stats import multivariate_normal

import ensofit
from ensofit import Delayed, Hopf, HopfExact, QuasiCycle, Recharge, RedNoise
from ensofit.models.registry import MODELS


def small_series(window, gaps):
    values = np.random.default_rng(0).normal(size=60).cumsum() / 3
    values[[5, 6, 7, 20, 41] if gaps else []] = np.nan
    return ensofit.load(values, step=0.25, window=window)


def fit_fixed(series, model, method):
    fix = model.parameters() | {"noise_variance": 0.05}
    return ensofit.fit(series, type(model), method, fix=fix, intervals=False, anomalies="never")


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("window", [0, 1])
@pytest.mark.parametrize(
    "model",
    [
        RedNoise(1, 2),
        RedNoise(400, 1e-3),
        Recharge(1, 9, 3, 0.5),
        Delayed(0.3, 1.4, 0.6, 1),
        HopfExact(1, 1, 1, 4),
        ensofit.Hopf(1, 4, 1e4, 0.7),
    ],
)
def test_mle_equals_a_dense_cholesky_likelihood(model, window, gaps):
    series = small_series(window, gaps)
    valid = series.valid
    matrix = toeplitz(model.modes().sampled_acv(0.25, 60, window))[valid][:, valid] + 0.05 * np.eye(
        valid.sum()
    )
    dense = -multivariate_normal(cov=matrix).logpdf(
        series.values[valid] - np.nanmean(series.values)
    )
    assert fit_fixed(series, model, "mle").cost == pytest.approx(dense, abs=1e-8)


def test_whittle_equals_its_definition_with_gaps():
    series, model = small_series(1, True), QuasiCycle(1, 4, 2)
    transform = dft(60)[1:30] * series.valid / np.sqrt(series.count)
    matrix = toeplitz(model.modes().sampled_acv(0.25, 60, 1)) + 0.05 * np.eye(60)
    mean = np.einsum("fi,ij,fj->f", transform, matrix, transform.conj()).real
    power = np.abs(transform @ np.nan_to_num(series.values - np.nanmean(series.values))) ** 2
    assert fit_fixed(series, model, "whittle").cost == pytest.approx(
        np.sum(np.log(2 * np.pi * mean) + power / mean)
    )


@pytest.mark.parametrize("method", ["acv", "psd", "joint", "whittle", "mle"])
@pytest.mark.parametrize("name", [name for name in MODELS if name != "seasonal-recharge"])
def test_every_model_of_modes_works_with_every_method(bundled, name, method):
    result = ensofit.fit(bundled.between(1980), name, method, intervals=method == "whittle")
    assert result.estimates["variance"] == pytest.approx(
        bundled.between(1980).values.var(), rel=0.4
    )
    assert all(
        low <= result.estimates[key] <= high for key, (low, high) in result.intervals.items()
    )


@pytest.mark.parametrize(("method", "window"), [("mle", 1), ("whittle", 1), ("mle", 3)])
def test_parameters_and_noise_are_recovered_through_gaps_and_windows(method, window):
    truth, rng = QuasiCycle(1, 4, 1.5), np.random.default_rng(1)
    values = ensofit.simulate(truth, 600, window=1)[0] + rng.normal(0, 0.3, 7200)
    values = np.convolve(values, np.ones(window) / window, "valid")
    values[3000:3600] = np.nan
    result = ensofit.fit(ensofit.load(values, step=1 / 12, window=window), "quasi-cycle", method)
    for name, value in (truth.parameters() | {"noise_variance": 0.09 / window}).items():
        low, high = result.intervals[name]
        assert (
            abs(result.estimates[name] - value) < high - low < 0.5 * value
        )  # four standard errors
    assert result.method == method


@pytest.mark.parametrize("nsr", [0.1, 0.3])
def test_the_exact_model_recovers_sigma_without_the_formulas_bias(nsr):
    truth = Hopf(1, 4, np.pi / 2, nsr * np.sqrt(np.pi))
    series = ensofit.load(ensofit.simulate(truth, duration=20_000, step=0.25)[0], step=0.25)
    result = ensofit.fit(series, "hopf-exact", "whittle", measurement_noise=False, intervals=False)
    # The spreads over 24 such records at NSR 0.3.
    for name, spread in {"period": 0.0021, "radius": 0.0081, "sigma": 0.0051}.items():
        assert result.estimates[name] == pytest.approx(getattr(truth, name), rel=4 * spread)


def test_measurement_noise_can_be_left_out(bundled):
    noisy, clean = (
        ensofit.fit(bundled, "quasi-cycle", "mle", measurement_noise=m, intervals=False)
        for m in (True, False)
    )
    assert "noise_variance" not in clean.estimates
    assert clean.cost > noisy.cost


@pytest.mark.parametrize("method", ["whittle", "mle"])
def test_units_change_no_period(bundled, method):
    periods = [
        ensofit.fit(
            ensofit.load(bundled.values * scale, step=1 / 12), method=method, intervals=False
        ).estimates["period"]
        for scale in (1, 1e-6, 1e6)
    ]
    assert periods == pytest.approx([periods[0]] * 3, rel=1e-5)


@pytest.mark.realdata
@pytest.mark.parametrize("model", ["quasi-cycle", "recharge", "delayed", "hopf"])
def test_oni_and_its_monthly_series_give_like_periods(real_data, model):
    oni, monthly = (
        ensofit.fit(
            ensofit.load(real_data / name, end=2022), model, "mle", intervals=False
        ).estimates["period"]
        for name in ("cpc_oni.ascii.txt", "cpc_detrend.nino34.ascii.txt")
    )
    assert oni == pytest.approx(monthly, rel=0.1)
