"""The terms of the regression: what a series' next change may depend on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensofit.arrays import Floats, Integers

# A year of monthly changes, and the seasons as XRO has them.
CHANGES, HARMONICS = 11, 2
KINDS = 2 + HARMONICS
# An older change is expected to matter less, by this factor for each step.
FADING = 0.8
# In standard deviations. A product's factors level off here, so that it cannot feed a runaway.
CEILING = 2.5


@dataclass(frozen=True)
class Terms:
    """Each of `width` series' level, that level times the seasons, and its latest changes.

    `turn` is the share of a year in a step, or 0 without seasons.
    """

    width: int
    turn: float
    changes: int = CHANGES

    def seasons(self, index: Integers | int) -> Floats:
        """1, and the cosines and sines. Each has a mean square of 1."""
        most = min(HARMONICS, int(0.49 / self.turn)) if self.turn else 0
        angles = 2 * np.pi * self.turn * np.multiply.outer(index, np.arange(1, most + 1))
        waves = np.sqrt(2) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        flat = waves.reshape(*np.shape(index), 2 * most)
        return np.concatenate([np.ones((*np.shape(index), 1)), flat], axis=-1)

    def design(self, values: Floats) -> Floats:
        """(steps, blocks, width): each block is the level times a season, or one past change."""
        levels = self.seasons(np.arange(len(values)))[:, :, None] * values[:, None]
        steps = np.vstack([np.zeros((self.changes, self.width)), np.diff(values, axis=0)])
        past = [steps[self.changes - 1 - lag :][: len(values)] for lag in range(self.changes)]
        return np.concatenate([levels, np.stack(past, axis=1) * self._fading], axis=1)

    @property
    def _fading(self) -> Floats:
        return FADING ** np.arange(self.changes, dtype=float)[:, None]

    def groups(self, own: int, core: list[int]) -> Integers:
        """By kind, and by origin: the `core`, the series `own` that is predicted, or another."""
        count = self.seasons(0).size
        kinds = np.append((np.arange(count) + 1) // 2, np.full(self.changes, KINDS - 1))
        sources = [0 if at in core else 1 if at == own else 2 for at in range(self.width)]
        return np.unique(np.add.outer(3 * kinds, sources).ravel(), return_inverse=True)[1]

    def as_lags(self, coefficients: Floats, index: int) -> Floats:
        """(..., lags × width, width): the next values from the latest ones, newest first."""
        seasons = self.seasons(index)
        blocks = coefficients.reshape(*coefficients.shape[:-2], -1, self.width, self.width)
        levels, past = np.split(blocks, [seasons.size], axis=-3)
        past = past * self._fading[..., None]
        lags = np.zeros((*past.shape[:-3], self.changes + 1, self.width, self.width))
        lags[..., :-1, :, :] = past
        lags[..., 1:, :, :] -= past
        lags[..., 0, :, :] += np.eye(self.width) + np.einsum("s,...sij->...ij", seasons, levels)
        return lags.reshape(*lags.shape[:-3], -1, self.width)


@dataclass(frozen=True)
class Products:
    """The record times each series of the `core`, less its mean, with one harmonic of the year.

    They let warm and cold events grow and end differently.
    """

    terms: Terms
    core: list[int]
    means: Floats

    @classmethod
    def of(cls, terms: Terms, core: list[int], values: Floats) -> Self:
        return cls(terms, core, _products(values[..., core]).mean(axis=0))

    def design(self, values: Floats, index: Integers | int) -> Floats:
        """(..., seasons × core), from `values` (..., width) at the steps `index`."""
        centred = _products(values[..., self.core]) - self.means
        found = self.terms.seasons(index)[..., :3, None] * centred[..., None, :]
        return found.reshape(*values.shape[:-1], -1)

    @property
    def groups(self) -> Integers:
        return np.repeat([0, 1, 1][: self.terms.seasons(0).size], len(self.core))


def _products(values: Floats) -> Floats:
    bounded = CEILING * np.tanh(values / CEILING)
    return bounded[..., :1] * bounded
