import numpy as np
import pytest
from scipy.stats import binom

import ensofit
from ensofit.analyses.monte_carlo import Statistic, simultaneous_envelopes

TRUTH = ensofit.Hopf(radius=1, period=4, relaxation=2, sigma=0.25)


def fit_with_truth(values, **options):
    series = ensofit.load(values, step=1 / 12, start=1900, window=1)
    return ensofit.fit(series, fix=TRUTH.parameters(), intervals=False, **options)


def test_envelopes_reject_five_percent_whatever_the_correlations():
    rng, trials, failures = np.random.default_rng(0), 600, 0
    for _ in range(trials):
        walk = rng.normal(size=(200, 30)).cumsum(axis=1)
        statistics = {
            "walk": Statistic(np.arange(30), walk),
            "end": Statistic(np.zeros(1), walk[:, -1:] ** 2, positive=True),
            "other": Statistic(np.arange(3), rng.exponential(size=(200, 3))),
        }
        envelopes = simultaneous_envelopes(statistics).values()
        assert all(each.passed != each.outside.any() for each in envelopes)
        failures += not all(each.passed for each in envelopes)
    low, high = binom.interval(0.999, trials, 0.05)
    assert low <= failures <= high


def test_true_model_passes_through_gaps_and_preprocessing():
    paths = ensofit.simulate(TRUTH, duration=40, paths=40, seed=1, window=1)
    paths += 3 * np.cos(2 * np.pi * np.arange(480) / 12)
    paths[:, 100:160] = paths[:, 200:400:7] = np.nan
    fits = (fit_with_truth(path, detrend=True) for path in paths)
    checks = [ensofit.check(each, seed=100 + n, paths=199) for n, each in enumerate(fits)]
    assert sum(not each.passed for each in checks) <= binom.ppf(0.999, 40, 0.05)
    assert np.array_equal(np.isnan(checks[0].examples[0]), np.isnan(paths[0]))


@pytest.mark.parametrize("truth", [TRUTH, ensofit.QuasiCycle(1, 4, 1.4)])
def test_true_model_passes_when_its_parameters_are_estimated(truth):
    paths = ensofit.simulate(truth, duration=100, paths=12, seed=3)
    fits = (
        ensofit.fit(ensofit.load(path, step=1 / 12), type(truth), intervals=False) for path in paths
    )
    assert sum(not ensofit.check(each, 9, paths=199).passed for each in fits) <= binom.ppf(
        0.999, 12, 0.05
    )


def test_a_limit_cycle_is_not_taken_for_a_gaussian_oscillation():
    series = ensofit.load(ensofit.simulate(TRUTH, duration=200)[0], step=1 / 12)
    result = ensofit.check(ensofit.fit(series, "quasi-cycle", "mle", intervals=False), paths=199)
    assert not result.envelopes["kurtosis"].passed


@pytest.mark.parametrize("method", ["joint", "whittle"])
def test_the_exact_model_reproduces_its_curve_on_nino34(bundled, method):
    result = ensofit.check(ensofit.fit(bundled, "hopf-exact", method, intervals=False), paths=199)
    assert result.reproduces_curve
    assert result.curve_error < 0.03


def test_the_two_questions_are_answered_separately():
    values = ensofit.simulate(TRUTH, duration=300, seed=2, window=1)[0]
    result = ensofit.check(
        fit_with_truth(values * (1 + 0.3 * np.cos(np.arange(3600) * np.pi / 6))), paths=199
    )
    assert result.reproduces_curve
    assert not result.envelopes["seasonal_variance"].passed
    assert not result.passed


def test_nino34_fails_and_says_why(bundled):
    result = ensofit.check(ensofit.fit(bundled, fix={"nsr": 100}), paths=199)
    assert not result.reproduces_curve
    assert not result.passed
    assert "skewness is higher" in " ".join(result.explanation())


@pytest.mark.realdata
def test_sde_departs_from_the_formula_at_the_hadisst_optimum(hadisst):
    result = ensofit.check(ensofit.fit(ensofit.load(hadisst, window=0), method="acv"))
    assert result.fitted_acv[[0, 24]] == pytest.approx([0.577, -0.095], abs=0.001)
    assert result.simulated_acv[[0, 24]] == pytest.approx([0.523, -0.191], abs=0.006)
    assert not result.reproduces_curve


def test_seed_decides_the_result(bundled):
    fitted = ensofit.fit(bundled.between(1980))
    one, again, other = (ensofit.check(fitted, seed, paths=120).to_frame() for seed in (0, 0, 1))
    assert one.equals(again)
    assert not one.equals(other)


def test_a_pass_at_other_values_is_not_called_a_pass(codes):
    core = {"variance": 0.6, "period": 4.0, "coherence_time": 1.4, "bifurcation": 2.5}
    paths = ensofit.simulate(ensofit.HopfExact.from_search(core), 137, paths=4, window=1)
    # The paper's formulas take monthly means for instants, and so miss the spectrum's tail.
    fits = (ensofit.fit(ensofit.load(p, step=1 / 12, window=1), method="acv") for p in paths)
    results = (ensofit.check(each, paths=199) for each in fits)
    result = next(each for each in results if "checked-nearby" in codes(each))
    assert result.outcome == result.to_dict()["outcome"] == "passed-nearby"
    assert "failed at the estimates" in result.summary().title
    assert "hopf-exact" in result.about_data()[0]
