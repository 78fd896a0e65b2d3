"""Seeds, the only way in for randomness."""

import numpy as np

from ensofit.errors import require_count


def checked_seed(seed: int | None) -> int:
    """The seed to use and to record. None takes a fresh one from the system."""
    if seed is None:
        return int(np.random.default_rng().integers(2**53))
    require_count("seed", seed, least=0)
    return int(seed)
