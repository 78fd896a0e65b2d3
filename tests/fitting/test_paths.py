"""The filter along a path, and the errors from clusters of scores."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

import ensofit
from ensofit.analyses.change.course import NODES, Course, Moving
from ensofit.filtering.equation import Filter
from ensofit.fitting.uncertainty.robust import Clusters


def test_moving_parameters_give_the_innovations_of_a_textbook_kalman_filter():
    """Without saturation, each step turns and shrinks the state, and adds isotropic noise."""
    series = ensofit.load(np.random.default_rng(0).normal(size=120), step=0.1, window=0)
    place = np.linspace(0, 1, 120)
    growth, sigma = -2 + 1.5 * place, 1 + place
    noise = np.where(series.time < 5, 0.5 - 0.04 * series.time, 0.1)
    nodes = [ensofit.HopfExact(-2 + 1.5 * u, 1e-12, 1 + u, 3) for u in np.linspace(0, 1, NODES)]
    course = Course(series.time, place, 1, np.array([0, 5, 5, 12]))
    process = Moving.along(course, tuple(nodes), np.array([0.5, 0.3, 0.1, 0.1]), {})
    filter = Filter(series, memory=1, substeps=4)
    errors, variances = filter.innovations([process], filter.own)

    cos, sin = np.cos(0.2 * np.pi / 3), np.sin(0.2 * np.pi / 3)
    mean, covariance, expected = np.zeros(2), np.eye(2) / 4, []
    # Simpson's rule takes its first third of a substep from the end of the step before.
    lags = -np.diff(sigma**2, prepend=1) * 0.1 / 4 / 3
    for value, rate, kick, lag, variance in zip(
        series.values, growth, sigma, lags, noise, strict=True
    ):
        covariance = covariance + lag * np.eye(2)
        step = np.exp(0.1 * rate) * np.array([[cos, -sin], [sin, cos]])
        forcing = kick**2 * np.expm1(0.2 * rate) / (2 * rate)
        mean, covariance = step @ mean, step @ covariance @ step.T + forcing * np.eye(2)
        expected.append((value - mean[0], covariance[0, 0] + variance))
        gain = covariance[0] / expected[-1][1]
        mean, covariance = mean + gain * expected[-1][0], covariance - np.outer(gain, covariance[0])
    np.testing.assert_allclose(np.transpose([errors[0], variances[0]]), expected, atol=2e-5)


def clusters_of(design, values):
    """A regression with errors of variance 1, at coefficients of zero. A row is a cluster."""
    information = design[:, :, None] * design[:, None]
    return Clusters.of(design * values[:, None], information, np.zeros_like(information[0]))


def test_the_covariance_of_single_values_is_hc2():
    random = np.random.default_rng(0)
    design = np.vander(np.linspace(0, 1, 15), 3)
    values = random.normal(0, 1 + 3 * design[:, 1])
    expected = OLS(values, design).fit(cov_type="HC2").cov_params()
    np.testing.assert_allclose(clusters_of(design, values).covariance, expected, rtol=1e-8)


def test_the_test_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(0.5, 3, 9)
    clusters = clusters_of(np.ones((9, 1)), values)
    assert clusters.freedom(np.ones(1)) == pytest.approx(8)
    assert clusters.p_value(np.zeros((1, 1))) == pytest.approx(stats.ttest_1samp(values, 0).pvalue)


def test_many_slopes_on_few_clusters_keep_the_level_when_their_variances_are_wrong():
    random, time = np.random.default_rng(0), np.vander(np.linspace(-1, 1, 12), 2)
    information = np.array([np.kron(np.outer(row, row), np.eye(8)) for row in time])
    levels, p_values = np.kron([[0], [1]], np.eye(8)), []
    for _ in range(1000):
        scores = time[:, :, None] * random.normal(0, np.geomspace(0.5, 4, 8), (12, 1, 8))
        clusters = Clusters.of(scores.reshape(12, 16), information, np.zeros((16, 16)))
        p_values.append(clusters.p_value(levels))
    assert np.mean(np.less(p_values, 0.05)) == pytest.approx(0.05, abs=0.021)  # 3 errors
