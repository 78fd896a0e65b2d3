import json
import pickle

import numpy as np
import pytest
from scipy.stats import binom

import ensofit
from ensofit import InputError

CORE = {"variance": 0.6, "period": 4.0, "coherence_time": 1.4}


@pytest.fixture(scope="module")
def fitted(bundled):
    return ensofit.fit(bundled)


@pytest.mark.parametrize("method", ["whittle", "mle"])
def test_red_noise_interval_matches_the_closed_form(method):
    series = ensofit.load(ensofit.simulate(ensofit.RedNoise(1, 3), 4000, step=1)[0], step=1)
    result = ensofit.fit(series, "red-noise", method, measurement_noise=False)
    time = result.estimates["coherence_time"]
    rho = np.exp(-1 / time)
    error = np.sqrt((1 - rho**2) / 4000) * time / rho  # of log(time), from AR(1)'s textbook one
    low, high = result.intervals["coherence_time"]
    # A quantile of 384 simulations is good to 5%.
    assert np.log(high / low) == pytest.approx(2 * 1.96 * error, rel=0.2)


@pytest.mark.parametrize("method", ["joint", "whittle"])
def test_intervals_cover_the_truth(method):
    paths = ensofit.simulate(
        ensofit.HopfExact.from_search(CORE | {"bifurcation": 2.0}), 80, 1 / 6, 40, window=1
    )
    fits = [
        ensofit.fit(ensofit.load(path, step=1 / 6, window=1), "hopf", method, seed=1)
        for path in paths
    ]
    value, low, high = np.log([[(f.estimates[n], *f.intervals[n]) for n in CORE] for f in fits]).T
    truth = np.log([[*CORE.values()]]).T
    misses = (truth < low) | (truth > high)
    # Intervals that covered 80% of the time would pass this once in 150 tries.
    assert misses.sum() <= binom.ppf(0.995, misses.size, 0.05) < binom.ppf(0.01, misses.size, 0.2)
    assert misses.sum(axis=1).max() <= binom.ppf(0.999, len(fits), 0.05)
    # Nor may they cover by being wide. A spread from 40 records is good to 11%.
    errors = np.sqrt(np.mean((value - truth) ** 2, axis=1))
    assert np.all(np.median(high - low, axis=1) < 1.35 * 2 * 1.96 * errors)


def test_undetermined_quantities_get_open_intervals(fitted):
    assert fitted.intervals.keys() == fitted.estimates.keys()
    assert fitted.intervals["nsr"] == fitted.intervals["relaxation"] == (0, np.inf)
    assert fitted.intervals["radius"][0] == 0
    assert 3 < fitted.intervals["period"][0] < fitted.intervals["period"][1] < 5
    assert "sandwich" in fitted.interval_method


@pytest.mark.parametrize("method", ["acv", "joint", "mle"])
@pytest.mark.parametrize("memory", [1e-3, 1.0])
def test_noise_has_no_period(codes, method, memory):
    series = ensofit.load(
        ensofit.simulate(ensofit.RedNoise(1, memory), 100, seed=5)[0], step=1 / 12
    )
    result = ensofit.fit(series, method=method)
    assert not np.isnan(list(result.intervals.values())).any()
    assert result.intervals["period"][1] == np.inf
    assert "not-identified" in codes(result)


def test_the_seed_decides_the_intervals(bundled, fitted):
    assert (
        ensofit.fit(bundled).intervals == fitted.intervals != ensofit.fit(bundled, seed=1).intervals
    )


def test_bands_surround_the_fitted_curves(fitted):
    for curve, (low, high) in (
        (fitted.fitted_acv()[:30], fitted.acv_band()[:, :30]),
        (fitted.fitted_spectrum(), fitted.spectrum_band()),
    ):
        assert np.all((low < curve) & (curve < high))


def test_profile_is_the_cost_of_fixed_fits_and_shows_the_ridge(bundled, fitted):
    along_period = ensofit.profile(fitted, "period", [2.5, fitted.estimates["period"], 8])
    held = ensofit.fit(bundled, fix={"period": 2.5}, intervals=False)
    # A fit may lie up to 0.01% above the lowest point of the ridge, to be less extreme.
    assert -1e-6 < held.cost / along_period.cost[0] - 1 < 1e-4
    assert (along_period.separation > 3.84).tolist() == [True, False, True]
    for name in (None, "relaxation"):
        ridge = ensofit.profile(fitted, name)
        assert ridge.values[-1] > 1e4 * ridge.values[0]
        assert fitted.cost * (1 - 1e-4) < ridge.cost.min() < ridge.cost.max() < fitted.cost * 1.02
    with pytest.raises(InputError, match="Choose from"):
        ensofit.profile(fitted, "wobble")


def test_a_saved_fit_comes_back_whole(tmp_path):
    values = np.exp(ensofit.load().values) * (2 + np.cos(np.arange(1816) * np.pi / 6))
    values[100:130] = np.nan
    series = ensofit.load(values, step=1 / 12, start=1871, window=1, units="mm")
    options = {
        "transform": "log",
        "detrend": True,
        "band": (0.05, None),
        "bounds": {"period": (2, None)},
    }
    original = pickle.loads(pickle.dumps(ensofit.fit(series, "hopf-exact", "whittle", **options)))
    (tmp_path / "fit.json").write_text(json.dumps(original.to_dict(), allow_nan=False))
    restored = ensofit.load_fit(tmp_path / "fit.json")
    assert restored.to_dict() == original.to_dict()
    assert (restored.model, restored.intervals) == (original.model, original.intervals)
    np.testing.assert_array_equal(restored.anomalies.values, original.anomalies.values)
    np.testing.assert_array_equal(restored.acv_band(), original.acv_band())
    np.testing.assert_array_equal(*(ensofit.forecast(f, 3).paths for f in (restored, original)))


def test_a_saved_equation_keeps_its_draws_and_its_chosen_change_of_noise(bundled):
    original = ensofit.fit(bundled.between(1920), "hopf-exact", "filter", noise_change="auto")
    restored = ensofit.load_fit(json.loads(json.dumps(original.to_dict())))
    assert restored.draws == original.draws and len(set(restored.draws)) > 32
    assert (restored.settings, restored.parameter_count) == (original.settings, 4 + 2 + 1)
    np.testing.assert_array_equal(*(ensofit.forecast(f, 3).paths for f in (restored, original)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("{", "not valid JSON"), ("[1]", "not a saved fit"), ('{"format_version": 2}', "newer")],
)
def test_a_bad_saved_fit_is_explained(write, text, cause):
    with pytest.raises(InputError, match=cause):
        ensofit.load_fit(write(text, "fit.json"))


@pytest.mark.parametrize("method", ["joint", "psd", "whittle", "mle"])
def test_regular_gaps_do_not_alias_the_period(bundled, method):
    values = np.where(np.arange(len(bundled)) % 3, np.nan, bundled.values)
    result = ensofit.fit(ensofit.load(values, step=1 / 12), method=method, intervals=False)
    assert 3 < result.estimates["period"] < 4.5


def test_a_likelihood_does_not_claim_the_variance_of_a_cycle_that_never_loses_its_phase():
    values = np.sin(np.arange(360) / 7) + np.random.default_rng(0).normal(0, 0.4, 360)
    result = ensofit.fit(ensofit.load(values, step=1 / 12), method="mle")
    assert {"variance", "coherence_time"} <= set(result.undetermined)
    assert result.intervals["variance"][0] < 0.5 < result.intervals["variance"][1]


def test_an_ill_fitting_stretch_of_the_ridge_opens_no_interval():
    red = ensofit.simulate(ensofit.RedNoise(1, 5), 3000, step=1)[0]
    values = np.convolve(red, np.ones(5) / 5, "same")
    result = ensofit.fit(ensofit.load(values, step=1, window=1), method="mle")
    low, high = result.intervals["variance"]
    assert values.var() / 2 < low < values.var() < high < 2 * values.var()
