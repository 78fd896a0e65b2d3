"""The test against red noise, its two p-values, and the candidate."""

import json

import numpy as np
import pytest
from known_records import WITHOUT_CYCLE, Parts
from scipy import optimize
from scipy.stats import binom

import ensofit
from ensofit.survey import red_noise
from ensofit.survey.spectrum import averaging, oscillation
from ensofit.survey.survey import survey_of

BROAD = ensofit.QuasiCycle(1, 46, 16)


def steps(values):
    return ensofit.load(values, step=1)


def test_a_broad_peak_is_listed_and_covered():
    paths = ensofit.simulate(BROAD, 1800, step=1, paths=30, window=1)
    tops = [ensofit.peaks(steps(path))[0] for path in paths]
    most_misses = binom.ppf(0.995, 30, 0.05)
    assert sum(not p.interval[0] < 46 < p.interval[1] for p in tops) <= most_misses
    assert (
        sum(not p.coherence_interval[0] < 16 < p.coherence_interval[1] for p in tops) <= most_misses
    )
    assert np.median([p.interval[1] / p.interval[0] for p in tops]) < 1.6
    assert all(p.red_noise_p_value <= min(p.p_value, 0.05) for p in tops)


@pytest.mark.parametrize("kind", ["smoothed red", "smoothed white"])
def test_smoothed_noise_beats_red_noise_and_is_warned_of(kind):
    results = [ensofit.peaks(steps(WITHOUT_CYCLE[kind](Parts(seed)))) for seed in range(20)]
    assert all(results)
    is_warned = ["smoothed noise could look the same" in " ".join(repr(r).split()) for r in results]
    assert is_warned.count(False) <= binom.ppf(0.99, 20, 0.1)
    assert is_warned == [
        any(p.p_value > 0.05 and p.harmonic_of is None for p in r) for r in results
    ]


def test_the_gain_over_red_noise_is_that_of_a_general_optimiser():
    survey = survey_of([steps(ensofit.simulate(BROAD, 600, step=1, window=1)[0])], False)
    ordinates = survey.grown.ordinates.keeping(survey.grown.ordinates.frequencies <= 0.25)
    at = ordinates.frequencies
    reds = averaging(at) * oscillation(at, 0, np.geomspace(2, 4 / 600, 17)[:, None])

    def least_cost(*more):
        shapes = np.vstack([np.ones(at.size), reds, *more])
        start = np.full(len(shapes), 0.2)
        return optimize.minimize(lambda root: ordinates.cost(root**2 @ shapes), start).fun

    gain = least_cost() - least_cost(averaging(at) * oscillation(at, 1 / 46, 1 / 16))
    noises, place = red_noise._RedNoises(survey.grown, [], 0, 0.25), np.log([1 / 46, 16 / 46])
    own = noises.gain(noises.with_oscillation(place, np.array([place, place])))
    # Ours is on bands of ordinates, and stops when a step promises under 0.01.
    assert gain > 3 and own + np.log(1 + np.pi * 16 / 46) == pytest.approx(gain, abs=0.1)


def test_the_tails_slopes_are_their_finite_differences_and_their_variance_is_one():
    at, place = (np.arange(4000) + 0.5) / 8000, np.log([0.01, 0.4])
    tails = red_noise._tails(at, place)
    assert tails[:, 0].mean(axis=1) == pytest.approx([1, 1], rel=0.02)
    for slope, nudge in zip(tails[:, 1:].swapaxes(0, 1), 1e-6 * np.eye(2), strict=True):
        rise = red_noise._tails(at, place + nudge) - red_noise._tails(at, place - nudge)
        np.testing.assert_allclose(slope, rise[:, 0] / 2e-6, rtol=1e-4, atol=1e-6)


def test_a_record_too_short_to_list_its_peak_has_it_as_the_candidate():
    paths = ensofit.simulate(BROAD, 240, step=1, paths=40, window=1)
    unlisted = [each for path in paths if not (each := ensofit.peaks(steps(path)))]
    assert len(unlisted) > 10
    candidates = [each.candidate for each in unlisted if each.candidate]
    assert sum(p.interval[0] < 46 < p.interval[1] for p in candidates) > 0.7 * len(unlisted)
    assert all(0.05 < p.red_noise_p_value <= p.p_value <= 1 for p in candidates)
    shown = next(each for each in unlisted if each.candidate)
    assert "candidate" in repr(shown) and shown.to_frame().empty
    stored = json.loads(json.dumps(shown.to_dict(), allow_nan=False))
    assert stored["candidate"]["period"] == shown.candidate.period


def test_a_record_with_a_peak_has_no_candidate(bundled):
    assert ensofit.peaks(bundled).candidate is None


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["bom_soi_monthly.txt", "psl_nino4.long.anom.edited.txt"])
def test_enso_is_first_in_indices_where_it_is_broad(real_data, name):
    first, fit = ensofit.peaks(real_data / name)[0], ensofit.fit(real_data / name)
    assert 3 < first.period < 5 and first.share > 0.5
    assert (
        fit.determines("period") and first.interval[0] < fit.estimates["period"] < first.interval[1]
    )


@pytest.mark.realdata
@pytest.mark.parametrize("dropped", range(3))
def test_a_faint_peak_that_the_red_noises_take_up_is_still_the_candidate(real_data, dropped):
    coral = ensofit.load(real_data / "paleo_palmyra_cobb2001.txt")
    assert 2 < ensofit.peaks(coral.part(0, len(coral) - dropped)).candidate.period < 7
