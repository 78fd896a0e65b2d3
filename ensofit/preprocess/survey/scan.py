"""Where one more peak might lie."""

import math
from typing import NamedTuple

import numpy as np

from ensofit.arrays import Floats
from ensofit.preprocess.survey.ordinates import Ordinates

# With fewer cycles in the record, too few ordinates lie below a peak to show that it is one.
FEWEST_CYCLES = 3
# A run is set against the ordinates below it: this many times its own, and this many more.
FLANK_FACTOR, FLANK_EXTRA = 3, 16


class Candidate(NamedTuple):
    """A run of ordinates whose mean is `contrast` times that of those below it."""

    merit: float
    contrast: float
    frequency: float
    decay: float


def log_trials(frequency: float, decay: float) -> float:
    """The logarithm of how many peaks as sharp as this one fit side by side below it."""
    return math.log(1 + math.pi * frequency / decay)


def candidates(ordinates: Ordinates, expected: Floats, count: int) -> list[Candidate]:
    """The best runs, of any width, that do not overlap.

    A falling background that was fitted without a broad peak lies halfway up it. So a run is
    compared with the lower frequencies, and not with the fitted level.
    """
    totals = np.append(0, np.cumsum(ordinates.power / expected))
    frequencies, length, found = ordinates.frequencies, ordinates.length, []
    for width in (2**power for power in range(int(math.log2(frequencies.size)))):
        first = np.arange(max(width // 4, 1), frequencies.size - width + 1, max(width // 4, 1))
        centres = (frequencies[first] + frequencies[first + width - 1]) / 2
        flank = np.minimum(first, FLANK_FACTOR * width + FLANK_EXTRA)
        inside = (totals[first + width] - totals[first]) / width + 1e-12
        below = (totals[first] - totals[first - flank]) / flank + 1e-12
        both = (width * inside + flank * below) / (width + flank)
        gain = width * np.log(both / inside) + flank * np.log(both / below)
        gain += width * (inside - 1 - np.log(inside)) * (inside > 1)
        merit = ordinates.independence[first] * gain - np.log1p(centres * ordinates.size / width)
        merit[(inside < below) | (centres * length < FEWEST_CYCLES)] = -math.inf
        at = int(merit.argmax())
        decay = 2 * (width - 0.5) / ordinates.size
        found.append(Candidate(merit[at], inside[at] / below[at], centres[at], decay))

    chosen: list[Candidate] = []
    for each in sorted(found, reverse=True):
        if each.merit > -1 and not any(_is_alike(each, other) for other in chosen):
            chosen.append(each)
    return chosen[:count]


def _is_alike(one: Candidate, other: Candidate) -> bool:
    narrow, broad = sorted([one.decay, other.decay])
    return abs(one.frequency - other.frequency) < broad / 2 and broad < 8 * narrow
