"""Scores of many forecasts, with intervals that allow for their overlap."""

import numpy as np

from ensofit.arrays import Floats

RESAMPLES = 1000


def crps(paths: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of ensembles that lie along the second last axis.

    >>> float(crps(np.array([[0.0], [2.0]]), np.array([1.0]))[0])
    0.5
    """
    count = paths.shape[-2]
    ranks = (2 * np.arange(count) + 1 - count)[:, None] / count**2
    spread = np.sum(ranks * np.sort(paths, axis=-2), axis=-2)
    return np.abs(paths - observed[..., None, :]).mean(axis=-2) - spread


def block_weights(starts: int, block: int, seed: int) -> Floats:
    """(1 + RESAMPLES, starts): ones, and then how often a circular block bootstrap takes each."""
    block = max(min(block, starts // 3), 1)
    firsts = np.random.default_rng([seed, 8]).integers(
        starts, size=(RESAMPLES, -(-starts // block))
    )
    taken = (firsts[..., None] + np.arange(block)).reshape(RESAMPLES, -1)[:, :starts] % starts
    return np.vstack([np.ones(starts), *(np.bincount(row, minlength=starts) for row in taken)])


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
