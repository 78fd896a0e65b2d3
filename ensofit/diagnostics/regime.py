"""`regime`: is the record a limit cycle, or a damped oscillation that noise keeps alive?"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.diagnostics.amplitude import (
    Nuisance,
    simulated_unsteadiness,
    unsteadiness,
)
from ensofit.diagnostics.growth import growth_of
from ensofit.diagnostics.oscillation import LEVEL, RECORDS, OscillationTest, find_oscillation
from ensofit.diagnostics.sequential import MARGIN, is_clear_of, simulate_until
from ensofit.diagnostics.verdict import Calibration, RegimeResult, describe_interval
from ensofit.errors import Notice
from ensofit.fitting.background import Focus
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.hints import spare_resolution
from ensofit.fitting.search.kurtosis import bifurcation_from_kurtosis
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis
from ensofit.fitting.uncertainty.alternatives import CHI_SQUARED_95
from ensofit.fitting.uncertainty.pilot import FEWEST_ORDINATES, REACH
from ensofit.loaders.load import as_series, load
from ensofit.loaders.readable import Readable
from ensofit.models.axes import Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.cycle_on_red_noise import CycleOnRedNoise
from ensofit.models.normal_form import bifurcation_for, kurtosis_at
from ensofit.models.process import NOISE
from ensofit.models.quasi_cycle import QuasiCycle
from ensofit.models.recharge import Recharge
from ensofit.models.red_noise import RedNoise
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing, anomalies_of
from ensofit.preprocess.isolation import without_slow_curve
from ensofit.preprocess.survey.survey import survey_of
from ensofit.seeds import checked_seed
from ensofit.series import TimeSeries
from ensofit.threads import one_blas_thread

# Each tail of the second test stays under 2.5%, to leave room for the error of the fitted period,
# coherence and noise that the simulations rely on.
TAIL = 0.02
BIFURCATIONS = (-20.0, -4.0, -2.0, -1.0, 0.0, 0.7, 1.5, 3.0, 8.0)
# The verdict turns on ξ = 0, so that gets most of the simulations.
RECORDS_AT_ZERO, RECORDS_ELSEWHERE = 384, 64
LARGEST_SKEWNESS = 0.75
FEWEST_VALUES, FEWEST_CYCLES = 50, 5
# Twice the gain in log-likelihood for which a red background joins the simulations.
BACKGROUND_GAIN = 8.0
STEADY = 0.5
# Up to this p-value, twice the survey's level, its peak is too likely for one to be ruled out.
SEEN = 0.1
ASSUMPTION = (
    "This assumes a Hopf oscillator with steady parameters and additive noise, and allows for "
    "measurement noise, seasonal variance, a trend and mild skewness."
)


@one_blas_thread()
def regime(
    series: Readable = None,
    seed: int | None = 0,
    *,
    background: str = "auto",
    near: float | None = None,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
) -> RegimeResult:
    """Test for an oscillation, and then place it by ξ: above zero it sustains itself.

    Second moments hardly know ξ, but a limit cycle avoids small amplitudes. So the spread of the
    record's amplitudes is compared with simulations along ξ. A dated record also gets a second
    answer, from the seasonal recharge equation. The other arguments are as in `fit`.
    """
    record, preprocessing = anomalies_of(
        as_series(series), anomalies, base_period, detrend, transform
    )
    return regime_of(record, preprocessing, Focus(background, near), checked_seed(seed))


def regime_of(whole: TimeSeries, steps: Preprocessing, focus: Focus, seed: int) -> RegimeResult:
    """`whole` are the anomalies that `steps` gave, with their background still in them."""
    raw = _at_the_cycles_scale(whole, steps, focus)
    # A trend passes for red noise in the first test, and for unsteady amplitudes in the second.
    steps = replace(steps, detrend=True)
    whole = replace(raw, values=Preprocessing(detrend=True).apply(raw, raw.values))
    level, preprocessing = focus.applied(whole, steps)
    record = level if preprocessing.isolation else replace(raw, notices=level.notices)
    # The filter would hide that the cycle's troughs and peaks are on different scales.
    pieces = preprocessing.isolation.pieces if preprocessing.isolation else 0
    fast = without_slow_curve(raw.values, raw.valid, pieces)
    skewness = float(moments.standardised(fast[raw.valid], 3))
    blank = RegimeResult(
        "undecided", (), math.nan, None, None, skewness, record, seed, record.notices
    )
    if record.count < FEWEST_VALUES * max(record.window, 1):
        return replace(
            blank,
            explanation=(
                f"With {record.count} values, the record is too short to test.",
                f"That takes {FEWEST_VALUES} that do not overlap.",
            ),
        )
    if np.nanstd(whole.values) < 1e-9 * np.nanstd(raw.values):
        return replace(
            blank, explanation=("The record is a straight line, so there is nothing to test.",)
        )

    hint = Hint(
        float(np.nanvar(level.values)), level.duration, level.step, level.step, level.duration
    )
    test = _oscillation(whole, level, preprocessing, focus, hint, seed)
    blank = replace(blank, p_value=test.p_value)
    if test.p_value > LEVEL:
        return replace(blank, **_without_oscillation(test))

    found = f"The record oscillates more than red noise would ({_p_text(test.p_value)})."
    if abs(skewness) > LARGEST_SKEWNESS:
        advice = (
            "Try --transform log or sqrt"
            if skewness > 0
            else "Try a transform that makes it symmetric"
        )
        advice = "Try another transform" if preprocessing.transform else advice
        outside = f"But it is strongly skewed ({skewness:.2f}), which no Hopf oscillator is."
        explanation = (found, outside, f"{advice}, and test again.")
        return replace(blank, explanation=explanation, growth=growth_of(whole, steps, focus))
    if level.count * level.step < FEWEST_CYCLES * test.period:
        return replace(
            blank, explanation=(found, "But it holds too few cycles to judge their amplitudes.")
        )

    hint = replace(hint, period=test.period, coherence_time=test.coherence_time)
    whittle = Whittle(level, None, preprocessing.annual_cycle)
    nuisance = _nuisance(whittle, hint, may_have_background=not preprocessing.isolation)
    by_amplitudes = _from_amplitudes(level, preprocessing, nuisance, seed, found)
    return replace(blank, **by_amplitudes, growth=growth_of(whole, steps, focus))


def _oscillation(
    whole: TimeSeries,
    level: TimeSeries,
    preprocessing: Preprocessing,
    focus: Focus,
    hint: Hint,
    seed: int,
) -> OscillationTest:
    survey = survey_of(whole, preprocessing.annual_cycle)
    cycle = (survey.chosen(focus.near) or survey.suspected) if survey else None
    if cycle and preprocessing.isolation:
        # The filter has made the record oscillate, so only the survey can say whether it did.
        scales = preprocessing.isolation.estimates
        return OscillationTest(cycle.p_value, False, scales["period"], scales["coherence_time"])

    def against_red_noise(band: tuple[float, float] | None) -> OscillationTest:
        whittle = Whittle(level, band, preprocessing.annual_cycle)
        memories = np.geomspace(level.step, level.duration / 10, 3)
        null = _best(whittle, RedNoise, [replace(hint, coherence_time=time) for time in memories])
        return find_oscillation(whittle, preprocessing, null.process, seed)

    test = against_red_noise(None)
    if test.p_value <= LEVEL or not (survey and cycle) or cycle.p_value > SEEN:
        return test
    # Both spectra may misfit the high frequencies, which then hide a peak that the survey sees.
    slow = against_red_noise(
        (0, max(REACH / survey.period_of(cycle), FEWEST_ORDINATES / level.duration))
    )
    # It is a second try, so Bonferroni's correction applies.
    return replace(slow, p_value=min(2 * slow.p_value, test.p_value), rules_out_clear=False)


def _at_the_cycles_scale(record: TimeSeries, steps: Preprocessing, focus: Focus) -> TimeSeries:
    """A finely sampled record as block means, or its weather would decide both tests."""
    if (factor := spare_resolution(record, focus.hint(record, steps))) == 1:
        return record
    message = f"For the regime test, the record was averaged over blocks of {factor} steps."
    averaged = load(record, step=factor * record.step)
    return replace(averaged, notices=(*record.notices, Notice("binned", message)))


def _p_text(p_value: float) -> str:
    least = 1 / (1 + RECORDS)
    return f"p ≤ {least:.2g}" if p_value <= least else f"p = {p_value:.2g}"


def _without_oscillation(test: OscillationTest) -> dict[str, Any]:
    first = (
        "Red noise with measurement noise explains the spectrum as well as an oscillation "
        f"does ({_p_text(test.p_value)})."
    )
    if test.rules_out_clear:
        second = (
            "A clear oscillation with half of the variance or more is ruled out, though a "
            "weak one is not."
        )
        return {"verdict": "no-oscillation", "explanation": (first, second)}
    second = "But the record is too short, coarse or noisy to rule out even a clear oscillation."
    return {"explanation": (first, second)}


def _best(
    whittle: Whittle, kind: type[Model], hints: list[Hint], bounds: Bounds | None = None
) -> Candidate:
    problem = Problem(
        whittle, Space(kind, hints[0], {}, bounds or {}, {NOISE: noise_axis(whittle.series)})
    )
    starts = filter(None, (problem.at(at) for hint in hints for at in problem.space.starts(hint)))
    return min((descend(problem, start, 1e-5) for start in starts), key=lambda each: each.misfit)


def _nuisance(whittle: Whittle, hint: Hint, may_have_background: bool) -> Nuisance:
    """The oscillation that the first test found, refined, and any background that is left in."""
    near = {"period": (max(hint.period / 2, 2 * hint.step), hint.period * 2)}
    plain = _best(whittle, QuasiCycle, [hint], near)
    noise_ratio = min(plain.process.noise_variance / plain.process.model.modes().variance, 0.3)
    if not may_have_background or bifurcation_from_kurtosis(whittle.series, noise_ratio) > STEADY:
        # A background could not hide so steady a cycle, and one found by chance would inflate ξ.
        return Nuisance.of(*plain.process)
    sharper = replace(hint, variance=hint.variance * 0.7, coherence_time=hint.coherence_time * 2)
    layered = _best(whittle, CycleOnRedNoise, [sharper], near)
    # One linear oscillator can have a lopsided peak too, and that needs no background.
    lopsided = _best(whittle, Recharge, [hint])
    if (
        whittle.separation(layered, min(plain, lopsided, key=lambda each: each.misfit))
        > BACKGROUND_GAIN
    ):
        return Nuisance.of(*layered.process)
    nuisance, values = Nuisance.of(*plain.process), lopsided.process.model.estimates()
    if "period" in values and whittle.separation(lopsided, plain) > CHI_SQUARED_95:
        # The symmetric peak would misjudge how long an amplitude lasts.
        return replace(nuisance, coherence_time=values["coherence_time"])
    return nuisance


def _from_amplitudes(
    record: TimeSeries, preprocessing: Preprocessing, nuisance: Nuisance, seed: int, found: str
) -> dict[str, Any]:
    wide, narrow = unsteadiness(record, record.values[None], nuisance.period)[0]
    ranges, narrow_floor = [], math.nan
    for xi in BIFURCATIONS:
        simulated = simulate_until(
            partial(_is_settled, xi, wide, narrow),
            partial(simulated_unsteadiness, record, preprocessing, nuisance, xi),
            RECORDS_ELSEWHERE if xi else RECORDS_AT_ZERO,
            seed + 1,
            len(record),
        )
        ranges.append(np.quantile(simulated[:, 0], [TAIL, 0.5, 1 - TAIL], method="weibull"))
        if xi == 0:
            narrow_floor = float(np.quantile(simulated[:, 1], TAIL))
    low, median, high = (_falling(curve) for curve in np.transpose(ranges))
    calibration = Calibration(
        float(wide), read_only(BIFURCATIONS), *map(read_only, (low, median, high))
    )
    interval = _crossing(low, wide), _crossing(high, wide)

    # Beyond the Gaussian range no ξ fits. Nor does any if only the harmonics are unsteady.
    if wide > high[0] + (high[0] - median[0]) or (interval[1] < 0 and narrow < narrow_floor):
        outside = (
            "But its amplitudes fit no Hopf oscillator, damped or not: it may have strong "
            "harmonics, outliers or parameters that drift."
        )
        advice = "A transform, or a more uniform part of the record, may help."
        return {"explanation": (found, outside, advice), "calibration": calibration}

    # An observation just beyond the simulated ξ says only that ξ is at that end.
    interval = min(interval[0], BIFURCATIONS[-1]), max(interval[1], BIFURCATIONS[1])
    verdict = "limit-cycle" if interval[0] > 0 else "damped" if interval[1] < 0 else "undecided"
    reading = {
        "limit-cycle": "Its amplitude is too steady for noise alone to sustain it",
        "damped": "Its amplitude wanders too freely for a self-sustained cycle",
        "undecided": "Its amplitudes suit a limit cycle and a damped oscillation alike",
    }[verdict]
    where = (
        "the bifurcation parameter ξ, positive for a limit cycle, is "
        f"{describe_interval(*interval)}"
    )
    explanation = (found, f"{reading}: {where} (95%).", ASSUMPTION)
    return {
        "verdict": verdict,
        "explanation": explanation,
        "interval": interval,
        "calibration": calibration,
    }


def _is_settled(xi: float, wide: float, narrow: float, simulated: Floats) -> bool:
    """Whether more records at this ξ could no longer change the verdict."""
    kurtosis, spread = simulated.T
    if xi == BIFURCATIONS[0]:
        # The edge of the Hopf family is a rough one, and a few thousand records place it well.
        median, high = np.quantile(kurtosis, [0.5, 1 - TAIL])
        error = 7 * kurtosis.std() / math.sqrt(kurtosis.size)
        return kurtosis.size > 4000 or abs(2 * high - median - wide) > MARGIN * error
    if xi != 0:
        return True
    above = kurtosis > wide
    seems_damped = above.mean() < TAIL
    return (
        is_clear_of(TAIL, above)
        and is_clear_of(TAIL, ~above)
        and (not seems_damped or is_clear_of(TAIL, spread < narrow))
    )


def _falling(curve: Floats) -> Floats:
    """The curve without the rises that chance puts in it, and unchanged at ξ = 0."""
    zero = BIFURCATIONS.index(0.0)
    left = np.maximum.accumulate(curve[zero::-1])[::-1]
    return np.concatenate([left[:-1], np.minimum.accumulate(curve[zero:])])


def _crossing(curve: Floats, value: float) -> float:
    """The ξ at which a falling curve passes `value`."""
    # The statistic is nearly linear in the SDE's own kurtosis, and far from linear in ξ.
    places = [kurtosis_at(xi) for xi in BIFURCATIONS]
    if not curve[-1] <= value <= curve[0]:
        return math.inf if value < curve[-1] else -math.inf
    return bifurcation_for(float(np.interp(-value, -curve, places)), reach=-BIFURCATIONS[0])
