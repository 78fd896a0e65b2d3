"""A peak that moves on a background, fitted to all segments at once by Whittle's likelihood.

In each segment the cycle has the autocovariance

    c(u) = V exp(-γu) (cos ωu + b (γ/ω) sin ωu),

and harmonics that are fixed shares of V. The lean b is 0 for a symmetric peak, and 1 for one whose
fast side falls steeply, as ENSO's does. The background is white noise, three red noises and the
record's other cycles. The logarithms of V, ω, γ and the background's levels are curves in time.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit

from ensofit.arrays import Complexes, Floats, Integers
from ensofit.preprocess import moments
from ensofit.preprocess.cycle_filter import window_gain
from ensofit.survey.segments import Segments
from ensofit.survey.spectrum import Oscillation

# A pulse that lasts an eighth of its period has 98% of its variance in these and its fundamental.
ORDERS = np.arange(2, 6)
# The red noises' decay rates over ω. Their sum can follow any power law up to the cycle.
KNEES = (1 / 16, 1 / 4, 1)


class Part(NamedTuple):
    """The `rows` of a segment's own coordinates that follow one curve.

    The spreads are those of normal priors on the logarithms. They are about the largest changes
    that are looked for, and only hold still what the record leaves open.
    """

    rows: slice
    level_spread: float
    term_spread: float


WHITE = 4 + ORDERS.size
PARTS = {
    "variance": Part(slice(0, 1), 3, 3),
    "frequency": Part(slice(1, 2), 0.3, 0.5),
    "decay": Part(slice(2, 3), 2, 1),
    "white": Part(slice(WHITE, WHITE + 1), 3, 1.5),
    "red": Part(slice(WHITE + 1, None), 3, 1.5),
}
# Of the lean and of the harmonics' shares, which may then have about any value.
SHARE_SPREAD = 2.0
# Above this many times the cycle's frequency, each octave counts half as much as the last. Its many
# ordinates would otherwise rule the fit, though they say nothing of the peak.
FULL_WEIGHT = 2
# Where a segment is cut off, its leakage hangs on the wave's phase there, which the mean ignores.
# It would pull a sharp peak aside, so it counts only enough to set its own background.
CUT_WEIGHT = 0.05
# Of the peak's height. It is added to the periodogram and to the model alike. The far tails of a
# sharp peak, where noise has the upper hand, would otherwise count as much as its top. With
# four times as much, the fit loses sight of the background.
FLOOR = 0.005
# In log L, which leaves the fit within about a third of a standard error of its optimum.
TOLERANCE, MOST_STEPS, USUAL_ORDINATES = 0.05, 25, 100
# A ridge passes through the survey's peak, and goes up to this factor away from it.
FURTHEST = 3.3


def ridge_of(segments: Segments, background: Floats, frequency: float, places: Floats) -> Floats:
    """log f at each step: the parabola in `places` along which the segments have the most power.

    The logarithm keeps a ridge on one faint cycle, and from crossing over to a stronger one.
    """
    excess = np.maximum(segments.power - background, 0)
    merits = np.log1p(excess / np.interp(frequency, segments.frequencies, background))
    reach = math.log(FURTHEST)
    middles, slopes = np.linspace(-reach, reach, 41) / 2, np.linspace(-reach, reach, 25) / 2
    terms = np.array([*product(middles, slopes, np.linspace(-0.3, 0.3, 5))])
    powers = np.vander(2 * places - 1, 3, increasing=True)
    ridges = terms @ segments.means(powers).T
    # The peak's own frequency is as uncertain as the segments' resolution.
    slack = 0.5 / (frequency * segments.length)
    is_through = (ridges.min(axis=1) < slack) & (ridges.max(axis=1) > -slack)
    terms, ridges = terms[is_through], ridges[is_through]
    bins = np.minimum(frequency * np.exp(ridges) * segments.length, merits.shape[1] - 1.001)
    below, rows = bins.astype(int), np.arange(len(segments))
    along = merits[rows, below] * (below + 1 - bins) + merits[rows, below + 1] * (bins - below)
    # A chance maximum gains about this much, and should not bend the ridge.
    totals = along @ segments.filled - np.abs(terms[:, 1:]).sum(axis=1) / slack / 2
    return math.log(frequency) + powers @ terms[totals.argmax()]


class Spectra(NamedTuple):
    """Each is (segments, frequencies). `slopes` (segments, coordinates, frequencies) are of their
    sum, by each of a segment's own coordinates."""

    cycle: Floats
    background: Floats
    slopes: Floats


@dataclass(frozen=True)
class Layout:
    """What a fit leaves fixed.

    Attributes
    ----------
    segments, power
        `power` is theirs, over the variance of its member.
    gain
        That of a running mean.
    weights
        Of each ordinate in the likelihood.
    shapes
        (parts, segments, frequencies): the background's spectra for a variance of 1, white first.
    lost
        The share of all frequencies that went with the record's slow mean.
    """

    segments: Segments
    power: Floats
    gain: Floats
    weights: Floats
    shapes: Floats
    lost: float

    @classmethod
    def of(
        cls,
        segments: Segments,
        ridge: Floats,
        beside: Sequence[Oscillation],
        window: int,
        lost: float,
    ) -> Self:
        """`beside` are the red noises and the cycles of the background."""
        frequencies, lags = segments.frequencies, np.arange(segments.length)
        gain, own = window_gain(frequencies, window), np.exp(segments.means(ridge))
        weights = (FULL_WEIGHT * own[:, None] / np.maximum(frequencies, 1e-9)).clip(max=1) ** 2
        # Each value is in two segments. The slowest ordinate has lost the record's slow mean.
        weights *= segments.filled[:, None] / 2 * (frequencies > 0)
        weights[segments.is_cut] *= CUT_WEIGHT
        weights *= frequencies <= (moments.USABLE_SHARE / window if window > 1 else 0.5)
        curves = [lags == 0] + [
            np.exp(-each.decay * lags) * np.cos(math.tau * each.frequency * lags) for each in beside
        ]
        shapes = segments.expected(segments.lag_windows().real * np.array(curves)[:, None]) * gain
        return cls(segments, segments.power / segments.sizes[:, None], gain, weights, shapes, lost)


@dataclass(frozen=True)
class MovingPeak:
    """A segment's own coordinates are log V, log ω, log γ, the lean, and the logarithms of the
    harmonics' shares and of the background's levels.

    Attributes
    ----------
    terms
        (segments, terms), for each of the `PARTS`. Its logarithm is a level plus a sum of those.
    coefficients
        Of the terms, by part, and under "levels" one for each of a segment's own coordinates.
    centre
        The levels that the prior favours.
    windows
        (orders, segments, lags). They allow for how the wave swells and glides within a segment.
    floors
        For each segment: see `FLOOR`.
    """

    layout: Layout
    terms: Mapping[str, Floats]
    coefficients: Mapping[str, Floats]
    centre: Floats
    windows: Complexes
    floors: Floats

    @classmethod
    def along(cls, layout: Layout, ridge: Floats, decay: float) -> Self:
        """A start for the fit, with half of the variance on the `ridge`."""
        segments = layout.segments
        own = segments.means(ridge) + math.log(math.tau)
        levels = [math.log(0.5), own.mean(), math.log(decay), 0, *-ORDERS - 1]
        # The prior leans to no background, and the search starts where one would have an effect.
        centre, start = (np.array(levels + [each] * len(layout.shapes)) for each in (-7, -3.5))
        terms = {name: np.zeros((len(segments), 0)) for name in PARTS}
        coefficients = {"levels": start} | {name: np.zeros(0) for name in PARTS}
        steady = cls(
            layout,
            terms,
            coefficients,
            centre,
            segments.lag_windows()[None],
            np.ones(len(segments)),
        )
        return steady.with_terms("frequency", segments.within_members(own)[:, None], np.ones(1))

    def with_terms(self, name: str, terms: Floats, start: Floats | None = None) -> Self:
        """Their coefficients `start` as given, or where they follow the present curve best."""
        if start is None:
            start = np.linalg.lstsq(terms, self.terms[name] @ self.coefficients[name])[0]
        coefficients = {**self.coefficients, name: start}
        return replace(self, terms={**self.terms, name: terms}, coefficients=coefficients)

    @cached_property
    def position(self) -> Floats:
        return np.concatenate([*self.coefficients.values()])

    @cached_property
    def indices(self) -> dict[str, Integers]:
        """Of each entry of `coefficients`, in `position`."""
        ends = np.cumsum([each.size for each in self.coefficients.values()])
        parts = np.split(np.arange(ends[-1]), ends[:-1])
        return dict(zip(self.coefficients, parts, strict=True))

    @cached_property
    def design(self) -> Floats:
        """(segments, own coordinates, position)."""
        size = self.centre.size
        design = np.zeros((len(self.layout.segments), size, self.position.size))
        design[:, :, :size] = np.eye(size)
        for name, part in PARTS.items():
            design[:, part.rows, self.indices[name]] = self.terms[name][:, None]
        return design

    def logarithms(self, name: str) -> Floats:
        """Of one of the cycle's parts, in each segment."""
        return self.design[:, PARTS[name].rows.start] @ self.position

    @cached_property
    def prior(self) -> Floats:
        """Its precision, for each coordinate of `position`."""
        spreads = np.full(self.position.size, SHARE_SPREAD)
        for name, part in PARTS.items():
            spreads[: self.centre.size][part.rows] = part.level_spread
            spreads[self.indices[name]] = part.term_spread
        return spreads**-2

    def _offsets(self, position: Floats) -> Floats:
        return position - np.pad(self.centre, (0, position.size - self.centre.size))

    def following(self) -> Self:
        """With the `windows` and `floors` of its present curves, as lines within each segment."""
        segments = self.layout.segments
        times, turns = segments.steps - segments.centres[:, None], self.logarithms("frequency")
        glide = (np.exp(turns) * segments.slopes(turns))[:, None]
        # A swell of more than this is an onset, which no exponential follows.
        steepest = 4 / segments.length
        growth = segments.slopes(self.logarithms("variance")).clip(-steepest, steepest)[:, None]
        swell, phase = np.exp(growth * times / 2), glide * times**2 / 2
        swell /= np.sqrt(np.sum((segments.tapers * swell) ** 2, axis=1, keepdims=True))
        windows = [segments.lag_windows(swell * np.exp(1j * k * phase)) for k in (1, *ORDERS)]
        peak = replace(self, windows=np.array(windows))
        heights = peak.spectra.cycle.max(axis=1)
        # A silent stretch keeps a floor, so that its likelihood is finite.
        return replace(peak, floors=FLOOR * np.maximum(heights, FLOOR * heights.mean()))

    def spectra_at(self, position: Floats) -> Spectra:
        layout, own = self.layout, (self.design @ position).T[..., None]
        variance, turn, decay = np.exp(own[:3])
        shares, levels = np.split(np.exp(own[4:]), [ORDERS.size])
        lags, orders = np.arange(layout.segments.length), ORDERS[:, None, None]
        waves = np.cumprod([np.exp(1j * turn * lags)] * ORDERS[-1], axis=0) * self.windows

        lean, first = expit(own[3]), np.exp(-decay * lags) * waves[0]
        tilted = decay / turn * first.imag
        fundamental = first.real + lean * tilted
        # A diffusing phase widens a harmonic k²-fold, but not so far that it could pass for noise.
        spreading = 1 / (1 + 3 * orders * decay / turn)
        widths = orders**2 * decay * spreading
        overtones = shares * np.exp(-widths * lags) * waves[1:]
        by_width = -lags * widths * overtones.real
        by_turn = -turn * lags * (first.imag - lean * decay / turn * first.real) - lean * tilted
        by_turn += np.sum(by_width * (1 - spreading) - orders * turn * lags * overtones.imag, 0)
        by_decay = lean * tilted - decay * lags * fundamental + np.sum(by_width * spreading, 0)
        whole, by_lean = fundamental + overtones.real.sum(axis=0), lean * (1 - lean) * tilted
        curves = np.array([whole, by_turn, by_decay, by_lean, *overtones.real])
        of_cycle = layout.segments.expected(variance * curves) * layout.gain
        parts = levels * layout.shapes
        slopes = np.concatenate([of_cycle, parts]).transpose(1, 0, 2)
        return Spectra(np.maximum(of_cycle[0], 0), parts.sum(axis=0), slopes)

    @cached_property
    def spectra(self) -> Spectra:
        return self.spectra_at(self.position)

    def _floored(self, spectra: Spectra) -> tuple[Floats, Floats]:
        """The expected ordinates and the observed ones."""
        floor = self.floors[:, None]
        return spectra.cycle + spectra.background + floor, self.layout.power + floor

    def cost(self, position: Floats, spectra: Spectra) -> float:
        """-log L, with the prior's."""
        expected, power = self._floored(spectra)
        misfit = np.sum(self.layout.weights * (np.log(expected) + power / expected))
        return float(misfit + self.prior @ self._offsets(position) ** 2 / 2)

    def own_scoring(self, spectra: Spectra) -> tuple[Floats, Floats]:
        """Each segment's score and Fisher information, in its own coordinates."""
        expected, power = self._floored(spectra)
        slopes = spectra.slopes / expected[:, None]
        weighted = slopes * self.layout.weights[:, None]
        scores = np.einsum("scf,sf->sc", weighted, power / expected - 1)
        return scores, weighted @ slopes.transpose(0, 2, 1)

    def scoring(self, spectra: Spectra) -> tuple[Floats, Floats]:
        """The same in the coordinates of `position`."""
        (scores, information), design = self.own_scoring(spectra), self.design
        scores = np.einsum("sc,scp->sp", scores, design)
        return scores, design.transpose(0, 2, 1) @ information @ design

    def fitted(self) -> Self:
        """At the nearest maximum of the likelihood, by Fisher's scoring with halved steps."""
        position, spectra = self.position, self.spectra
        cost = self.cost(position, spectra)
        for _ in range(MOST_STEPS):
            scores, information = (each.sum(axis=0) for each in self.scoring(spectra))
            scores -= self.prior * self._offsets(position)
            # The extra curvature keeps a step short where the record says little.
            step = np.linalg.solve(information + np.diag(self.prior + 0.3), scores)
            step /= max(np.abs(self.design @ step).max() / 3, 1)
            for halvings in range(5):
                trial = position + step / 2**halvings
                there = self.spectra_at(trial)
                if (gain := cost - self.cost(trial, there)) > 0:
                    position, spectra, cost = trial, there, cost - gain
                    break
            if gain < TOLERANCE * max(self.layout.weights.sum() / USUAL_ORDINATES, 1) ** 0.5:
                break
        return replace(self, coefficients={n: position[at] for n, at in self.indices.items()})
