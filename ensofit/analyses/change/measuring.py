"""Period, variance and coherence time through time, measured with no equation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ensofit.analyses.change.bands import Band
from ensofit.analyses.change.course import Course
from ensofit.analyses.change.curves import Curve, Shape
from ensofit.analyses.change.sampling import MOST_BLOCKS, Sampling, clusters_of
from ensofit.analyses.change.variance import NEGLIGIBLE, Variances
from ensofit.analyses.monte_carlo import LEVEL
from ensofit.arrays import Floats, Mask, read_only
from ensofit.fitting.uncertainty.robust import FEWEST_MEMBERS
from ensofit.models.axes import CORE
from ensofit.records.ensemble import about_ensemble_mean
from ensofit.records.records import Records
from ensofit.survey.cycle import Cycle
from ensofit.survey.moving import KNEES, PARTS, WHITE, Layout, MovingPeak, ridge_of
from ensofit.survey.segments import Segments
from ensofit.survey.spectrum import Oscillation
from ensofit.survey.survey import Survey

# A segment needs three periods to part a peak from a red background, and gains little from more
# than eight. Between those, a record gets enough segments to learn their scatter from.
SHORTEST, LONGEST, SEGMENTS = 3, 8, 14
# A sharp peak shows its width only in longer ones, of this many coherence times.
COHERENCE_TIMES = 3
# The survey's strongest other peaks, which are then part of the background.
MOST_OTHERS = 3
# In ordinates: the full width of a line under a sine taper.
APART = 3
# The fit and the shapes of its curves depend on each other, and have settled after this many.
ROUNDS = 3
# How Bonferroni's rule shares out the test's level. A change of the coherence time alone is rare,
# and hard to see.
TEST_SHARES = {"period": 0.45, "variance": 0.45, "coherence_time": 0.1}


class Blocks(NamedTuple):
    """Plain estimates from stretches of the record, each from `first` to `last`."""

    first: Floats
    last: Floats
    values: Mapping[str, Floats]


@dataclass(frozen=True)
class Measurements:
    """`curves` at the times `time`, with the `p_values` of their tests against a steady one.

    Attributes
    ----------
    background
        Its variance at each time, white noise included.
    share
        The fundamental's part of the variance that is not white noise.
    harmonics
        Their part of the cycle's variance.
    glide
        How far the frequency moves, in widths of its peak.
    resolved
        The length of a segment. A longer coherence time shows only in the peak's tails.
    step
        The record's. No period is shorter than two.
    """

    time: Floats
    curves: Mapping[str, Curve]
    p_values: Mapping[str, float]
    blocks: Blocks
    background: Floats
    share: float
    harmonics: float
    glide: float
    resolved: float
    step: float

    @property
    def p_value(self) -> float:
        """Of the test that none of the curves moves along the path."""
        return min(1.0, *(p / TEST_SHARES[name] for name, p in self.p_values.items()))

    @property
    def changed(self) -> list[str]:
        """Those that clearly move. A large change in one strains the fit of the others."""
        clearest = min(self.p_values.values())
        return [n for n, p in self.p_values.items() if p < (LEVEL if p == clearest else LEVEL / 5)]

    @cached_property
    def is_present(self) -> Mask:
        """At each time, whether there is enough of the cycle to have a period."""
        variance = self.curves["variance"]
        return (variance.values > variance.offset) | (variance.band().low > 0)

    def bands(self) -> dict[str, Band]:
        nothing, bands = np.full(self.time.size, np.nan), {}
        for name in CORE:
            band = self.curves[name].band() if name in self.curves else Band(*[nothing] * 3)
            is_known = self.is_present | (name == "variance")
            bands[name] = Band(*(read_only(np.where(is_known, each, np.nan)) for each in band))
        value, low, high = bands["period"]
        bands["period"] = Band(
            value, read_only(np.maximum(low, np.minimum(2 * self.step, value))), high
        )
        # No record shows that a cycle stays coherent for longer than it was seen.
        value, low, high = bands["coherence_time"]
        seen = self.time[-1] - self.time[0]
        limited = (
            np.minimum(value, seen),
            np.minimum(low, seen),
            np.where(high > seen, np.inf, high),
        )
        return bands | {"coherence_time": Band(*map(read_only, limited))}


def measured(
    record: Records,
    survey: Survey,
    cycle: Cycle | None,
    course: Course,
    time: Floats,
    with_background: bool,
) -> Measurements:
    """`record` has lost its slow mean, and `survey` is from before that."""
    count, tied = len(record.members), 1.0
    if count >= FEWEST_MEMBERS and (deviations := about_ensemble_mean(record)):
        # Their squares then have a correlation of 1/(n - 1)², which their scatter does not show.
        record, tied = deviations, (count - 1) / (count - 2)
    step, peak = record.anomalies.step, _on_ridge(record, survey, cycle, course, with_background)
    segments = peak.layout.segments
    own = segments.means(
        course.place_at(course.time[0] + step * np.arange(segments.steps.max() + 1))
    )
    sampling = Sampling(
        segments, own, course.place_at(time), course.degree, clusters_of(segments), tied
    )
    peak, shapes = _tracked(peak, sampling)

    variances = Variances.of(peak)
    frequency, decay = (_curve_of(peak, name, shapes[name], sampling) for name in shapes)
    # Oscillators with the same period put their maximum up to this far from it, on either side.
    frequency = frequency.uncertain_by(np.exp(2 * (decay.logarithms - frequency.logarithms)) / 4)
    curves = {"variance": variances.curve(sampling)}
    if cycle:
        curves = {"period": frequency.into(math.tau * step), **curves}
        curves["coherence_time"] = decay.into(step)
    tested = Shape(course.degree).terms(sampling.shown)

    turns, parts = np.exp(peak.logarithms("frequency")), peak.spectra.slopes.mean(axis=0)
    parts = parts @ segments.shares
    whole, harmonics, background = parts[0], parts[4:WHITE].sum(), parts[WHITE + 1 :].sum()
    width = 2 * math.exp(peak.logarithms("decay").mean()) + math.tau / segments.steps.max()
    blocks = _plain_blocks(peak, variances, course.time[0], step)
    return Measurements(
        time=time,
        curves=curves,
        p_values={name: curve.p_value(tested) for name, curve in curves.items()},
        blocks=blocks,
        background=np.interp(time, (blocks.first + blocks.last) / 2, blocks.values["background"]),
        share=float((whole - harmonics) / (whole + background)),
        harmonics=float(harmonics / whole),
        resolved=step * segments.length,
        step=step,
        glide=float(np.ptp(turns) / width),
    )


def _on_ridge(
    record: Records, survey: Survey, cycle: Cycle | None, course: Course, with_background: bool
) -> MovingPeak:
    members, step = record.all_anomalies, record.anomalies.step
    # The survey leaves out regular gaps, and so may count in longer steps.
    scale, scales = step / survey.record.step, survey.main_scales(cycle)
    frequency, decay = step / scales["period"], step / scales["coherence_time"]
    segments = Segments.of(members, _segment_length(record, frequency, decay))
    places = course.place_at(course.time[0] + step * np.arange(course.time.size))
    ridge, beside = np.full(places.size, math.log(frequency)), []
    if cycle:
        background = survey.grown.fit.spectrum.background(segments.frequencies / scale) / scale
        ridge = ridge_of(segments, background, frequency, places)
        frequency = math.exp(ridge.mean())
        segments = Segments.of(members, _segment_length(record, frequency, decay))
    if cycle and with_background:
        # A peak that a segment cannot tell from the ridge is a slice of this cycle.
        low, high = np.exp([ridge.min(), ridge.max()]) + np.array([-1, 1]) * APART / segments.length
        others = [each.fundamental for each in survey.families]
        others = [each for each in others if not low < each.frequency * scale < high]
        beside = [Oscillation(1, 0, knee * math.tau * frequency) for knee in KNEES]
        beside += [
            Oscillation(1, e.frequency * scale, e.decay * scale) for e in others[:MOST_OTHERS]
        ]
    window, mean = survey.hidden_window or record.anomalies.window, record.preprocessing.slow_mean
    lost = (mean.pieces + 3) / len(record.anomalies) if mean else 0.0
    layout = Layout.of(segments, ridge, beside, window, lost)
    return MovingPeak.along(layout, ridge, decay)


def _tracked(peak: MovingPeak, sampling: Sampling) -> tuple[MovingPeak, dict[str, Shape]]:
    segments, shapes = sampling.segments, {"frequency": Shape(2), "decay": Shape(sampling.degree)}
    drifts = Shape(3).terms(segments.centres / segments.steps.max())
    for round in range(ROUNDS):
        if round:
            shapes = {name: sampling.supported(*_own_estimates(peak, name)) for name in shapes}
        for name, shape in shapes.items():
            peak = peak.with_terms(name, sampling.terms(shape))
        variances = Variances.of(peak)
        fitted = variances.fitted(sampling)
        swell = segments.within_members(np.log(np.maximum(fitted, variances.offset / 4)))
        # Where the cycle has died away, its peak must not follow whatever else is there.
        own = swell + np.where(fitted > NEGLIGIBLE * fitted.mean(), 0, math.log(NEGLIGIBLE))
        level = peak.coefficients["levels"].copy()
        level[0] = np.log(np.exp(peak.logarithms("variance")).mean() / np.exp(own).mean())
        peak = replace(peak, coefficients={**peak.coefficients, "levels": level})
        peak = peak.with_terms("variance", own[:, None], np.ones(1))
        # The background may swell with the cycle, as where a sensor's gain changes, or not at all.
        for name in ("white", "red"):
            peak = peak.with_terms(name, np.column_stack([drifts, swell / 2]))
        peak = peak.following().fitted()
    return peak, shapes


def _segment_length(record: Records, frequency: float, decay: float) -> int:
    size, period = max(map(len, record.all_anomalies)), 1 / frequency
    length = min(np.clip(2 * size / SEGMENTS, SHORTEST * period, LONGEST * period), size)
    length = max(length, min(COHERENCE_TIMES / decay, size / SEGMENTS))
    return 2 * fft.next_fast_len(max(round(length / 2), 4), real=True)


def _own_estimates(peak: MovingPeak, name: str) -> tuple[Floats, Floats]:
    """What each segment alone would make of a logarithm, by one scoring step, and its weight."""
    at = PARTS[name].rows.start
    scores, information = peak.own_scoring(peak.spectra)
    weights = information[:, at, at] + 1e-6 * information[:, at, at].mean() + 1e-300
    return peak.logarithms(name) + scores[:, at] / weights, weights


def _curve_of(peak: MovingPeak, name: str, shape: Shape, sampling: Sampling) -> Curve:
    clusters = sampling.clustered(*peak.scoring(peak.spectra), np.diag(peak.prior))
    own = [PARTS[name].rows.start, *peak.indices[name]]
    factor = sampling.understatement(0, len(own))
    return Curve(
        terms=sampling.shown_terms(shape),
        coefficients=peak.position[own],
        covariance=factor * clusters.covariance[np.ix_(own, own)],
        freedom=clusters.freedom(np.eye(peak.position.size)[own[1]]),
        doubt=sampling.doubt(shape, *_own_estimates(peak, name)),
    )


def _plain_blocks(peak: MovingPeak, variances: Variances, start: float, step: float) -> Blocks:
    segments = peak.layout.segments
    edges = np.linspace(segments.centres.min(), segments.centres.max() + 1e-6, MOST_BLOCKS + 1)
    which = np.unique(np.digitize(segments.centres, edges), return_inverse=True)[1]

    def means(values: Floats, weights: Floats) -> Floats:
        return np.bincount(which, values * weights) / np.bincount(which, weights)

    values = {
        "period": math.tau * step / np.exp(means(*_own_estimates(peak, "frequency")).clip(-50, 50)),
        "variance": np.maximum(means(variances.values, segments.filled), 0),
        "coherence_time": step / np.exp(means(*_own_estimates(peak, "decay")).clip(-50, 50)),
    }
    rest = segments.sizes * (peak.spectra.background @ segments.shares)
    values["background"] = means(rest, segments.filled)
    middles = start + step * means(segments.centres, segments.filled)
    half = step * max(segments.length / 4, (edges[1] - edges[0]) / 2)
    return Blocks(middles - half, middles + half, values)
