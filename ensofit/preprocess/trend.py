"""Is a straight line a large part of the record?"""

import numpy as np
from scipy.special import fdtrc

from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.series import TimeSeries

# A smaller share moves no estimate by more than its error.
# Red noise often drifts, so the level is low.
LARGE_SHARE, LEVEL = 0.2, 0.01
# The slowest ones, which are still near the spectrum's level at zero.
ORDINATES = 6


def trend_share(record: TimeSeries, least: float = LARGE_SHARE) -> float:
    """The share of the variance in a linear trend, or 0 if it is under `least` or chance.

    A slow process drifts by itself. So the line is set against the slowest variations about it,
    as the lowest ordinates of their periodogram show them and as red noise would have them.
    """
    rest = Preprocessing(detrend=True).apply(record, record.values)
    total, left = np.nanvar(record.values), np.nanvar(rest)
    if (share := float(1 - left / total)) <= least or share > 1 - 1e-9:
        return share * (share > least)
    present = rest[record.valid]
    correlation = np.clip(present[1:] @ present[:-1] / (present @ present), 0, 1 - 2 / present.size)
    slowest = moments.periodogram(rest, 1.0)[1][1 : ORDINATES + 1].mean() / 2
    chance = max(slowest, left * (1 + correlation) / (1 - correlation)) / present.size
    return share if fdtrc(1, 2 * ORDINATES, share * total / chance) < LEVEL else 0.0
