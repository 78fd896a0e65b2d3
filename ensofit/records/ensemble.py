"""What the members of an ensemble share, and how they differ.

Their mean is removed only at the frequencies where it exceeds chance. Elsewhere it is nothing but
their own variations, and subtracting it would make a small ensemble look more Gaussian than it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import fft
from scipy.special import fdtrc
from scipy.stats import f_oneway

from ensofit.arrays import Floats
from ensofit.errors import Notice, in_words
from ensofit.preprocess.alignment import steps_between
from ensofit.records.records import Prepared
from ensofit.series import TimeSeries

# For all bands together. A false alarm costs little, but it is reported.
LEVEL = 0.01
# Half an octave resolves a trend from a cycle, and this many cosines give a band some power.
BAND_RATIO, FEWEST_IN_BAND = 2**0.5, 4
# Of the steps from the first member's start to the last one's end, those that two members have.
LEAST_OVERLAP = 0.5
Band = tuple[float, float]
# For each of the two quantities. In simulations, members that are alike then get the notice about
# 3% of the time.
DIFFERENCE_LEVEL = 0.01
# In periods or coherence times, whichever is longer: about when a cycle's power is forgotten.
BLOCK = 3


@dataclass(frozen=True)
class Ensemble:
    """Members on one grid: their `mean`, and the `deviations` from it, which are 0 in gaps."""

    members: Sequence[TimeSeries]
    firsts: list[int]
    counts: Floats
    mean: Floats
    deviations: Floats

    @classmethod
    def of(cls, members: Sequence[TimeSeries]) -> Self | None:
        """None unless the members share their dates."""
        offsets = np.array([steps_between(members[0], each) for each in members])
        firsts = np.rint(offsets - offsets.min()).astype(int).tolist()
        size = max(first + len(each) for first, each in zip(firsts, members, strict=True))
        if 2 * LEAST_OVERLAP * size > sum(map(len, members)):
            return None
        values = np.full((len(members), size), np.nan)
        for row, first, each in zip(values, firsts, members, strict=True):
            row[first : first + len(each)] = each.values
        present = ~np.isnan(values)
        counts, values = present.sum(axis=0), np.nan_to_num(values)
        if np.mean(counts[counts > 0] > 1) < LEAST_OVERLAP:
            return None
        # Each member has lost its own mean, over its own years. Backfitting puts them level.
        for _ in range(1 if present.all() else 20):
            mean = values.sum(axis=0) / np.maximum(counts, 1)
            levels = ((values - mean) * present).sum(axis=1) / present.sum(axis=1)
            values = values - levels[:, None] * present
        mean = np.interp(np.arange(size), np.flatnonzero(counts), mean[counts > 0])
        return cls(members, firsts, counts, mean, (values - mean) * present)

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.mean.size) / (2 * self.mean.size * self.members[0].step)

    def shared_bands(self) -> dict[Band, float]:
        """Where the mean exceeds chance by an F test, and its share of a member's power there."""
        edges, size = [1], self.mean.size
        while edges[-1] < size:
            after = max(round(edges[-1] * BAND_RATIO), edges[-1] + FEWEST_IN_BAND)
            edges.append(size if after + FEWEST_IN_BAND > size else after)
        others = float(np.mean(np.maximum(self.counts - 1, 0)))
        shared = fft.dct(self.mean, norm="ortho") ** 2
        own = np.sum(fft.dct(self.deviations, norm="ortho") ** 2, axis=0) / others
        by_chance, found = float(np.mean(1 / np.maximum(self.counts, 1))), {}
        spacing = float(self.frequencies[1])
        for first, after in pairwise(edges):
            mean, single = shared[first:after].sum(), own[first:after].sum() + 1e-300
            count, ratio = after - first, mean / (by_chance * single)
            if fdtrc(count, count * others, ratio) < LEVEL / len(edges):
                band = (first - 0.5) * spacing, (after - 0.5) * spacing
                found[band] = float(mean / (mean + single))
        return found

    def without(self, bands: Sequence[Band]) -> list[TimeSeries]:
        """The members less their mean in these bands.

        That takes 1/count of each one's own variance along, which a factor gives back.
        """
        inside = np.zeros(self.mean.size, dtype=bool)
        for low, high in bands:
            inside |= (self.frequencies > low) & (self.frequencies < high)
        mean, deviations = (
            fft.idct(fft.dct(each, norm="ortho") * inside, norm="ortho")
            for each in (self.mean, self.deviations)
        )
        gain = np.sqrt(self.counts / np.maximum(self.counts - 1, 1)) - 1
        found = []
        for each, first, change in zip(
            self.members, self.firsts, gain * deviations - mean, strict=True
        ):
            values = each.values + change[first : first + len(each)]
            found.append(replace(each, values=values - np.nanmean(values)))
        return found


def with_differences(record: Prepared, period: float, coherence_time: float) -> Prepared:
    """The pool, knowing whether its members differ in the cycle with these time scales.

    It is an analysis of variance of blocks of the band-passed members, and so takes no model.
    """
    members, found = [each.anomalies for each in record.members], []
    length = BLOCK * max(period, coherence_time)
    blocks = [_blocks(each, period, length) for each in members]
    for at, quantity in enumerate(("amplitude", "period")):
        groups = [each[:, at] for each in blocks]
        if f_oneway(*groups).pvalue < DIFFERENCE_LEVEL:
            least, *_, most = (members[i].name for i in np.argsort([g.mean() for g in groups]))
            found.append(f"in {quantity} (least in {least}, most in {most})")
    if not found:
        return record
    message = (
        f"The members differ by more than chance {in_words(found)}. The estimates are an average "
        "over them, and the intervals allow for that. `ensofit batch` fits each one."
    )
    return replace(record, members_differ=True).with_notices(Notice("members-differ", message))


def _blocks(series: TimeSeries, period: float, length: float) -> Floats:
    """For each of two blocks or more, the logarithms of the power and of the period.

    The band is broad, and a narrower one would ring from each block into the next.
    """
    frequencies = np.arange(len(series)) / (2 * series.duration)
    octaves = np.log2(np.maximum(frequencies * period, 1e-9))
    cosines = fft.dct(np.nan_to_num(series.values)) * np.exp(-(octaves**2) / 2)
    values = fft.idct(cosines)
    count = max(int(series.count * series.step / length), 2)
    power, slopes = (
        np.array([part.mean() for part in np.array_split(each[series.valid] ** 2, count)])
        for each in (values, np.gradient(values))
    )
    return np.log(np.column_stack([power, power / slopes]))
