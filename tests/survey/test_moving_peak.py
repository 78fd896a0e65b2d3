"""The segments' expected periodogram and the moving peak's slopes, against obvious versions."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import ensofit
from ensofit.survey.moving import Layout, MovingPeak
from ensofit.survey.segments import Segments
from ensofit.survey.spectrum import Oscillation


@pytest.fixture(scope="module")
def values():
    return np.random.default_rng(0).standard_normal(240)


def test_the_segments_hold_the_records_variance(values):
    segments = Segments.of([ensofit.load(values, step=1)], 48)
    assert segments.sizes[0] == pytest.approx(np.mean(values**2))


def test_the_expected_periodogram_is_the_covariances_quadratic_form(values):
    gappy = np.where(np.arange(240) % 7 == 3, np.nan, values)
    segments, lags = Segments.of([ensofit.load(gappy, step=1)], 48), np.arange(48)
    acv = np.exp(-lags / 20) * np.cos(lags / 2)
    waves = segments.tapers[:, None] * np.exp(-2j * np.pi * np.outer(segments.frequencies, lags))
    dense = np.einsum("sft,tu,sfu->sf", waves, toeplitz(acv), waves.conj()).real
    np.testing.assert_allclose(segments.expected(segments.lag_windows().real * acv), dense)


def test_the_slopes_are_the_spectrums_derivatives(values):
    segments, ridge = Segments.of([ensofit.load(values, step=1)], 48), np.linspace(-2.6, -2.2, 240)
    layout = Layout.of(segments, ridge, [Oscillation(1, 0, 0.1)], 0, 0)
    peak = MovingPeak.along(layout, ridge, 0.05).following()
    for at in range(peak.centre.size):
        step = 1e-6 * np.eye(peak.position.size)[at]
        above, below = (sum(peak.spectra_at(peak.position + s)[:2]) for s in (step, -step))
        np.testing.assert_allclose(peak.spectra.slopes[:, at], (above - below) / 2e-6, atol=1e-6)
