"""Monte Carlo tests: the statistics of a record, beside those of simulated ones.

Simulating every member for every replicate would cost as much again for each member. So each is
simulated a few times, and a replicate draws one of those for each.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ensofit.arrays import Floats, Mask, read_only
from ensofit.dynamics.normals import LANES
from ensofit.records.records import Member

LEVEL = 0.05
# In standard errors of a simulated share.
MARGIN = 3.5
# No effort would settle every case. This leaves to chance a share within about 3% of its level.
MOST_RECORDS, MOST_VALUES = 60_000, 60_000_000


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


Statistics = dict[str, Statistic]


def pooled_statistics(
    members: Sequence[Member],
    simulate: Callable[[Member, int, int], Statistics],
    paths: int,
    seed: int,
) -> Statistics:
    """`simulate` takes a member, a number of paths and a seed, and puts the member's own first."""
    by_member = [simulate(members[0], paths, seed)]
    if len(members) == 1:
        return by_member[0]
    random = np.random.default_rng([seed, 3])
    few = LANES * math.ceil(paths / len(members) / LANES)
    by_member += [simulate(each, few, int(random.integers(2**31))) for each in members[1:]]
    drawn = [np.arange(paths), *random.integers(few, size=(len(members) - 1, paths))]
    counts = [each.anomalies.count for each in members]
    return {
        name: _mean(
            [(s[name], n, d) for s, n, d in zip(by_member, counts, drawn, strict=True) if name in s]
        )
        for name in by_member[0]
    }


def _mean(parts: list[tuple[Statistic, int, Any]]) -> Statistic:
    """Of each member's statistic, count and draws, over the members that reach each point."""
    at, positive = parts[0][0].at, parts[0][0].positive
    for each, _, _ in parts:
        at = np.concatenate([each.at[each.at < at[0]], at, each.at[each.at > at[-1]]])
    total, weights = np.zeros((1 + len(parts[0][2]), at.size)), np.zeros(at.size)
    for each, count, drawn in parts:
        values = np.log(np.maximum(each.values, 1e-300)) if positive else each.values
        # The few that are drawn from scatter too little, and their mean has an error of its own.
        centre, few = values[1:].mean(axis=0), len(values) - 1
        values = np.vstack(
            [values[0], centre + (values[1:] - centre) * math.sqrt((few + 1) / (few - 1))]
        )
        inside = (at >= each.at[0]) & (at <= each.at[-1])
        nearest = np.rint(np.interp(at[inside], each.at, np.arange(each.at.size))).astype(int)
        total[:, inside] += count * values[np.ix_(np.append(0, drawn + 1), nearest)]
        weights[inside] += count
    return Statistic(at, np.exp(total / weights) if positive else total / weights, positive)


def simulate_until(
    is_settled: Callable[[Floats], bool],
    draw: Callable[[int, int], Floats],
    count: int,
    seed: int,
    length: int,
) -> Floats:
    """Statistics from `draw(count, seed)`, and then from ever more records of this `length`."""
    simulated, most = draw(count, seed), min(MOST_RECORDS, MOST_VALUES // length)
    while len(simulated) < most and not is_settled(simulated):
        fresh = int(np.random.SeedSequence([seed, len(simulated)]).generate_state(1)[0])
        simulated = np.concatenate(
            [simulated, draw(min(len(simulated), most - len(simulated)), fresh)]
        )
    return simulated


def is_clear_of(level: float, beyond: Mask) -> bool:
    """Whether the share of true values in `beyond` is surely on one side of `level`.

    >>> is_clear_of(0.02, np.arange(400) < 7), is_clear_of(0.02, np.arange(400) < 40)
    (False, True)
    """
    # On the square-root scale, a rare event's count has a spread of a half whatever its mean.
    gap = math.sqrt(np.count_nonzero(beyond)) - math.sqrt(level * beyond.size)
    return abs(gap) > MARGIN / 2
