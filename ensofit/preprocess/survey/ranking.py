"""Which of a record's cycles would a reader of its plot name?"""

from collections.abc import Collection, Iterable

import numpy as np

from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.families import MUCH_MORE, Family
from ensofit.preprocess.survey.growing import LEVEL, Grown
from ensofit.preprocess.survey.result import DOUBTFUL
from ensofit.preprocess.survey.scan import FEWEST_CYCLES

# Less than this in a record cannot be told from a trend.
FEWEST_SWINGS = 2


def ranked(families: Iterable[Family], minor: Collection[Cycle]) -> tuple[Family, ...]:
    """By variance, and the `minor` ones last.

    A peak that smoothed noise could make must hold much more, to pass one that it could not.
    """

    def strength(family: Family) -> tuple[bool, float]:
        is_certain = family.fundamental.p_value <= LEVEL
        variance = family.variance if is_certain else family.variance / MUCH_MORE
        return family.fundamental not in minor, variance

    return tuple(sorted(families, key=strength, reverse=True))


def is_minor(family: Family, grown: Grown, total: float) -> bool:
    """Whether slower swings hold much more variance, of the record's `total`, than this cycle.

    A trend is too slow to be a swing. Its bends count as some, so a cycle on a larger trend is
    not minor if it rules its own time scales.
    """
    ordinates, frequency = grown.ordinates, family.fundamental.frequency
    power = ordinates.power - ordinates.gap_noise

    def variance_above(lowest: float) -> float:
        return ordinates.variance_of(np.where(ordinates.frequencies >= lowest, power, 0))

    resolved = variance_above(FEWEST_SWINGS / ordinates.size)
    swings = resolved - variance_above(frequency / 2)
    rules = family.variance > variance_above(frequency / 4) / 2
    # A peak that may well be chance is no reason to filter out the larger part of a record.
    factor = 1 if family.fundamental.red_noise_p_value > DOUBTFUL else MUCH_MORE
    return swings > factor * family.variance and not (rules and total - resolved > swings)


def best_candidate(candidates: Iterable[Family], grown: Grown, total: float) -> Cycle | None:
    """Of peaks that are not significant, the likeliest of those that are not minor as well."""

    def doubt(family: Family) -> tuple[bool, float]:
        return is_minor(family, grown, total), family.fundamental.red_noise_p_value

    best = min(candidates, key=doubt, default=None)
    return best.fundamental if best else None


def knee_of(grown: Grown) -> float:
    """The frequency at which the background has the most variance to the octave."""
    frequencies = grown.ordinates.frequencies
    is_resolved = frequencies * grown.ordinates.length >= FEWEST_CYCLES
    by_octave = frequencies * grown.fit.spectrum.background(frequencies)
    return float(frequencies[np.argmax(by_octave * is_resolved)])
