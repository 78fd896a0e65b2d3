"""A pool's mean statistics, beside those of simulated pools.

Simulating every member for every replicate would cost as much again for each member. So each is
simulated a few times, and a replicate draws one of those for each.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ensofit.diagnostics.envelopes import Statistic
from ensofit.dynamics.normals import LANES
from ensofit.preprocess.prepared import Prepared

Statistics = dict[str, Statistic]


def pooled_statistics(
    members: Sequence[Prepared],
    simulate: Callable[[Prepared, int, int], Statistics],
    paths: int,
    seed: int,
) -> Statistics:
    """`simulate` takes a member, a number of paths and a seed, and puts the member's own first."""
    found = [simulate(members[0], paths, seed)]
    if len(members) == 1:
        return found[0]
    random = np.random.default_rng([seed, 3])
    few = LANES * math.ceil(paths / len(members) / LANES)
    found += [simulate(each, few, int(random.integers(2**31))) for each in members[1:]]
    drawn = [np.arange(paths), *random.integers(few, size=(len(members) - 1, paths))]
    counts = [each.anomalies.count for each in members]
    return {
        name: _mean(
            [(s[name], n, d) for s, n, d in zip(found, counts, drawn, strict=True) if name in s]
        )
        for name in found[0]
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
