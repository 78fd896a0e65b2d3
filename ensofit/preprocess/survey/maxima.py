"""The maxima of a fitted spectrum. A mode that only shapes the background makes none."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.optimize import isotonic_regression

from ensofit.arrays import Floats, Integers
from ensofit.preprocess.survey.growing import Grown
from ensofit.preprocess.survey.scan import FEWEST_CYCLES

# A long record makes every ripple significant, so a peak must also stand this many times above
# the valley on its slow side.
LEAST_RISE = 1.5
# A smooth filter leaves faint sidelobes, which are true maxima but no cycles. So a peak's variance
# to the octave must be this share of that above an eighth of its frequency, which spares a cycle
# that a trend dwarfs.
LEAST_SHARE = 0.03
# The steep end of a trend leaks through the taper in lobes, which a full taper removes. A cycle
# keeps this share of its power under that one, even if it lasts only the first fifth of the record.
LEAST_CENTRAL = 0.05


class Maximum(NamedTuple):
    """`basin` is a grid of frequencies from valley to valley, and `modes` make its `top`."""

    basin: Floats
    top: float
    modes: Integers


def maxima(grown: Grown) -> list[Maximum]:
    """Those that may be cycles, the slowest first."""
    ordinates, spectrum = grown.ordinates, grown.fit.spectrum
    grid = spectrum.grid(*ordinates.frequencies[[0, -1]])
    heights, centres, found = spectrum(grid), spectrum.centres, list[Maximum]()
    valleys = np.r_[0, signal.find_peaks(-heights)[0], grid.size - 1]
    for first, last in itertools.pairwise(valleys):
        at = first + heights[first : last + 1].argmax()
        is_inside = (centres > grid[first]) & (centres <= grid[last])
        modes = np.flatnonzero(is_inside & (math.pi * np.abs(centres - grid[at]) < spectrum.decays))
        maximum = Maximum(grid[first : last + 1], float(grid[at]), modes)
        if (
            modes.size
            and maximum.top * ordinates.values.size >= FEWEST_CYCLES
            and heights[at] > LEAST_RISE * heights[first]
            and not _is_sidelobe(grown, maximum.top, heights[at])
            and not _is_leakage(grown, maximum)
        ):
            found.append(maximum)
    return found


def _is_sidelobe(grown: Grown, top: float, height: float) -> bool:
    ordinates = grown.ordinates
    nearby = grown.fit.expected[ordinates.frequencies > top / 8].sum() / ordinates.size
    return bool(top * height < LEAST_SHARE * nearby)


def _is_leakage(grown: Grown, maximum: Maximum) -> bool:
    ordinates, fit = grown.ordinates, grown.fit
    # The fourth power leaves only the ordinates near the top.
    weights = (
        fit.spectrum.peaks(ordinates.frequencies)[maximum.modes].sum(axis=0) ** 4 / fit.expected
    )
    return bool(weights @ ordinates.central_power < LEAST_CENTRAL * weights @ ordinates.power)


def rise_gain(grown: Grown, maximum: Maximum) -> float:
    """What the peak adds to log L, over the nearest spectrum that only falls.

    Isotonic regression gives that one, which is flat over a block of ordinates around the peak.
    """
    ordinates, expected = grown.ordinates, grown.fit.expected
    frequencies = ordinates.frequencies[ordinates.frequencies <= maximum.basin[-1]]
    blocks = isotonic_regression(expected[: frequencies.size], increasing=False).blocks
    block = int(np.searchsorted(blocks, np.abs(frequencies - maximum.top).argmin(), "right"))
    pooled = slice(blocks[block - 1], blocks[block])
    flat = np.full(expected[pooled].size, ordinates.power[pooled].mean())
    return max(ordinates.cost(flat, pooled) - ordinates.cost(expected[pooled], pooled), 0)
