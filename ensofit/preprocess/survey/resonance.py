"""The shape of one peak: a Lorentzian of half-width γ/2π that is symmetric on a logarithmic axis.

It vanishes at zero frequency, so even a broad one can rise far above the background.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ensofit.arrays import Floats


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
