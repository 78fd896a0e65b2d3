"""The maxima of a fitted spectrum. A mode that only shapes the background makes none."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.optimize import isotonic_regression

from ensofit.arrays import Floats, Integers, Mask
from ensofit.survey.growing import FEWEST_CYCLES, LEAST_GAIN, Grown
from ensofit.survey.ordinates import Ordinates
from ensofit.survey.scoring import fitted

# A long record makes every ripple significant, so a peak must also stand this many times above
# the valley on its slow side.
LEAST_RISE = 1.5
# A smooth filter leaves faint sidelobes, which are true maxima but no cycles. So a peak's variance
# to the octave must be this share of that above an eighth of its frequency, which spares a cycle
# that a trend dwarfs.
LEAST_SHARE = 0.03
# The steep end of a trend leaks through the taper in lobes, of which a full taper leaves less than
# this share.
LEAST_CENTRAL = 0.05

# Maxima may be one peak if their frequencies are within this ratio, short of a harmonic's, and
# their widths within this one. A line on a much wider hump is a peak of its own.
CLOSE_RATIO, LIKE_WIDTHS = 1.7, 8
# They are two if the periodogram between them comes back to within this factor of the background.
BACK_DOWN = 2


class Maximum(NamedTuple):
    """`basin` is a grid of frequencies from valley to valley, and `modes` make its `top`."""

    basin: Floats
    top: float
    modes: Integers


def resolved_maxima(grown: Grown) -> tuple[Grown, list[Maximum]]:
    """The fit in which each maximum is a peak of its own, and those maxima, the slowest first.

    A peak that is no Lorentzian takes several modes, with a dip between them that the record lacks.
    """
    tops = maxima(grown)
    for pair in itertools.pairwise(tops):
        if _are_one_peak(grown, *pair):
            return resolved_maxima(_merged(grown, np.concatenate([each.modes for each in pair])))
    return grown, tops


def maxima(grown: Grown) -> list[Maximum]:
    """Those that may be cycles, the slowest first."""
    ordinates, spectrum = grown.ordinates, grown.fit.spectrum
    grid = spectrum.grid(*ordinates.frequencies[[0, -1]])
    heights, centres, tops = spectrum(grid), spectrum.centres, list[Maximum]()
    noise = float(ordinates.gap_noise.mean())
    valleys = np.r_[0, signal.find_peaks(-heights)[0], grid.size - 1]
    for first, last in itertools.pairwise(valleys):
        at = first + heights[first : last + 1].argmax()
        is_inside = (centres > grid[first]) & (centres <= grid[last] * (1 + 1e-9))
        modes = np.flatnonzero(is_inside & (math.pi * np.abs(centres - grid[at]) < spectrum.decays))
        maximum = Maximum(grid[first : last + 1], float(grid[at]), modes)
        if (
            modes.size
            and maximum.top * ordinates.length >= FEWEST_CYCLES
            and heights[at] + noise > LEAST_RISE * (heights[first] + noise)
            and not _is_sidelobe(grown, maximum.top, heights[at])
            and not _is_leakage(grown, maximum)
        ):
            tops.append(maximum)
    return tops


def rise_gain(ordinates: Ordinates, expected: Floats, top: float) -> float:
    """What a peak adds to log L, over the nearest spectrum that only falls.

    Isotonic regression gives that one, which is flat over a block of ordinates around the `top`.
    `expected` may end anywhere beyond the peak.
    """
    blocks = isotonic_regression(expected, increasing=False).blocks
    at = np.abs(ordinates.frequencies[: expected.size] - top).argmin()
    block = int(np.searchsorted(blocks, at, "right"))
    pooled = slice(blocks[block - 1], blocks[block])
    level = np.average(ordinates.power[pooled], weights=ordinates.independence[pooled])
    flat = np.full(expected[pooled].size, level)
    return max(ordinates.cost(flat, pooled) - ordinates.cost(expected[pooled], pooled), 0)


def _are_one_peak(grown: Grown, slower: Maximum, faster: Maximum) -> bool:
    """Whether they are close and alike, and the periodogram has no clear dip between them."""
    ordinates, spectrum = grown.ordinates, grown.fit.spectrum
    decays = [spectrum.decays[each.modes].max() for each in (slower, faster)]
    if faster.top > CLOSE_RATIO * slower.top or max(decays) > LIKE_WIDTHS * min(decays):
        return False

    def around(centre: float, reach: float) -> Mask:
        distances = np.abs(ordinates.frequencies - centre)
        return distances <= max(reach, 1 / ordinates.size, distances.min())

    valley = around((slower.top + faster.top) / 2, (faster.top - slower.top) / 4)
    rest = spectrum.without([*slower.modes, *faster.modes])(ordinates.frequencies)
    if ordinates.power[valley].mean() < BACK_DOWN * (rest + ordinates.gap_noise)[valley].mean():
        return False
    tops = [around(slower.top, decays[0] / math.tau), around(faster.top, decays[1] / math.tau)]
    # Hann's taper clears a strong line's leakage from the valley, but widens both lines.
    return all(
        min(_dip_gain(ordinates.independence, power, top, valley) for top in tops) < LEAST_GAIN
        for power in (ordinates.power, ordinates.central_power)
    )


def _dip_gain(weights: Floats, power: Floats, top: Mask, valley: Mask) -> float:
    """What log L gains if the `top` has a higher level than the `valley`, and not the same."""
    counts = np.array([weights[each].sum() for each in (top, valley)])
    # The median passes over the skirts of the peaks.
    levels = np.array([power[top].mean(), np.median(power[valley])])
    gain = counts @ np.log(np.average(levels, weights=counts) / levels)
    return float(gain) if levels[0] > levels[1] else 0.0


def _merged(grown: Grown, modes: Integers) -> Grown:
    """With one mode in the place of these."""
    ordinates, spectrum = grown.ordinates, grown.fit.spectrum
    rest, frequencies = spectrum.without(modes.tolist()), ordinates.frequencies
    excess = spectrum(frequencies) - rest(frequencies)
    low, centre, high = ordinates.quartiles_of(excess)
    # Half of a Lorentzian's variance lies within its half-width, decay/2π, of its centre.
    decay = math.pi * (high - low)
    height = ordinates.variance_of(excess) / (decay + ordinates.resolution)
    start = rest.with_mode(height / rest(np.array([centre]))[0], centre, decay)
    gains = np.array(grown.gains)
    return replace(
        grown, fit=fitted(ordinates, start), gains=(*np.delete(gains, modes), gains[modes].max())
    )


def _is_sidelobe(grown: Grown, top: float, height: float) -> bool:
    ordinates = grown.ordinates
    nearby = grown.fit.expected[ordinates.frequencies > top / 8].sum() / ordinates.size
    return bool(top * height < LEAST_SHARE * nearby)


def _is_leakage(grown: Grown, maximum: Maximum) -> bool:
    """A cycle that rings down lives at an end too, but each lobe is lower than the one before."""
    ordinates, fit = grown.ordinates, grown.fit
    frequencies = ordinates.frequencies
    is_before = (frequencies >= maximum.top / 3) & (frequencies < maximum.top / 1.5)
    height = np.interp(maximum.top, frequencies, ordinates.power)
    if height > LEAST_RISE * ordinates.power[is_before].max(initial=0):
        return False
    # The fourth power leaves only the ordinates near the top.
    weights = fit.spectrum.peaks(frequencies)[maximum.modes].sum(axis=0) ** 4 / fit.expected
    return bool(weights @ ordinates.central_power < LEAST_CENTRAL * weights @ ordinates.power)
