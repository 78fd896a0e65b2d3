"""From a fitted spectrum to its cycles: the peaks that beat red noise.

An amplitude that follows the year moves power from each frequency f to 1 ± f and 2 ± f cycles a
year. Red noise then has a peak at one year, and El Niño has its combination tones.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ensofit.arrays import Floats
from ensofit.preprocess.anomalies import has_seasons
from ensofit.series import TimeSeries
from ensofit.survey.cycle import Evidence
from ensofit.survey.families import MUCH_MORE, Family, families_of
from ensofit.survey.growing import CANDIDATES, LEVEL, TRIALS, Grown, candidates, log_trials
from ensofit.survey.maxima import Maximum, maxima, resolved_maxima, rise_gain
from ensofit.survey.ordinates import Ordinates
from ensofit.survey.red_noise import (
    BROADEST,
    SHARPEST,
    BroadPeak,
    PeakShape,
    broad_peak,
    matched,
    red_noise_p_value,
)
from ensofit.survey.scoring import Fitted, fitted
from ensofit.survey.spectrum import Frequencies, Oscillation, Spectrum

# In log L, about the number of parameters that the flexible spectrum has to spare. By more than
# this, a record shows that its peak is no plain oscillation on red noises.
LARGE_MISFIT = 10
HARMONICS = np.array([1, 2])
# The sidebands' power is itself an estimate, so they need only explain the larger part of a peak.
EXPLAINED = 0.5


class Listing(NamedTuple):
    """The final fit, and the cycles that beat red noise, or else those that come nearest."""

    grown: Grown
    families: list[Family]
    candidates: Sequence[Family] = ()


def listed(grown: Grown, record: TimeSeries, window: int) -> Listing:
    """The record is a running mean of `window` steps."""
    grown, tops = resolved_maxima(grown)
    evidence = _of_maxima(grown, tops, record, window)
    lines = [
        _excess(grown, top)
        for at, top in enumerate(tops)
        if at not in evidence or not _is_broad(evidence[at].oscillation)
    ]
    broad = broad_peak(grown, lines, window)
    # The seasons move slow variations to around a cycle a year, where they would pass for a peak.
    if broad and has_seasons(record) and broad.oscillation.frequency > record.step / 2:
        broad = broad_peak(grown, lines, window, sideband_power(grown, record.step))
    if broad and broad.p_value <= LEVEL:
        grown, peaks = _with_broad_peak(grown, list(evidence.values()), broad)
        return Listing(grown, families_of(grown, peaks))
    if evidence:
        return Listing(grown, families_of(grown, list(evidence.values())))

    candidates = [] if broad is None else families_of(grown, [_of_broad_peak(grown, broad)])
    for more, sharp in _one_more_mode(grown, record, window):
        if sharp.red_noise_p_value <= LEVEL:
            return Listing(more, families_of(more, [sharp]))
        candidates += families_of(more, [sharp])
    return Listing(grown, [], candidates)


def _of_maxima(
    grown: Grown, tops: Sequence[Maximum], record: TimeSeries, window: int
) -> dict[int, Evidence]:
    """By their place in `tops`, and without those that the seasons make of other variability."""
    excesses = [_excess(grown, each) for each in tops]
    return {
        at: _of_maximum(grown, top, excesses[:at] + excesses[at + 1 :], window)
        for at, top in enumerate(tops)
        if not (has_seasons(record) and is_sideband(grown, top, record.step))
    }


def _one_more_mode(
    grown: Grown, record: TimeSeries, window: int
) -> Iterator[tuple[Grown, Evidence]]:
    """The best peak on the flexible background, however little it gains."""
    runs = candidates(grown.ordinates, grown.fit.expected, CANDIDATES)
    starts = (grown.fit.spectrum.with_mode(*each[1:]) for each in runs)
    if more := grown.with_best_of(starts, least=0):
        tops = [each for each in maxima(more) if len(grown.gains) in each.modes]
        yield from ((more, each) for each in _of_maxima(more, tops, record, window).values())


def _with_broad_peak(
    grown: Grown, others: list[Evidence], broad: BroadPeak
) -> tuple[Grown, list[Evidence]]:
    """It stands for any broad maxima that lie on it, since it is steadier than their modes are."""
    peak, ordinates = _of_broad_peak(grown, broad), grown.ordinates
    on_top = [each for each in others if _is_on(each, peak)]
    same = [each for each in on_top if _is_broad(each.oscillation)]
    sharp = sum(each.oscillation.variance for each in on_top if not _is_broad(each.oscillation))
    if peak.oscillation.variance < MUCH_MORE * sharp:
        return grown, others  # It is only the foot of the sharp peaks.
    if not same:
        start = grown.fit.spectrum.with_mode(1.0, *peak.oscillation[1:])
        return replace(grown, fit=fitted(ordinates, start)), [*others, peak]
    part = slice(broad.expected.size)
    misfit = ordinates.cost(broad.expected, part) - ordinates.cost(grown.fit.expected[part], part)
    if len(same) == 1 and misfit > LARGE_MISFIT:
        return grown, others
    p_value = max(min(each.p_value for each in [peak, *same]), peak.red_noise_p_value)
    rest = [each for each in others if not any(each is one for one in same)]
    return grown, [*rest, peak._replace(p_value=p_value)]


def _excess(grown: Grown, maximum: Maximum) -> Floats:
    spectrum, frequencies = grown.fit.spectrum, grown.ordinates.frequencies
    return spectrum.background(frequencies) * spectrum.peaks(frequencies)[maximum.modes].sum(axis=0)


def _of_maximum(grown: Grown, maximum: Maximum, others: Sequence[Floats], window: int) -> Evidence:
    peak, errors = _matched(grown.fit, maximum)
    # Where modes can stand in for each other, none gains much, and the rise is the evidence.
    expected = grown.fit.expected[grown.ordinates.frequencies <= maximum.basin[-1]]
    rise = rise_gain(grown.ordinates, expected, maximum.top)
    gains = [grown.gains[each] for each in maximum.modes]
    gain = max(rise - log_trials(peak.frequency, peak.decay), *gains)
    p_value = min(TRIALS * math.exp(-gain), 1.0)
    # Red noises only fall, so what beats every falling spectrum beats them too.
    against_red = min(red_noise_p_value(grown, others, window, peak), p_value)
    return Evidence(peak, errors, p_value, against_red)


def _matched(fit: Fitted, maximum: Maximum) -> tuple[Oscillation, Floats]:
    basin, top, own = maximum
    spectrum, near = fit.spectrum, basin[(basin > top / 2) & (basin < 2 * top)]
    heights, slopes = spectrum.with_slopes(Frequencies.of(near), spectrum.basis(near))
    peaks = spectrum.peaks(near)
    shares = peaks[own].sum(axis=0) / (1 + peaks.sum(axis=0))
    decay = float(spectrum.decays[own[peaks[own].max(axis=1).argmax()]])
    shape = PeakShape(near, heights, shares, slopes, fit.covariance)
    return matched(shape, top, decay, spectrum.resolution)


def _of_broad_peak(grown: Grown, peak: BroadPeak) -> Evidence:
    rise = rise_gain(grown.ordinates, peak.expected, peak.oscillation.frequency)
    # One-sided. The fall beyond the peak gives its place, so the search to allow for is only among
    # the peaks as sharp as this one that fit within the broadest.
    trials = max(peak.oscillation.frequency / peak.oscillation.decay / BROADEST / 2, 1)
    chance = min(trials * float(ndtr(-math.sqrt(2 * rise))), 1)
    return Evidence(peak.oscillation, peak.errors, max(chance, peak.p_value), peak.p_value)


def _is_broad(peak: Oscillation) -> bool:
    """Within twice the sharpest that is tested, since a coherence time is uncertain by as much."""
    return peak.frequency < 2 * SHARPEST * peak.decay


def _is_on(one: Evidence, broad: Evidence) -> bool:
    """Whether `one` lies within the full width of the `broad` peak, to either side of its top."""
    distance = abs(one.oscillation.frequency - broad.oscillation.frequency)
    return math.pi * distance < broad.oscillation.decay


def is_sideband(grown: Grown, maximum: Maximum, step: float) -> bool:
    """`step` is in years."""
    ordinates, expected = grown.ordinates, grown.fit.expected
    rest = grown.fit.spectrum.without(maximum.modes.tolist())
    beneath = rest(ordinates.frequencies)
    own = expected - ordinates.gap_noise - beneath
    moved = sum(power - share * beneath for share, power in _sidebands(ordinates, rest, step))
    return bool((own / expected) @ (moved - EXPLAINED * own) > 0)


def sideband_power(grown: Grown, step: float) -> Floats:
    """What the seasons move to each ordinate, from the rest of the spectrum."""
    sidebands = _sidebands(grown.ordinates, grown.fit.spectrum, step)
    return np.sum([power for _, power in sidebands], axis=0)


def _sidebands(
    ordinates: Ordinates, spectrum: Spectrum, step: float
) -> Iterator[tuple[float, Floats]]:
    """Each one's share of the power, and its own spectrum."""
    shares = np.mean([_shares(each.values, step) for each in ordinates.members], axis=0)
    for shift, share in zip(HARMONICS * step, shares, strict=True):
        for source in (ordinates.frequencies - shift, ordinates.frequencies + shift):
            yield share, share * spectrum(np.abs(source - np.rint(source)))


def _shares(values: Floats, step: float) -> Floats:
    """How much of the power each harmonic of the amplitude moves to either side."""
    angles = 2 * np.pi * step * np.outer(np.arange(values.size), HARMONICS)
    design = np.column_stack([np.ones(values.size), np.cos(angles), np.sin(angles)])

    def seasonal(series: Floats) -> Floats:
        return np.linalg.lstsq(design, series, rcond=1e-8)[0]

    # The mean size follows the amplitude as the variance does, and minds outliers less.
    mean, *waves = seasonal(np.abs(values - design @ seasonal(values)))
    powers = np.sum(np.reshape(waves, (2, -1)) ** 2, axis=0) / 4
    return powers / (mean**2 + 2 * powers.sum())
