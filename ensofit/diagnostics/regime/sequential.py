"""Simulating until a verdict no longer depends on the seed."""

import math
from collections.abc import Callable

import numpy as np

from ensofit.arrays import Floats, Mask

# In standard errors of a simulated share.
MARGIN = 3.5
# No effort would settle every case. This leaves to chance a share within about 3% of its level.
MOST_RECORDS, MOST_VALUES = 60_000, 60_000_000


def simulate_until(
    is_settled: Callable[[Floats], bool],
    draw: Callable[[int, int], Floats],
    count: int,
    seed: int,
    length: int,
) -> Floats:
    """Statistics from `draw(count, seed)`, and then from ever more records of this `length`."""
    found, most = draw(count, seed), min(MOST_RECORDS, MOST_VALUES // length)
    while len(found) < most and not is_settled(found):
        fresh = int(np.random.SeedSequence([seed, len(found)]).generate_state(1)[0])
        found = np.concatenate([found, draw(min(len(found), most - len(found)), fresh)])
    return found


def is_clear_of(level: float, beyond: Mask) -> bool:
    """Whether the share of true values in `beyond` is surely on one side of `level`.

    >>> is_clear_of(0.02, np.arange(400) < 7), is_clear_of(0.02, np.arange(400) < 40)
    (False, True)
    """
    # On the square-root scale, a rare event's count has a spread of a half whatever its mean.
    gap = math.sqrt(np.count_nonzero(beyond)) - math.sqrt(level * beyond.size)
    return abs(gap) > MARGIN / 2
