"""What a record's gaps do to its periodogram, once they are filled with their expected values.

The fill keeps the share h = S/(S + ν) of each frequency, as if noise of spectrum ν had been added
to the whole record and filtered out again. That noise is the fill's own error, S·(1 - h), spread
over frequency by the spectral window of the gaps. Its size makes the mean of h the share of the
values that are present. For gaps at random this is exact in a long record, and ν is white.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import brentq
from scipy.special import expit

from ensofit.arrays import Floats, Mask

# The noise and the error determine each other, and have settled after this many rounds.
ROUNDS = 4


class GapEffect(NamedTuple):
    """After a filter with this `gain`, the filled record has the spectrum S + `noise`.

    Scattered gaps only add that white noise. Runs of gaps leave fewer values to learn from
    instead, and regular ones hide the echoes of a peak. Both lower an ordinate's `independence`.
    """

    gain: Floats
    noise: float
    independence: Floats


def gap_effect(valid: Mask, taper: Floats, spectrum: Floats, size: int) -> GapEffect:
    """`spectrum` is the one that filled the gaps, at the Fourier frequencies of `size` values."""
    present = float(np.average(valid, weights=taper**2))
    if present > 1 - 1e-9:
        return GapEffect(np.ones_like(spectrum), 0.0, np.ones_like(spectrum))
    window = np.abs(fft.rfft(taper * (valid - present), size)) ** 2
    kernel = fft.irfft(window, size)
    # The median of white noise's periodogram is log 2 times its mean.
    scattered = min(float(np.median(window)) / math.log(2) / kernel[0], 1)

    noise = _scaled(np.ones_like(spectrum), spectrum, present)
    for _ in range(ROUNDS):
        error = spectrum * noise / (spectrum + noise)
        spread = fft.rfft(fft.irfft(error, size) * kernel).real
        noise = _scaled(np.maximum(spread, 1e-12 * spread.max()), spectrum, present)
    white = scattered * float(np.mean(spectrum * noise / (spectrum + noise))) / present
    kept = (spectrum + white) / (spectrum + noise)
    # A line is continued through a run of gaps whether or not it is chance, which is no evidence.
    in_runs = float(np.average(ndimage.grey_opening(~valid, size=2), weights=taper**2))
    independence = np.minimum(kept, 1 - min(in_runs, (1 - scattered) * (1 - present)))
    return GapEffect(np.sqrt(kept) * (1 + noise / spectrum), white, independence)


def _scaled(shape: Floats, spectrum: Floats, present: float) -> Floats:
    """The noise of this shape for which the mean of h is `present`."""
    contrast = np.log(spectrum / shape)

    def excess(level: float) -> float:
        return float(expit(contrast - level).mean()) - present

    return shape * math.exp(brentq(excess, contrast.min() - 30, contrast.max() + 30, xtol=0.01))
