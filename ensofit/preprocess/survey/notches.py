"""Bands that a filter has taken out of a record, such as the mains' hum or the slow swings.

Whittle's likelihood would follow such a hole at any price, and its shoulders would pass for peaks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ensofit.arrays import Floats, Mask
from ensofit.preprocess.survey.ordinates import Ordinates

# Ordinates are taken in bands of this many, or of this share of all, whichever is more. The mean
# logarithm of a band then scatters by under 0.5.
BAND_ORDINATES, BAND_SHARE = 8, 0.004
# A band is set against this many on either side, so a notch may be about half as wide.
SIDE_BANDS = 20
# In the logarithm. A notch is six times as deep as that scatter, and ends where it is within it.
LEAST_DEPTH, EDGE_DEPTH = 3.0, 0.3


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
