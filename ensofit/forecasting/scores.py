"""Scores of many forecasts, with intervals that allow for their overlap."""

import math

import numpy as np
from scipy.special import ndtr, stdtrit

from ensofit.arrays import Floats, Integers
from ensofit.preprocess import moments

# These give a 95% end to 5%. A block spans at least the seasons, and fewer could not be shuffled.
RESAMPLES, SHORTEST_BLOCK, FEWEST_BLOCKS = 1000, 12, 3


def crps(paths: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of ensembles that lie along the second last axis.

    >>> float(crps(np.array([[0.0], [2.0]]), np.array([1.0]))[0])
    0.5
    """
    count = paths.shape[-2]
    ranks = (2 * np.arange(count) + 1 - count)[:, None] / count**2
    spread = np.sum(ranks * np.sort(paths, axis=-2), axis=-2)
    return np.abs(paths - observed[..., None, :]).mean(axis=-2) - spread


def block_length(anomalies: Floats, leads: int, spacing: float = 1.0) -> int:
    """Starts share their outcomes over the leads, and their luck over the record's memory.

    `anomalies` follow the starts, which lie `spacing` steps apart.
    """
    known = anomalies[~np.isnan(anomalies)]
    acv = moments.autocovariance(known - known.mean(), known.size - 1) if known.size else np.ones(1)
    shared = math.ceil(max(2 * leads, SHORTEST_BLOCK) / spacing)
    return max(shared, 4 * int(np.argmax(acv < acv[0] / np.e)))


def spacing_of(starts: Integers) -> float:
    return float(np.ptp(starts) + 1) / starts.size


def tail_share(starts: int, block: int) -> float:
    """The share of resamples beyond each end of a 95% interval.

    Few blocks understate the scatter, so it is below 2.5%, as in Hesterberg's (2015) expanded
    percentiles. Squared errors have long tails, and a block counts as half a degree of freedom.
    """
    blocks = max(starts / block, FEWEST_BLOCKS)
    return float(ndtr(stdtrit((blocks - 1) / 2, 0.025) * np.sqrt(blocks / (blocks - 1))))


def block_weights(starts: int, block: int, seed: int) -> Floats:
    """(1 + RESAMPLES, starts): ones, and then how often a circular block bootstrap takes each."""
    block = max(min(block, starts // FEWEST_BLOCKS), 1)
    firsts = np.random.default_rng([seed, 8]).integers(
        starts, size=(RESAMPLES, -(-starts // block))
    )
    taken = (firsts[..., None] + np.arange(block)).reshape(RESAMPLES, -1)[:, :starts] % starts
    return np.vstack([np.ones(starts), *(np.bincount(row, minlength=starts) for row in taken)])


def skill_interval(ratios: Floats, tail: float) -> tuple[Floats, Floats]:
    """Of one less a ratio of errors, whose first row is the estimate and the others resamples.

    Starts that lack a large event understate the scatter on one side, so the wider side sets both.
    """
    logs = np.nan_to_num(np.log(ratios[1:] / ratios[0]))
    reach = np.abs(np.quantile(logs, [tail, 1 - tail], axis=0)).max(axis=0)
    return 1 - ratios[0] * np.exp(reach), 1 - ratios[0] * np.exp(-reach)


def average(weights: Floats, values: Floats) -> Floats:
    """The mean over starts, by lead, for each row of weights. NaN values do not count."""
    known = weights @ ~np.isnan(values)
    return weights @ np.nan_to_num(values) / np.where(known > 0, known, np.nan)


def rmse(weights: Floats, forecasts: Floats, observed: Floats) -> Floats:
    return np.sqrt(average(weights, (forecasts - observed) ** 2))


def correlation(weights: Floats, forecasts: Floats, observed: Floats) -> Floats:
    x, y = np.where(np.isnan(observed), np.nan, forecasts), observed
    mean_x, mean_y, xx, yy, xy = (average(weights, v) for v in (x, y, x * x, y * y, x * y))
    product = (xx - mean_x**2) * (yy - mean_y**2)
    return (xy - mean_x * mean_y) / np.sqrt(np.where(product > 1e-20 * xx * yy, product, np.nan))
