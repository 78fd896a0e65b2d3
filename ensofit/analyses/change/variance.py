"""The variance through time: the record's own, less its background.

With B that background, C the cycle's fitted spectrum, V its variance and I the periodogram, a
segment gives

    y = V Σ g (I - B) / Σ g C,   where g = (C / (C + B))².

Without a background that is the plain variance, whatever shape the peak really has.
"""

import math
from dataclasses import dataclass

import numpy as np

from ensofit.analyses.change.curves import Curve, Shape
from ensofit.analyses.change.sampling import Sampling, segment_covariance
from ensofit.arrays import Floats
from ensofit.survey.moving import WHITE, MovingPeak

# Of the gamma regression. More change nothing that is shown.
MOST_STEPS = 12
# Of the variance's polynomial. The other two stop at a parabola, since a broad peak leaves them so
# loose that more would swing out at the ends.
HIGHEST_DEGREE = 4
# Of a segment's variance over the usual one. Chance gives more once in a thousand times at most. A
# segment that just reaches an onset does, and would otherwise drag the whole curve.
LARGEST_RATIO = 12
# Of the mean variance. A cycle whose amplitude grows thirtyfold begins at about this share.
NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Variances:
    """Each segment's y, and the variance of the background that its g lets through.

    `by_background` is the relative variance that the background gives y.
    """

    values: Floats
    passed: Floats
    by_background: Floats
    errors: Floats
    coherence_time: float

    @classmethod
    def of(cls, peak: MovingPeak) -> "Variances":
        segments, gain = peak.layout.segments, peak.layout.gain
        cycle, background, slopes = peak.spectra
        weights = (cycle / (cycle + background + 1e-300)) ** 2 * segments.shares
        kept = np.sum(weights * cycle, axis=1) + 1e-300
        scale = segments.sizes * (cycle / np.maximum(gain, 1e-9) @ segments.shares) / kept
        values = scale * np.sum(weights * (peak.layout.power - background), axis=1)
        lost = (cycle + background)[:, 0] * peak.layout.lost * segments.length
        values += scale * weights[:, 0] * lost
        # A sine taper leaves two in three ordinates independent.
        crossed = np.sum(weights**2 * background * (2 * cycle + background), axis=1) * 1.5
        passed = np.sum(weights * background, axis=1)
        relative = crossed / (kept + passed) ** 2
        shifts = np.einsum("scf,sf->sc", slopes[:, WHITE:], weights) * scale[:, None]
        shifts = np.einsum("sc,scp->sp", shifts, peak.design[:, WHITE:])
        information = peak.scoring(peak.spectra)[1].sum(axis=0) + np.diag(peak.prior)
        errors = shifts @ np.linalg.inv(np.linalg.cholesky(information)).T
        coherence_time = min(math.exp(-peak.position[2]), segments.steps.max())
        return cls(values, scale * passed, relative, errors, coherence_time)

    @property
    def offset(self) -> float:
        """A much smaller variance is lost in the background, or is nothing beside the usual one."""
        return float(max(self.passed.min(), NEGLIGIBLE * self.values.mean()))

    def _regressed(self, sampling: Sampling) -> tuple[Shape, Floats, Floats, Floats]:
        """The shape, its design and coefficients, and each y over its fitted value.

        It is a gamma regression, which follows the mean of y and not that of its logarithm.
        """
        segments, weights = sampling.segments, sampling.segments.filled
        values = np.maximum(self.values + self.offset, self.offset / 4)
        shape = sampling.supported(np.log(values), weights, HIGHEST_DEGREE)
        design = np.column_stack([np.ones(values.size), sampling.terms(shape)])
        roots = np.sqrt(weights)
        solver = np.linalg.pinv(design * roots[:, None], rcond=1e-6) * roots
        coefficients = solver @ np.log(values)
        for _ in range(MOST_STEPS):
            ratios = values / np.exp(design @ coefficients)
            typical = np.exp(segments.member_means(np.log(ratios)))[segments.member]
            ratios = np.minimum(ratios, LARGEST_RATIO * typical)
            # A member's size counts for the level alone, or a loud one would rule the slope.
            sizes = segments.member_means(ratios)[segments.member]
            ratios = ratios / sizes + sizes - 1
            change = solver @ (ratios - 1)
            coefficients = coefficients + change / max(np.abs(design @ change).max(), 1)
        return shape, design, coefficients, ratios

    def fitted(self, sampling: Sampling) -> Floats:
        """The curve's variance in each segment."""
        _, design, coefficients, _ = self._regressed(sampling)
        return np.exp(design @ coefficients) - self.offset

    def curve(self, sampling: Sampling) -> Curve:
        segments, (shape, design, coefficients, ratios) = (
            sampling.segments,
            self._regressed(sampling),
        )
        weighted, size = design * segments.filled[:, None], coefficients.size
        scoring = weighted * (ratios - 1)[:, None], weighted[:, :, None] * design[:, None]
        clusters = sampling.clustered(*scoring, 1e-6 * np.eye(size))
        residuals = segments.within_members(ratios)
        # The two segments at the ends of a ramp show its misfit, and not the cycle's own scatter.
        squares = np.sort(residuals**2)[: max(residuals.size - 2 * len(shape.ramps), 1)]
        scatter = squares.sum() / max(residuals.size - size, 1) - self.by_background.mean()
        memory = self._memory(segments.length, scatter)
        factor = sampling.understatement(memory, size)
        # The background's own error is common to all segments, so their scatter does not show it.
        solver = np.linalg.pinv(design) / np.exp(design @ coefficients)
        by_background = solver @ self.errors
        return Curve(
            terms=sampling.shown_terms(shape),
            coefficients=coefficients,
            covariance=factor * clusters.covariance + by_background @ by_background.T,
            freedom=clusters.freedom(np.eye(size)[1]),
            doubt=sampling.doubt(shape, residuals, segments.filled),
            offset=self.offset,
        )

    def _memory(self, length: int, scatter: float) -> float:
        """That of the cycle's power, given the relative variance that it has between segments.

        With Gaussian amplitudes the power's relative variance κ is 1, and its memory is half of the
        coherence time. A limit cycle has less of both, in about the same proportion.
        """
        shares = np.geomspace(0.01, 1, 12)
        memories = shares * self.coherence_time / 2
        scatters = shares * [segment_covariance(length, each)[1][0] for each in memories]
        return float(np.interp(scatter, scatters, memories))
