"""Simultaneous envelopes: one test of many statistics against a simulated ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import rankdata

from ensofit.arrays import Floats, Mask, read_only

LEVEL = 0.05


@dataclass(frozen=True, eq=False)
class Envelope:
    """One statistic of the data, at the points `at`, within the range of simulated records.

    `p_value` allows for every point of every statistic that was tested along with this one.
    """

    at: Floats
    observed: Floats
    centre: Floats
    low: Floats
    high: Floats
    p_value: float

    @property
    def passed(self) -> bool:
        return self.p_value > LEVEL

    @property
    def outside(self) -> Mask:
        return (self.observed < self.low) | (self.observed > self.high)

    @property
    def worst(self) -> int:
        """The point at which the data lie farthest out, relative to the envelope."""
        edge = np.where(self.observed > self.centre, self.high, self.low)
        return int(np.nanargmax((self.observed - self.centre) / (edge - self.centre)))


@dataclass(frozen=True)
class Statistic:
    """Values with a row for each record, the data first. Positive ones compare as logarithms."""

    at: Floats
    values: Floats
    positive: bool = False


def stacked(parts: Sequence[Mapping[str, Statistic]]) -> dict[str, Statistic]:
    """The same statistics of several sets of records, as those of one."""
    return {
        name: replace(first, values=np.vstack([part[name].values for part in parts]))
        for name, first in parts[0].items()
    }


def simultaneous_envelopes(statistics: Mapping[str, Statistic]) -> dict[str, Envelope]:
    """Envelopes that a record from the ensemble's own process stays within 95% of the time.

    A record's largest standardised deviation gives it a rank in each statistic, and its most
    extreme rank is then ranked in turn. The data count as one more member throughout, which
    holds the test's level whatever the correlations are. Ties make it a little cautious.
    """
    scaled = {
        name: np.log(np.maximum(s.values, s.values.max() * 1e-30)) if s.positive else s.values
        for name, s in statistics.items()
    }
    moments = {
        name: (values.mean(axis=0), np.maximum(values.std(axis=0), 1e-12 * np.abs(values).max()))
        for name, values in scaled.items()
    }
    deviations = {
        name: np.max(np.abs(scaled[name] - mean) / spread, axis=1)
        for name, (mean, spread) in moments.items()
    }
    ranks = {name: rankdata(-deviation, method="max") for name, deviation in deviations.items()}
    extreme = np.sort(np.min(list(ranks.values()), axis=0))
    least_passing_rank = extreme[int(LEVEL * extreme.size)]

    envelopes = {}
    for name, (mean, spread) in moments.items():
        reach = deviations[name][ranks[name] >= least_passing_rank].max() * spread * (1 + 1e-9)
        statistic = statistics[name]
        centre, low, high = (
            read_only(np.exp(curve) if statistic.positive else curve)
            for curve in (mean, mean - reach, mean + reach)
        )
        p_value = float(np.mean(extreme <= ranks[name][0]))
        envelopes[name] = Envelope(
            read_only(statistic.at), read_only(statistic.values[0]), centre, low, high, p_value
        )
    return envelopes
