"""Has a record been smoothed by a running mean that it does not declare?

Such a mean leaves nulls in the spectrum, at whole numbers of cycles per window. They would rule
Whittle's likelihood, and the lobes between them would pass for peaks.
"""

import math

import numpy as np
from scipy import ndimage

from ensofit.preprocess.survey.ordinates import Ordinates

# The first spike must be this deep, of a possible 1, and this many standard errors. Every window
# is tried, so chance must be out of the question.
LEAST_DEPTH, LEAST_SCORE = 0.5, 5.0
# Of the variance. Even of white noise, a running mean leaves only a tenth beyond its first null.
LOBES_SHARE = 0.2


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
    least = max(LEAST_DEPTH, LEAST_SCORE * math.pi / math.sqrt(6 * ordinates.size))
    # The taper blurs the nulls of a longer window away.
    windows = np.arange(3, ordinates.length // 8)
    spikes = cepstrum[np.outer([1, 2, 3], windows)]
    beyond = np.append(np.cumsum(power[::-1])[::-1], 0)
    shares = beyond[np.searchsorted(ordinates.frequencies, 1 / windows)] / beyond[0]
    is_found = (spikes[0] < -least) & (spikes.max(axis=0) < 0) & (shares < LOBES_SHARE)
    return int(windows[is_found][spikes[0, is_found].argmin()]) if is_found.any() else 0
