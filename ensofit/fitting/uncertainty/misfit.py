"""Where a periodogram departs from a fitted spectrum, and by how much."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, gammaincc

from ensofit.arrays import Floats
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.models.process import Process

BANDS, FEWEST_IN_BAND = 16, 8
# The level of each test. It is low because gaps and sharp peaks make the ordinates correlated.
LEVEL = 0.002
# A long record rejects any model, so a band has to be off by this factor as well.
LARGE_FACTOR = 1.3
# A line counts if it holds this share of the variance.
LINE_SHARE = 0.005


@dataclass(frozen=True)
class Line:
    """A narrow peak of the periodogram, with its share of the variance."""

    frequency: float
    share: float


@dataclass(frozen=True)
class Misfit:
    """`ratio` is the record's power over the model's, in the worst band, which lies at `frequency`.

    `lines` are the peaks that the model misses, the strongest first.
    """

    is_clear: bool
    frequency: float
    ratio: float
    lines: tuple[Line, ...]


def find_misfit(whittle: Whittle, process: Process, parameter_count: int) -> Misfit:
    series, ratios = whittle.series, whittle.power / whittle.expected(process)
    # With gaps there are fewer independent ordinates than frequencies.
    independent = series.count / len(series)
    starts = [0]
    for edge in np.geomspace(FEWEST_IN_BAND, max(ratios.size, FEWEST_IN_BAND), BANDS).astype(int):
        if starts[-1] + FEWEST_IN_BAND <= edge <= ratios.size - FEWEST_IN_BAND:
            starts.append(int(edge))
    sizes = np.diff(starts, append=ratios.size)
    means, counts = np.add.reduceat(ratios, starts) / sizes, sizes * independent
    deviances = 2 * counts * (means - 1 - np.log(means))
    rejected = chdtrc(max(sizes.size - parameter_count / 2, 1), deviances.sum()) < LEVEL
    large = np.abs(np.log(means)) - 1 / np.sqrt(counts) > np.log(LARGE_FACTOR)
    worst = int(np.argmax(deviances * (large | ~large.any())))
    lines = _lines(whittle, ratios, independent)
    return Misfit(
        is_clear=bool(rejected and large.any()) or bool(lines),
        frequency=float(whittle.frequencies[starts[worst] + sizes[worst] // 2]),
        ratio=float(means[worst]),
        lines=lines,
    )


def _lines(whittle: Whittle, ratios: Floats, independent: float) -> tuple[Line, ...]:
    """Runs of ordinates that stand far above the model, and above those on both sides of them."""
    total, power = np.append(0, np.cumsum(ratios)), np.append(0, np.cumsum(whittle.power))
    found: list[tuple[float, int, int]] = []
    width = 1
    while 7 * width < ratios.size:
        first = np.arange(2 * width, ratios.size - 3 * width + 1, max(width // 3, 1))
        last = first + width
        side = np.minimum(np.minimum(first, ratios.size - last), max(3 * width, 12))
        inside = (total[last] - total[first]) / width
        beside = np.maximum(total[first] - total[first - side], total[last + side] - total[last])
        count = max(width * independent, 1)
        for at in np.flatnonzero((inside > 2) & (inside * side > 3 * beside)):
            chance = gammaincc(count, count * inside[at]) * ratios.size / width
            if chance < LEVEL / 10:
                found.append((float(chance), int(first[at]), int(last[at])))
        width *= 3
    lines, taken = [], np.zeros(ratios.size, bool)
    for _, low, high in sorted(found):
        if not taken[max(low - 2, 0) : high + 2].any():
            taken[low:high] = True
            frequency = np.average(whittle.frequencies[low:high], weights=whittle.power[low:high])
            lines.append(Line(float(frequency), float((power[high] - power[low]) / power[-1])))
    return tuple(sorted((n for n in lines if n.share > LINE_SHARE), key=lambda n: -n.share))


def chance_of_peak(whittle: Whittle, period: float, coherence_time: float) -> float:
    """The p-value of the power about 1/`period`, set against that at lower frequencies.

    This assumes no model. It is large for any spectrum that only falls, however steeply.
    """
    relative = whittle.frequencies * period
    half_width = min(period / (2 * np.pi * coherence_time), 0.3)
    reach = max(half_width, 1.5 * period / whittle.series.duration)
    peak = whittle.power[np.abs(relative - 1) <= reach]
    below = whittle.power[(relative > 0.15) & (relative < 1 - 1.5 * reach)]
    if not (peak.size and below.size):
        return 1.0
    return float(fdtrc(2 * peak.size, 2 * below.size, peak.mean() / below.mean()))
