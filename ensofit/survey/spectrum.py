"""A falling background times peaks: S(f) = B(f)·(1 + Σ aₖ Lₖ(f)).

log B is a spline that may only fall, since one that may rise would swallow a broad peak. Lₖ is a
`Resonance`. Added to B, its f⁻² tail would bend the fit of a smooth record, and as a factor it has
no such tail.

It vanishes at zero frequency, so even a broad one can rise far above the background.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from ensofit.arrays import Floats
from ensofit.survey.ordinates import Ordinates

# Knots are evenly spaced in the cube root of the ordinate's number, so the last ones are close
# enough for the knee that smoothing leaves, and all are many times a sharp peak's width apart.
KNOT_SPACING, MOST_KNOTS, DEGREE = 0.6, 32, 2
# The background is penalised for its curvature, the change of its log-log slope within a factor e
# of frequency. Red noise has 1 at its knee, and a real background bends somewhat more.
CURVATURE = 1.5
# The penalty is Cauchy's, and gives way beyond this: a trend or smoothing bends it tenfold more.
SHARP_CURVATURE = 4.0
# Columns of `Spectrum.modes`, after the height.
FREQUENCY, WIDTH = 1, 2


class Oscillation(NamedTuple):
    """Its autocovariance is variance·exp(-decay·|u|)·cos(2π·frequency·u)."""

    variance: float
    frequency: float
    decay: float

    def spectrum(self, frequencies: Floats) -> Floats:
        return self.variance * oscillation(frequencies, self.frequency, self.decay)


def oscillation(frequencies: Floats, centre: Floats | float, decay: Floats | float) -> Floats:
    """The spectrum of samples whose autocovariance is exp(-decay·|u|)·cos(2π·centre·u)."""
    floor = 4 * np.sinh(decay / 2) ** 2
    below, above = (4 * np.sin(np.pi * (frequencies + sign * centre)) ** 2 for sign in (-1, 1))
    return np.sinh(decay) * (1 / (floor + below) + 1 / (floor + above))


def oscillation_slopes(frequencies: Floats, centre: float, decay: float) -> Floats:
    """`oscillation`, and its derivatives by the logarithms of the centre and of the decay."""
    angles, sinh = math.tau * (frequencies + np.array([[-centre], [centre]])), math.sinh(decay)
    terms = 0.25 / (math.sinh(decay / 2) ** 2 + np.sin(angles / 2) ** 2)
    below, above = np.sin(angles) * terms**2
    by_decay = math.cosh(decay) * terms.sum(axis=0) - 2 * sinh**2 * (terms**2).sum(axis=0)
    by_centre = 2 * math.tau * sinh * (below - above)
    return np.array([sinh * terms.sum(axis=0), centre * by_centre, decay * by_decay])


def averaging(frequencies: Floats | float) -> Floats:
    """What a mean over each step makes of an f⁻² tail, aliases included."""
    return np.asarray((2 + np.cos(2 * np.pi * frequencies)) / 3)


class Frequencies(NamedTuple):
    """With sin(πf), which folds a peak's tails back at the Nyquist frequency, as sampling does."""

    values: Floats
    sine: Floats
    cosecant: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        sine = np.sin(np.pi * values)
        return cls(values, sine, 1 / np.maximum(sine, 1e-12))


class Resonance:
    """One row of a spectrum's modes, as ordinates with this `resolution` and `leakage` show it."""

    def __init__(
        self, mode: list[float], resolution: float, leakage: float, at: Frequencies
    ) -> None:
        height, frequency, width = mode
        self._at, self._resolution, self._leakage = at, resolution, leakage
        self._centre, self._decay = frequency * resolution, math.exp(width) * resolution
        own, self._blur = math.sin(math.pi * self._centre) ** 2, resolution / self._decay
        self._squared_width = self._decay**2 * (1 - own + self._decay**2)
        self._detuning = at.sine - own * at.cosecant
        self._lorentzian = 1 / (self._detuning * self._detuning + self._squared_width)
        self._whole = math.exp(height) * self._squared_width / self._decay * self._lorentzian
        # The part of the width that is the resolution's has no tail beyond the taper's leakage.
        self._offset = (at.values - self._centre) / leakage
        self._cube = self._offset * self._offset * self._offset
        self._leaked = 1 / (1 + self._cube * self._offset)
        self.values = self._whole * (1 - self._blur + self._blur * self._leaked)

    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """The derivatives of `values` by the mode's three coordinates."""
        stretch = self._decay**2 / self._squared_width
        shift = 2 * self._detuning * self._lorentzian * self.values
        by_width = shift * self._detuning
        turn = math.pi * math.sin(math.tau * self._centre) * self._resolution
        by_centre = turn * shift * self._at.cosecant - turn * stretch / 2 * by_width
        edge = 4 * self._blur * self._resolution / self._leakage
        by_centre += edge * self._whole * self._cube * self._leaked * self._leaked
        by_decay = (1 + self._decay**2 * stretch) * by_width + self._whole - 2 * self.values
        return self.values, by_centre, by_decay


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
        return np.concatenate([self.coefficients, self.modes.ravel()])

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
        return np.ascontiguousarray(self.spline(self._on_knots(frequencies)).T)

    def roughness(self) -> tuple[float, Floats]:
        """The penalty on the curvature of log B against log f, and R, such that Rc is its slope."""
        rows, weights = self.quadrature[0], self.quadrature[1] / CURVATURE**2
        squares = (rows @ self.coefficients / SHARP_CURVATURE) ** 2
        penalty = float(weights @ np.log1p(squares)) * SHARP_CURVATURE**2 / 2
        return penalty, (rows.T * (weights / (1 + squares))) @ rows

    def background(self, frequencies: Floats) -> Floats:
        summed = BSpline.construct_fast(self.spline.t, self.spline.c @ self.coefficients, DEGREE)
        return np.exp(summed(self._on_knots(frequencies)))

    def _on_knots(self, frequencies: Floats) -> Floats:
        return np.clip(np.cbrt(frequencies), self.spline.t[0], self.spline.t[-1])

    def peaks(self, frequencies: Floats) -> Floats:
        """(modes, frequencies): each aₖLₖ."""
        shapes = [each.values for each in self._resonances(Frequencies.of(frequencies))]
        return np.reshape(shapes, (len(shapes), frequencies.size))

    def grid(self, first: float, last: float, count: int = 161) -> Floats:
        """From `first` to `last`: `count` frequencies over the whole, and as many at each mode."""
        offsets = np.sinh(np.linspace(-6, 6, count)) / (2 * np.pi)
        around = self.centres[:, None] + self.decays[:, None] * offsets
        frequencies = np.append(
            np.geomspace(first, last, count), around[(around > first) & (around < last)]
        )
        return np.unique(frequencies)

    def __call__(self, frequencies: Floats) -> Floats:
        return self.background(frequencies) * (1 + self.peaks(frequencies).sum(axis=0))

    def with_slopes(self, frequencies: Frequencies, basis: Floats) -> tuple[Floats, Floats]:
        """S, and the derivatives of log S by `point`, given the `basis` at these frequencies."""
        background, peaks = np.exp(self.coefficients @ basis), self._resonances(frequencies)
        if not peaks:
            return background, basis
        factor = sum((each.values for each in peaks), start=np.float64(1))
        slopes = np.array([row for each in peaks for row in each.slopes()]) / factor
        return background * factor, np.concatenate([basis, slopes])

    def _resonances(self, at: Frequencies) -> list[Resonance]:
        return [Resonance(each, self.resolution, self.leakage, at) for each in self.modes.tolist()]
