"""What a filter has done to a record before it came here: notches, and running means.

Whittle's likelihood would follow such a hole at any price, and its shoulders would pass for peaks.

Such a mean leaves nulls in the spectrum, at whole numbers of cycles per window. They would rule
Whittle's likelihood, and the lobes between them would pass for peaks.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ensofit.arrays import Floats, Mask
from ensofit.survey.ordinates import Ordinates

# Ordinates are taken in bands of this many, or of this share of all, whichever is more. The mean
# logarithm of a band then scatters by under 0.5.
BAND_ORDINATES, BAND_SHARE = 8, 0.004
# A band is set against this many on either side, so a notch may be about half as wide.
SIDE_BANDS = 20
# In the logarithm. A notch is six times as deep as that scatter, and ends where it is within it.
LEAST_DEPTH, EDGE_DEPTH = 3.0, 0.3
# The first spike must be this deep, of a possible 1, and this many standard errors. Every window
# is tried, so chance must be out of the question.
LEAST_NULL_DEPTH, LEAST_SCORE = 0.5, 5.0
# Of the variance. Even of white noise, a running mean leaves only a tenth beyond its first null.
LOBES_SHARE = 0.2


def is_filtered_out(ordinates: Ordinates) -> Mask:
    """For each ordinate, whether it lies in a notch, or below the edge of a high-pass filter."""
    logarithms, count = np.log(ordinates.power), ordinates.bins.size
    bands = np.arange(count) // max(BAND_ORDINATES, int(BAND_SHARE * count))
    levels = np.bincount(bands, logarithms) / np.bincount(bands)
    in_notch = _in_notches(levels)[bands]
    # A background only falls, so at the slowest frequencies it is never far below the fastest.
    floor = np.median(logarithms[count // 2 :])
    slowest = np.cumsum(logarithms[: count // 4]) / np.arange(1, count // 4 + 1)
    stop = np.flatnonzero(slowest < floor - LEAST_DEPTH).max(initial=0)
    return in_notch | (np.arange(count) <= stop) if stop >= BAND_ORDINATES / 2 else in_notch


def _in_notches(levels: Floats) -> Mask:
    """Whether each band lies in a dip that is far below the spectrum on both of its sides."""
    if levels.size <= 2 * SIDE_BANDS:
        return np.zeros(levels.size, bool)
    sides = np.median(sliding_window_view(levels, SIDE_BANDS), axis=1)
    beside = np.minimum(sides[: -SIDE_BANDS - 1], sides[SIDE_BANDS + 1 :])
    depths = np.pad(beside - levels[SIDE_BANDS:-SIDE_BANDS], SIDE_BANDS)
    is_notch = ndimage.binary_propagation(depths > LEAST_DEPTH, mask=depths > EDGE_DEPTH)
    # A notch's shoulders reach about as far again.
    widest = np.bincount(ndimage.label(is_notch)[0])[1:].max(initial=0)
    return np.asarray(ndimage.maximum_filter1d(is_notch, 2 * widest + 1))


def hidden_window(ordinates: Ordinates) -> int:
    """The window whose nulls the periodogram has, or 0.

    Nulls at the multiples of 1/w put spikes of -1/k into the cepstrum, at the lags k·w. The
    cepstrum of sharp peaks swings to both sides, and fades much faster.
    """
    logarithms, power = np.zeros(ordinates.size // 2 + 1), ordinates.power
    logarithms[ordinates.bins] = np.log(power) - np.log(power).mean()
    cepstrum = np.fft.irfft(logarithms, ordinates.size)
    # The background and slow cycles add a smooth curve to it.
    cepstrum -= ndimage.median_filter(cepstrum, 5, mode="wrap")
    # The logarithm of an ordinate has the variance π²/6.
    least = max(LEAST_NULL_DEPTH, LEAST_SCORE * math.pi / math.sqrt(6 * ordinates.size))
    # The taper blurs the nulls of a longer window away.
    windows = np.arange(3, ordinates.length // 8)
    spikes = cepstrum[np.outer([1, 2, 3], windows)]
    beyond = np.append(np.cumsum(power[::-1])[::-1], 0)
    shares = beyond[np.searchsorted(ordinates.frequencies, 1 / windows)] / beyond[0]
    is_found = (spikes[0] < -least) & (spikes.max(axis=0) < 0) & (shares < LOBES_SHARE)
    return int(windows[is_found][spikes[0, is_found].argmin()]) if is_found.any() else 0
