"""A fundamental and its harmonics are one cycle, with a waveform of its own."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ensofit.survey.cycle import Cycle, Evidence, Waveform
from ensofit.survey.growing import LEVEL, Grown
from ensofit.survey.result import DOUBTFUL
from ensofit.survey.spectrum import Oscillation

# By this factor in variance, one part of a record rules its plot: it swings twice as far.
MUCH_MORE = 4
# A harmonic keeps step with its fundamental in at least this share of its variance. Noise in the
# phase hides the rest, and a peak of many ordinates has far less by chance.
LOCKED_SHARE = 0.25
# A waveform's first harmonic is of this order at most. A square wave lacks the even ones.
LOW_ORDER = 3
# In units of the resolution. A peak within this is a line, whose place is good to an ordinate.
LINE_WIDTH = 4
# A comb has this many lines or more, this many ordinates apart or more. Two set its spacing, and
# chance would put three others on its teeth less than once in two hundred times.
COMB_LINES, COMB_ORDINATES = 5, 6
# Less than this in a record cannot be told from a trend.
FEWEST_SWINGS = 2


@dataclass(frozen=True)
class Family:
    fundamental: Cycle
    harmonics: tuple[Cycle, ...] = ()

    @property
    def cycles(self) -> tuple[Cycle, ...]:
        return (self.fundamental, *self.harmonics)

    @property
    def variance(self) -> float:
        return sum(each.variance for each in self.cycles)


def families_of(grown: Grown, peaks: Sequence[Evidence]) -> list[Family]:
    """The slowest first."""
    ordinates, spacing = grown.ordinates, _comb_spacing(grown, peaks)
    if spacing:
        peaks = _with_fundamental(grown, peaks, spacing)
    peaks = sorted(peaks, key=lambda each: each.oscillation.frequency)
    spectra = [each.oscillation.spectrum(ordinates.frequencies) for each in peaks]
    # Where peaks overlap, they share an ordinate and do not each claim all of it.
    total = np.maximum(sum(spectra), grown.fit.expected)
    families: list[Family] = []
    waveforms: list[Waveform] = []
    for each, spectrum in zip(peaks, spectra, strict=True):
        waveform = Waveform.of(ordinates, spectrum / total)
        cycle = Cycle.of(each, ordinates, spectrum / total, waveform)
        for at, family in enumerate(families):
            if _is_harmonic(cycle, waveform, family, waveforms[at]):
                families[at] = replace(family, harmonics=(*family.harmonics, cycle))
                break
        else:
            families.append(Family(cycle))
            # A high multiple magnifies the noise in a phase, and a comb gives one without any.
            is_comb = each.oscillation.frequency == spacing
            waveforms.append(
                Waveform.of_clock(ordinates, spacing) if spacing and is_comb else waveform
            )
    return families


def _is_harmonic(cycle: Cycle, waveform: Waveform, family: Family, fundamental: Waveform) -> bool:
    orders = _orders(cycle, family.fundamental)
    if fundamental.is_clock:
        return fundamental.locked_share(waveform, orders) > LOCKED_SHARE
    # Some high multiple of a slow cycle lies near any line.
    if orders.start > LOW_ORDER and not family.harmonics:
        return False
    # In a short burst, any two peaks keep step for a while. So the more a peak outweighs the
    # family, the more of it must.
    least = max(LOCKED_SHARE, cycle.variance / (cycle.variance + MUCH_MORE * family.variance))
    return fundamental.locked_share(waveform, orders) > least


def _orders(cycle: Cycle, slower: Cycle) -> range:
    """The multiples of the `slower` frequency under the `cycle`'s peak, to three half-widths."""
    ratio = cycle.frequency / slower.frequency
    reach = max(3 * cycle.seen.decay / math.tau / slower.frequency, 0.5)
    return range(max(math.ceil(ratio - reach), 2), math.floor(ratio + reach) + 1)


def _comb_spacing(grown: Grown, peaks: Sequence[Evidence]) -> float | None:
    """That of lines at the multiples of one frequency, as narrow pulses make them."""
    size, widest = grown.ordinates.size, LINE_WIDTH * grown.ordinates.resolution
    lines = np.sort([p.oscillation.frequency for p in peaks if p.oscillation.decay < widest])
    steps = np.diff(lines)
    if lines.size < COMB_LINES or (nearest := steps[steps * size > COMB_ORDINATES]).size == 0:
        return None
    # Finely enough that the highest line moves by a tenth of an ordinate.
    spacings = nearest.min() + np.arange(-1, 1, 0.1 * nearest.min() / lines[-1])[:, None] / size
    misses = size * np.abs(lines - np.maximum(np.rint(lines / spacings), 1) * spacings)
    best = int(np.minimum(misses, 0.5).sum(axis=1).argmin())
    is_on = misses[best] < 0.5
    if is_on.sum() < max(COMB_LINES, 2 * lines.size / 3):
        return None
    orders = np.rint(lines[is_on] / spacings[best])
    return float(orders @ lines[is_on] / (orders @ orders))


def _with_fundamental(grown: Grown, peaks: Sequence[Evidence], spacing: float) -> list[Evidence]:
    """With a line at exactly the comb's `spacing`.

    Pulses have more harmonics than a fit has modes, and a red background can hide the lowest. So it
    need not have been among the `peaks`, and then has the evidence of the surest of them.
    """
    ordinates = grown.ordinates
    nearest = min(peaks, key=lambda each: abs(each.oscillation.frequency - spacing))
    if abs(nearest.oscillation.frequency - spacing) * ordinates.size < 1:
        line = nearest._replace(oscillation=nearest.oscillation._replace(frequency=spacing))
        return [line if each is nearest else each for each in peaks]
    variance = ordinates.variance_of(
        np.where(np.abs(ordinates.frequencies - spacing) * ordinates.size < 1, ordinates.power, 0)
    )
    surest = min(peaks, key=lambda each: each.p_value)
    oscillation = Oscillation(variance, spacing, ordinates.resolution)
    return [*peaks, surest._replace(oscillation=oscillation, errors=np.array([1.0, 0.0, 1.0]))]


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

    def doubt(family: Family) -> tuple[bool, float, float]:
        cycle = family.fundamental
        # Several may have a p-value of 1.
        return is_minor(family, grown, total), cycle.red_noise_p_value, -cycle.variance

    best = min(candidates, key=doubt, default=None)
    return best.fundamental if best else None
