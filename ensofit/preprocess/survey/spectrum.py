"""A falling background times peaks: S(f) = B(f)·(1 + Σ aₖ Lₖ(f)).

log B is a spline that may only fall, since one that may rise would swallow a broad peak. Lₖ is a
resonance of half-width γₖ/2π, a Lorentzian that is symmetric on a logarithmic axis. It vanishes at
zero frequency, so even a broad one can rise far above the background. Added to B, its f⁻² tail
would bend the fit of a smooth record, and as a factor it has no such tail.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from ensofit.arrays import Floats
from ensofit.preprocess.survey.ordinates import Ordinates

# Knots are evenly spaced in the cube root of the ordinate's number, so the last ones are close
# enough for the knee that smoothing leaves, and all are many times a sharp peak's width apart.
KNOT_SPACING, MOST_KNOTS, DEGREE = 0.6, 32, 2
# The background is penalised for its curvature, the change of its log-log slope within a factor e
# of frequency. Red noise has 1 at its knee, and a real background bends somewhat more.
CURVATURE = 1.5
# The penalty is Cauchy's, and gives way beyond this: a trend or smoothing bends it tenfold more.
SHARP_CURVATURE = 4.0
HEIGHT, FREQUENCY, WIDTH = range(3)


@dataclass(frozen=True)
class Spectrum:
    """The coefficients are log B at the lowest frequency, and then its falls.

    Each row of `modes` has log a, the frequency over the `resolution`, and log(1 + γ/resolution).
    On that scale a pure line is an ordinary point. The two fields before them are those of the
    `Ordinates`, and each peak is taken as they would show it.
    """

    spline: BSpline
    quadrature: tuple[Floats, Floats]
    resolution: float
    leakage: float
    coefficients: Floats
    modes: Floats
    curvature: float = CURVATURE

    @classmethod
    def without_peaks(cls, ordinates: Ordinates) -> Self:
        """A start for the fit, from the logarithms of the ordinates."""
        first, last = np.cbrt(ordinates.bins[[0, -1]])
        inner = np.linspace(
            first, last, min(math.ceil((last - first) / KNOT_SPACING), MOST_KNOTS) + 1
        )
        knots = np.pad(inner / math.cbrt(ordinates.size), DEGREE, mode="edge")
        # The basis is a constant, and smooth steps from 0 down to -1.
        steps = -np.tri(inner.size + DEGREE - 1)
        steps[:, 0] = 1
        spline = BSpline(knots, steps, DEGREE)
        falling = spline(np.cbrt(ordinates.frequencies))[:, 1:]
        # The logarithm of an ordinate is too low by Euler's constant.
        target = np.log(ordinates.power) + np.euler_gamma
        falls = nnls(falling - falling.mean(axis=0), target - target.mean())[0]
        coefficients = np.append(np.mean(target - falling @ falls), falls)
        roots, spacing = np.linspace(knots[0], knots[-1], 4 * knots.size, retstep=True)
        rows = (roots[:, None] * spline(roots, 1) + roots[:, None] ** 2 * spline(roots, 2)) / 9
        quadrature = rows, 3 * spacing / roots
        return cls(
            spline,
            quadrature,
            ordinates.resolution,
            ordinates.leakage,
            coefficients,
            np.zeros((0, 3)),
        )

    @property
    def point(self) -> Floats:
        return np.append(self.coefficients, self.modes)

    def at(self, point: Floats) -> Self:
        split = self.coefficients.size
        return replace(self, coefficients=point[:split], modes=point[split:].reshape(-1, 3))

    def with_mode(self, contrast: float, frequency: float, decay: float) -> Self:
        """With one more mode, which stands `contrast` times above the rest at its centre."""
        rest = 1 + self.peaks(np.array([frequency])).sum()
        height = math.log(contrast * rest * (decay + self.resolution))
        mode = [height, frequency / self.resolution, math.log1p(decay / self.resolution)]
        return replace(self, modes=np.vstack([self.modes, mode]))

    def without(self, modes: Sequence[int]) -> Self:
        return replace(self, modes=np.delete(self.modes, list(modes), axis=0))

    @property
    def centres(self) -> Floats:
        return self.modes[:, FREQUENCY] * self.resolution

    @property
    def decays(self) -> Floats:
        """γ with the resolution added."""
        return np.exp(self.modes[:, WIDTH]) * self.resolution

    def basis(self, frequencies: Floats) -> Floats:
        """(coefficients, frequencies)."""
        return self.spline(np.clip(np.cbrt(frequencies), *self.spline.t[[0, -1]])).T

    def roughness(self) -> tuple[float, Floats]:
        """The penalty on the curvature of log B against log f, and R, such that Rc is its slope."""
        rows, weights = self.quadrature[0], self.quadrature[1] / self.curvature**2
        squares = (rows @ self.coefficients / SHARP_CURVATURE) ** 2
        penalty = float(weights @ np.log1p(squares)) * SHARP_CURVATURE**2 / 2
        return penalty, (rows.T * (weights / (1 + squares))) @ rows

    def background(self, frequencies: Floats) -> Floats:
        return np.exp(self.coefficients @ self.basis(frequencies))

    def peaks(self, frequencies: Floats) -> Floats:
        """(modes, frequencies): each aₖLₖ."""
        return self._peak_slopes(frequencies)[:, HEIGHT]

    def grid(self, first: float, last: float, count: int = 161) -> Floats:
        """From `first` to `last`: `count` frequencies over the whole, and as many at each mode."""
        offsets = np.sinh(np.linspace(-6, 6, count)) / (2 * np.pi)
        around = self.centres[:, None] + self.decays[:, None] * offsets
        found = np.append(
            np.geomspace(first, last, count), around[(around > first) & (around < last)]
        )
        return np.unique(found)

    def __call__(self, frequencies: Floats) -> Floats:
        return self.background(frequencies) * (1 + self.peaks(frequencies).sum(axis=0))

    def with_slopes(self, frequencies: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """S, and the derivatives of log S by `point`, given the `basis` at these frequencies."""
        peaks = self._peak_slopes(frequencies)
        factor = 1 + peaks[:, HEIGHT].sum(axis=0)
        slopes = np.vstack([basis, peaks.reshape(-1, factor.size) / factor])
        return np.exp(self.coefficients @ basis) * factor, slopes

    def _peak_slopes(self, frequencies: Floats) -> Floats:
        """(modes, 3, frequencies): the derivatives of each aₖLₖ by its mode's coordinates."""
        height, centre, decay = (
            each[:, None] for each in (np.exp(self.modes[:, HEIGHT]), self.centres, self.decays)
        )
        # The sine folds the tails back at the Nyquist frequency, as sampling does.
        sine, own = np.sin(np.pi * frequencies), np.sin(np.pi * centre)
        detuning = sine - own**2 / np.maximum(sine, 1e-12)
        width = decay * np.sqrt(1 - own**2 + decay**2)
        denominator = detuning**2 + width**2
        # The part of the width that is the resolution's has no tail beyond the taper's leakage.
        offset, blur = (frequencies - centre) / self.leakage, self.resolution / decay
        square = offset * offset
        leaked = 1 / (1 + square * square)
        kept = 1 - blur + blur * leaked
        peak = height * kept * width**2 / decay / denominator
        by_width = 2 * detuning**2 / denominator
        by_centre = (
            4 * detuning * own / np.maximum(sine, 1e-12) / denominator
            - by_width * own * decay**2 / width**2
        ) * (np.pi * np.cos(np.pi * centre))
        by_centre += 4 * blur * offset * square * leaked**2 / (self.leakage * kept)
        by_decay = by_width * (1 + decay**4 / width**2) + 1 / kept - 2
        return np.stack([peak, peak * by_centre * self.resolution, peak * by_decay], axis=1)
