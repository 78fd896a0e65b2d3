import json
import pickle

import numpy as np
import pytest
from equations import ON_ONE_WORKER, Focus
from scipy import linalg

import ensofit

pytestmark = ON_ONE_WORKER


def held(values, model, window=1, noise=0.02):
    series = ensofit.load(values, step=1 / 12, start=1900, window=window)
    fix = model.parameters() | {"noise_variance": noise}
    return ensofit.fit(series, type(model), "filter", fix=fix, intervals=False, anomalies="never")


def test_linear_states_are_those_of_dense_conditioning():
    focus = Focus(decay=0.7, cycle_time=4, kick=1.1)
    values = ensofit.simulate(focus, 20)[0] + np.random.default_rng(0).normal(0, 0.14, 240)
    values[100:130] = np.nan
    result = ensofit.states(held(values, focus, window=0))
    seen, lags = ~np.isnan(values), np.subtract.outer(np.arange(240), np.arange(240)) / 12
    both = 1.1**2 / 1.4 * np.exp(-0.7 * np.abs(lags) + 2j * np.pi * lags / 4)
    covariance = both.real[np.ix_(seen, seen)] + 0.02 * np.eye(seen.sum())
    for axis, with_x in enumerate((both.real[:, seen], both.imag[:, seen])):
        gain = linalg.solve(covariance, with_x.T).T
        np.testing.assert_allclose(
            result.mean[:, axis], gain @ (values - np.nanmean(values))[seen], atol=1e-3
        )
        variance = both.real[0, 0] - np.sum(gain * with_x, axis=1)
        np.testing.assert_allclose(result.spread[:, axis], np.sqrt(variance), atol=1e-3)


@pytest.mark.parametrize(("xi", "window"), [(-4, 3), (0, 1), (2.5, 1), (2.5, 0)])
def test_the_hidden_band_covers_the_truth(xi, window):
    core = {"variance": 1, "period": 4.0, "coherence_time": 1.4, "bifurcation": xi}
    model = ensofit.HopfExact.from_search(core)
    x, y = ensofit.simulate(model, 400, seed=1, window=min(window, 1), coordinates="xy")[0].T
    values = x + np.random.default_rng(0).normal(0, 0.14, x.size)
    if window == 3:
        values, y = np.convolve(values, np.ones(3) / 3, "valid"), y[1:-1]
    values[1000:1030] = np.nan
    result = ensofit.states(held(values, model, window, 0.02 / max(window, 1)))
    assert 0.9 < np.mean(np.abs(result.mean[:, 1] - y) < 1.96 * result.spread[:, 1]) < 0.98
    assert result.spread[1015, 0] > 3 * result.spread[500, 0]


def test_without_measurement_noise_the_observed_state_is_the_record():
    model = ensofit.HopfShear(0.54, 8.9, 0.14, 2.9, -10.6)
    series = ensofit.load(ensofit.simulate(model, 150, 1, window=1)[0], step=1, window=1)
    fix = model.parameters() | {"noise_variance": 0}
    result = ensofit.states(ensofit.fit(series, type(model), "filter", fix=fix, intervals=False))
    assert result.spread[:, 0].max() < 1e-6
    assert np.abs(result.mean[:, 0]).max() <= result.amplitude.max() < 1
    assert "(" not in result.summary().rows[-1][1]


def test_phase_and_deviation_are_those_of_a_clear_cycle():
    model = ensofit.Hopf(radius=2, period=4, relaxation=1, sigma=0.3).exact()
    x, y = ensofit.simulate(model, 100, window=1, coordinates="xy")[0].T
    result = pickle.loads(pickle.dumps(ensofit.states(held(x, model, noise=1e-4))))
    behind = (result.phase - np.arctan2(y, x) / (2 * np.pi) + 0.5) % 1 - 0.5
    assert np.abs(behind).mean() < 0.02
    assert result.phase[-1] - result.phase[0] == pytest.approx(25, abs=1)
    assert np.corrcoef(result.deviation, np.hypot(x, y) - 2)[0, 1] > 0.6
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert list(result.to_frame())[-3:] == ["phase", "amplitude", "deviation"]
    labels = ensofit.plot(result, kind="portrait").axes[0].get_legend_handles_labels()[1]
    assert labels[1:] == ["fitted cycle", "1999-12"]


def test_curves_have_no_states(bundled):
    with pytest.raises(ensofit.InputError, match="hopf-exact"):
        ensofit.states(ensofit.fit(bundled, intervals=False))
