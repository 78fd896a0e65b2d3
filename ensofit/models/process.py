"""A model as it is measured."""

from typing import NamedTuple

from ensofit.models.base import Model


class Process(NamedTuple):
    """A model, and the variance of the white measurement noise that is added to it."""

    model: Model
    noise_variance: float = 0.0
