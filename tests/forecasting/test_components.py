"""Forecasts of a record that holds more than one cycle."""

import numpy as np
import pytest
from known_records import Parts
from scipy import linalg

import ensofit

TRUTH = (ensofit.QuasiCycle(1, 40, 150), ensofit.QuasiCycle(0.5, 17, 200), ensofit.RedNoise(1, 100))
LEADS = 20


@pytest.fixture(scope="module")
def values():
    return sum(
        ensofit.simulate(part, 2500, step=1, seed=seed)[0] for seed, part in enumerate(TRUTH)
    )


def best_forecast(values):
    """The mean and the spread, by dense conditioning on the true covariance."""
    known = values[-1000:]
    covariance = linalg.toeplitz(sum(part.acv(np.arange(1000 + LEADS)) for part in TRUTH))
    gain = np.linalg.solve(covariance[:1000, :1000], covariance[:1000, 1000:]).T
    return gain @ known, np.sqrt(
        np.diag(covariance[1000:, 1000:] - gain @ covariance[:1000, 1000:])
    )


@pytest.mark.parametrize("given", ["record", "model", "fit", "fit of the weaker cycle"])
def test_every_part_is_carried_on(values, given, codes):
    series = ensofit.load(values, step=1)
    if given.startswith("fit"):
        series = ensofit.fit(
            series, "quasi-cycle", "whittle", near=17 if "weaker" in given else None
        )
    outlook = ensofit.forecast(series, LEADS, model="recharge" if given == "model" else None)
    mean, spread = best_forecast(values)
    # Each coherence time is known to about 40%, which moves a spread by half as much.
    assert np.all(np.abs(outlook.mean - mean) < 0.6 * spread)
    np.testing.assert_allclose(outlook.paths.std(axis=0), spread, rtol=0.3)
    assert "background-continued" in codes(outlook) and "cycle-isolated" not in codes(outlook)


def test_nothing_after_a_start_reaches_its_forecast(values):
    later = np.append(values[:2001], 50 * Parts(0, 499).white())
    plain, changed = (
        ensofit.hindcast(ensofit.load(each, step=1), 5, first=1990, last=2010, paths=16)
        for each in (values, later)
    )
    before = plain.index <= 2000
    assert plain.model == "cycles on a background"
    np.testing.assert_array_equal(changed.paths[before], plain.paths[before])
    assert not np.isclose(changed.mean, plain.mean)[~before].any()


def test_components_are_not_kept_when_the_transform_changes():
    parts = Parts(0, 700)
    counts = 8 + 2 * parts.cycle(20, 200) + parts.red(30) + 0.2 * parts.white()
    # The counts are skewed up to about step 560, and are then modelled without a logarithm.
    counts = np.where(parts.time < 200, np.exp(counts / 1.3 - 4.5), counts)
    series = ensofit.load(1000 * counts, step=1)
    found = ensofit.hindcast(series, 2, first=215, last=400, paths=16)
    assert np.abs(found.mean).max() < 3 * series.values.max()
