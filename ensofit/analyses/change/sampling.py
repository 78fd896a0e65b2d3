"""Where the segments lie on a path, and how their scatter gives the errors of a curve."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ensofit.analyses.change.curves import Shape, supported_shape
from ensofit.arrays import Floats, Integers
from ensofit.fitting.uncertainty.robust import FEWEST_MEMBERS, Clusters
from ensofit.survey.segments import Segments

# Real cycles have slow spells that short blocks would miss, and more add little to Student's t.
MOST_BLOCKS = 14


@dataclass(frozen=True)
class Sampling:
    """The `places` of the `segments`, and those that are `shown`.

    `clusters` has the first segment of each run whose scores are summed for the errors. Members
    that have lost their common mean scatter too little, by the factor `tied`.
    """

    segments: Segments
    places: Floats
    shown: Floats
    degree: int
    clusters: Integers
    tied: float

    def supported(self, values: Floats, weights: Floats, highest: int = 2) -> Shape:
        return supported_shape(self.segments, self.places, values, weights, self.degree, highest)

    def terms(self, shape: Shape) -> Floats:
        return self.segments.within_members(shape.terms(self.places))

    def shown_terms(self, shape: Shape) -> Floats:
        """For the same coefficients, after the level."""
        middle = self.segments.member_means(shape.terms(self.places)).mean(axis=0)
        return np.column_stack([np.ones(self.shown.size), shape.terms(self.shown) - middle])

    def clustered(self, scores: Floats, information: Floats, prior: Floats) -> Clusters:
        """From each segment's score and information."""
        scores, information = (
            np.add.reduceat(each, self.clusters) for each in (scores, information)
        )
        return Clusters.of(scores, information, prior)

    def doubt(self, shape: Shape, values: Floats, weights: Floats) -> Floats:
        """How far one more term would move the curve through these `values`."""
        roots = np.sqrt(weights)

        def curve(each: Shape) -> Floats:
            design = np.column_stack([roots, self.terms(each) * roots[:, None]])
            return self.shown_terms(each) @ np.linalg.lstsq(design, values * roots, rcond=1e-3)[0]

        return curve(shape.finer()) - curve(shape)

    def understatement(self, memory: float, fitted: int) -> float:
        """By what factor the scatter between clusters understates the variance of a slow curve.

        Blocks of time overlap, and what they measure has a `memory`. Their factor is the variance
        of the slowest cosines through them, over that of the cosines that `fitted` terms leave.
        """
        segments, blocks = self.segments, self.clusters
        if segments.member[-1] + 1 >= FEWEST_MEMBERS:
            return self.tied
        apart = np.abs(segments.centres[:, None] - segments.centres)
        covariance = np.interp(apart, *segment_covariance(segments.length, memory), right=0)
        covariance *= segments.member[:, None] == segments.member
        covariance = np.add.reduceat(np.add.reduceat(covariance, blocks), blocks, axis=1)
        powers = fft.dctn(covariance, norm="ortho").diagonal()
        return float(max(powers[:2].mean() / powers[min(fitted, powers.size - 1) :].mean(), 1))


def clusters_of(segments: Segments) -> Integers:
    """A pool's members are one each, if they are enough."""
    firsts = np.flatnonzero(np.diff(segments.member, prepend=-1))
    if firsts.size >= FEWEST_MEMBERS:
        return firsts
    runs = np.linspace(0, len(segments), MOST_BLOCKS, endpoint=False).astype(int)
    return np.union1d(firsts, runs)


def segment_covariance(length: int, memory: float) -> tuple[Floats, Floats]:
    """Distances, and the covariance of two tapered means of unit red noise so far apart."""
    # In sixteenths of a segment, out to where even a long memory has faded.
    unit, taper = length / 16, np.sin(np.pi * (np.arange(16) + 0.5) / 16) ** 2 / 8
    lags = np.arange(-400, 401)
    red = np.exp(-np.abs(lags) * unit / max(memory, 1e-9)) * min(2 * memory / unit + 1e-9, 1)
    return unit * lags[400:], np.convolve(red, np.convolve(taper, taper), "same")[400:]
