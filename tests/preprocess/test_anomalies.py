import numpy as np
import pytest

import ensofit
from ensofit import InputError
from ensofit.preprocess.anomalies import anomalies_of

TIME = np.arange(600) / 12
NOISE = np.random.default_rng(0).normal(size=600)
SEASONAL = ensofit.load(NOISE + 2 * np.cos(2 * np.pi * TIME) + 27, step=1 / 12, start=1950)


def test_a_clear_annual_cycle_becomes_calendar_month_means(codes):
    anomalies, _ = anomalies_of(SEASONAL)
    by_month = SEASONAL.values.reshape(-1, 12)
    np.testing.assert_allclose(anomalies.values, (by_month - by_month.mean(0)).ravel(), atol=1e-9)
    assert "annual-cycle-removed" in codes(anomalies)


def test_base_period_gives_the_climatology():
    anomalies, _ = anomalies_of(SEASONAL, base_period=(1961, 1990))
    by_month = SEASONAL.values.reshape(-1, 12)
    expected = (by_month - by_month[11:41].mean(0)).ravel()
    np.testing.assert_allclose(anomalies.values, expected - expected.mean(), atol=1e-9)
    with pytest.raises(InputError, match="base period"):
        anomalies_of(SEASONAL, base_period=(1800, 1830))


def test_never_and_always(bundled):
    assert np.var(anomalies_of(SEASONAL, "never")[0].values) == pytest.approx(SEASONAL.values.var())
    assert not anomalies_of(bundled)[1].annual_cycle
    assert anomalies_of(bundled, "always")[1].annual_cycle


def test_an_irregular_yearly_oscillation_is_not_taken_for_the_seasons():
    paths = ensofit.simulate(ensofit.Hopf(1, 1, 6.28, 1.0), duration=137, paths=40)
    removed = [anomalies_of(ensofit.load(path, step=1 / 12))[1].annual_cycle for path in paths]
    assert sum(removed) <= 1  # 0.1% each by design


def test_daily_cycle_is_removed_through_gaps():
    time = np.arange(4000) / 365.25
    noise = np.random.default_rng(1).normal(size=4000)
    values = np.where(np.arange(4000) % 7 == 3, np.nan, noise + 5 * np.sin(2 * np.pi * time))
    anomalies, _ = anomalies_of(ensofit.load(values, step="day", start=1990))
    assert np.array_equal(np.isnan(anomalies.values), np.isnan(values))
    # 13 coefficients are fitted to about 3,400 values.
    assert np.nanstd(anomalies.values - noise) < 2 * np.sqrt(13 / 3400)


def test_trend_is_removed_on_request(codes):
    series = ensofit.load(NOISE + 0.3 * TIME, step=1 / 12)
    anomalies, _ = anomalies_of(series, "never", detrend=True)
    np.testing.assert_allclose(
        anomalies.values, NOISE - np.polyval(np.polyfit(TIME, NOISE, 1), TIME), atol=1e-9
    )
    assert "trend-removed" in codes(anomalies)
    assert np.var(anomalies_of(series)[0].values) > 10
