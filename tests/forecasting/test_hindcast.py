import json
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ensofit
from ensofit.forecasting import scores

RECHARGE = ensofit.SeasonalRecharge(-1.5, 1.7, 10, 1.9, 1.9, 0, 0, 0, 0.7, 1.2)


def monthly(values, name="T", window=1):
    return ensofit.load(values, step=1 / 12, start=1950, window=window, name=name)


@pytest.fixture(scope="module")
def truth():
    x, y = ensofit.simulate(RECHARGE, 70, window=1, coordinates="xy")[0].T
    time = np.arange(840) / 12
    return 20 + x + np.cos(2 * np.pi * time) + time / 20, y


@pytest.fixture(scope="module")
def past(truth):
    return ensofit.hindcast(
        monthly(truth[0]), predictors=[monthly(truth[1], "h")], first=1980, detrend=True
    )


@pytest.mark.parametrize(
    ("options", "window"),
    [({}, 1), ({"model": "recharge"}, 3), ({"predictors": True}, 1)],
    ids=["chosen", "modes", "regression"],
)
def test_nothing_after_a_start_reaches_its_forecast(truth, options, window):
    cut = 12 * 31 + 5  # the last value that is left alone
    random = np.random.default_rng(1)
    x, y = (each.copy() for each in truth)
    y[cut - 1 : cut + 1] = np.nan
    later = [np.append(each[: cut + 1], 500 + 90 * random.normal(size=70)) for each in (x, y)]
    later[0][cut + 2] = np.nan

    def run(x, y):
        given = options | ({"predictors": [monthly(y, "h")]} if "predictors" in options else {})
        return ensofit.hindcast(
            monthly(x, window=window), 6, first=1980, last=1981, paths=32, **given
        )

    plain, changed = run(x, y), run(*later)
    before = plain.index <= cut
    np.testing.assert_allclose(changed.paths[before], plain.paths[before], rtol=1e-12)
    for name, values in plain.references.items():
        np.testing.assert_allclose(changed.references[name][before], values[before], rtol=1e-12)
    assert not np.isclose(changed.mean, plain.mean)[~before].any()


def test_a_running_mean_does_not_bring_in_the_next_step(one_candidate, codes):
    white = np.random.default_rng(0).normal(size=400)
    centred = monthly(np.convolve(white, np.ones(3) / 3, "same"), "mean", window=3)
    result = ensofit.hindcast(monthly(white), 2, [centred], first=1980, paths=32)
    assert "predictor-delayed" in codes(result)
    table = result.to_frame()
    assert table["rmse"][1] > 0.9 * table["climatology_rmse"][1]


def test_starts_and_observations_line_up(past, truth):
    assert past.starts[[0, -1]].tolist() == pytest.approx([1980, 2019 + 11 / 12])
    assert past.observed[0].tolist() == truth[0][361:373].tolist()
    assert np.isnan(past.observed[-3]).tolist() == [False] * 2 + [True] * 10


def test_the_range_holds_and_the_forecast_beats_the_references(past):
    table = past.to_frame()
    # 480 starts hold some 60 independent outcomes at long leads, and 250 on average.
    assert table["coverage"].mean() == pytest.approx(0.8, abs=0.06)
    assert (table["rmse"] < table["damped_persistence_rmse"])[:9].all()
    assert (table["damped_persistence_rmse"] < table["persistence_rmse"]).all()
    assert (table["crps"] < table["climatology_crps"])[:9].all()
    assert f"up to {past.useful_lead} months" in past.conclusion()
    assert (table["skill_low"][: past.useful_lead] > 0).all()


def test_skill_by_month_is_the_correlation_of_that_months_starts(past):
    march = past.series.months[past.index] % 12 == 2
    forecast, observed = ((each - past.cycle)[march, 4] for each in (past.mean, past.observed))
    expected = pd.Series(forecast).corr(pd.Series(observed))
    assert past.by_month().loc[3, 5] == pytest.approx(expected)


def test_a_trend_that_is_found_at_some_starts_only_makes_no_correlation():
    noise = np.random.default_rng(0).normal(size=480)
    values = noise + np.maximum(np.arange(480) - 200, 0) / 100
    plain, raised = (
        ensofit.hindcast(monthly(values + level), 3, model="red-noise", paths=16)
        for level in (0, 27)
    )
    slopes = np.ptp(plain.cycle, axis=1)
    assert slopes[0] < 1e-9 < slopes[-1]
    np.testing.assert_allclose(*(e.to_frame()["correlation"] for e in (plain, raised)), atol=1e-3)


def test_noise_cannot_be_forecast():
    noise = monthly(np.random.default_rng(0).normal(size=360))
    result = ensofit.hindcast(noise, 3, model="red-noise", paths=64)
    assert result.useful_lead == 0
    assert "does not clearly beat" in result.conclusion()


def test_crps_is_that_of_scoringrules(past):
    import scoringrules  # It compiles on import, so only one worker should do that.

    theirs = scoringrules.crps_ensemble(
        past.observed, past.paths.swapaxes(1, 2), estimator="qd", backend="numpy"
    )
    np.testing.assert_allclose(past.to_frame()["crps"], np.nanmean(theirs, axis=0))


def test_climpred_finds_the_same_rmse(truth, climpred):
    past = ensofit.hindcast(monthly(truth[0]), 3, model="red-noise", first=2000, last=2004, paths=8)
    observed = xr.DataArray(
        truth[0], {"time": pd.date_range("1950", periods=840, freq="MS")}, name="T"
    )
    with warnings.catch_warnings(action="ignore"):
        ensemble = climpred.HindcastEnsemble(past.to_xarray()).add_observations(observed)
        theirs = ensemble.verify(metric="rmse", comparison="e2o", dim="init", alignment="maximize")
    np.testing.assert_allclose(past.to_frame()["rmse"], theirs["T"])


def test_the_bootstrap_allows_for_correlation():
    red = ensofit.simulate(ensofit.RedNoise(1, 3), 600, step=1, paths=100)
    means = scores.average(scores.block_weights(600, 24, 0), red.T)[1:]
    rho = np.exp(-1 / 3)
    # Blocks of eight coherence times lose an eighth of the variance.
    assert means.var(axis=0).mean() == pytest.approx(0.875 * (1 + rho) / (1 - rho) / 600, rel=0.1)


@pytest.mark.parametrize(("memory", "starts", "lead"), [(12, 492, 12), (40, 1200, 3)])
def test_the_interval_of_the_skill_covers_for_a_record_with_a_long_memory(memory, starts, lead):
    records = ensofit.simulate(ensofit.RedNoise(1, memory), starts + lead, step=1, paths=800)
    kept, covered, weights_for = np.exp(-lead / memory), [], cache(scores.block_weights)
    for values in records:
        observed, block = values[lead:, None], scores.block_length(values[lead:], lead)
        weights, tail = weights_for(starts, block, 0), scores.tail_share(starts, block)
        errors = scores.rmse(weights, values[:-lead, None] * [kept, 0], observed)
        low, high = scores.skill_interval(errors[:, 0] / errors[:, 1], tail)
        covered.append(low < 1 - np.sqrt(1 - kept**2) < high)
    assert np.mean(covered) > 0.9


def test_a_hindcast_prints_saves_and_draws(past):
    assert "climatology" in repr(pickle.loads(pickle.dumps(past)))
    saved = json.loads(json.dumps(past.to_dict(), allow_nan=False))
    assert saved["skill"]["rmse"] == past.to_frame()["rmse"].tolist()
    assert ensofit.plot(past, kind="months").axes[0].collections


def test_an_undated_record_is_scored_with_progress():
    values, shares = ensofit.simulate(ensofit.QuasiCycle(1, 10, 20), 200, step=1)[0], []
    result = ensofit.hindcast(values, 5, model="quasi-cycle", paths=32, progress=shares.append)
    assert (result.starts[0], shares[-1]) == (100, 1)
    # From the third lead on, the lower limit of the skill is zero within its own error.
    assert result.useful_lead >= 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"first": 1872}, "too little to learn from"), ({"first": 2050}, "nothing to score")],
)
def test_years_that_cannot_be_scored_say_why(options, cause):
    with pytest.raises(ensofit.InputError, match=cause):
        ensofit.hindcast(**options)


@pytest.mark.realdata
def test_two_indices_beat_xro(real_data):
    file = real_data / "XRO_indices_oras5.nc"
    table = ensofit.hindcast(file, predictors=f"{file}:WWV", first=2002, last=2024).to_frame()
    assert table["rmse"].mean() < 0.585
    assert 0.75 < table["coverage"].mean() < 0.85


def test_a_curved_trend_alone_gives_no_skill():
    time = np.arange(3000)
    values = 3 * np.log1p(time / 50) + np.random.default_rng(0).normal(0, 0.3, time.size)
    result = ensofit.hindcast(ensofit.load(values, step=1), 6, most_starts=150, paths=64)
    table = result.to_frame()
    # 150 starts give the noise of 0.3 to 6%.
    assert (table["recent_mean_rmse"] < 0.3 * 1.18).all() and (
        table["climatology_rmse"] > 0.6
    ).all()
    assert result.useful_lead == 0


@pytest.mark.parametrize("length", [1816, 4800])
def test_the_starts_are_spread_over_the_later_half_and_over_the_seasons(length):
    values = ensofit.simulate(ensofit.RedNoise(1, 1), 400)[0][:length]
    series = ensofit.load(values, step=1 / 12, start=1)
    starts = ensofit.hindcast(series, 3, model="red-noise", most_starts=200, paths=2).index
    assert starts.size == 200 and starts[0] < length / 2 + 12 and starts[-1] > length - 13
    assert np.ptp(np.bincount(series.months[starts] % 12, minlength=12)) <= 2


def test_a_bad_calibration_is_said_first():
    values = np.random.default_rng(0).normal(size=400) * np.exp(np.arange(400) / 25)
    result = ensofit.hindcast(ensofit.load(values, step=1), 2, model="red-noise", paths=64)
    assert not result.is_calibrated
    assert result.conclusion().startswith("The forecast's ranges are too narrow")


def test_white_noise_is_continued_by_no_nonlinear_equation():
    noise = ensofit.load(np.random.default_rng(3).standard_normal(900), step=1 / 12, start=1950)
    outlook = ensofit.forecast(noise)
    chosen = next(each for each in outlook.notices if each.code == "model-chosen")
    assert chosen.message.startswith("Of red-noise and recharge,")
    assert outlook.to_frame()["mean"].abs().max() < 0.5
