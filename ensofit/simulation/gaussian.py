"""Exact samples of a linear model, from its modes."""

import numpy as np

from ensofit.arrays import Floats
from ensofit.models.covariance import Covariance
from ensofit.threads import Job


def sample_paths(covariance: Covariance, seed: int, first_path: int, out: Floats) -> Job:
    """Fill `out` (paths, samples, 1). Each path has a stream of its own."""
    for row, path in enumerate(out):
        stream = np.random.default_rng([seed, first_path + row])
        path[:, 0] = covariance.colour(stream.standard_normal(len(path)))
        yield (row + 1) / len(out)
