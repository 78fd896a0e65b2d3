"""Is an equation nonlinear enough for one Gaussian to misjudge its state?"""

from typing import cast

import numpy as np

from ensofit.dynamics.probing import terms
from ensofit.filtering.equation import Filter
from ensofit.models.equation import Equation
from ensofit.models.process import Process

# From this on, the filter's bias is worth correcting. A Hopf oscillator has it from about ξ = -2.
LEAST_DEPARTURE = 0.035


def is_nonlinear(filter: Filter, process: Process) -> bool:
    """Whether the drift departs from a plane within the filter's uncertainty about the state.

    The departure is in units of that uncertainty, over the time for which the filter remembers it.
    """
    observed = filter.own
    equation, kept = cast(Equation, process.model), min(len(observed), 500)
    history, found = filter.run([process], observed, kept)[1], []
    for at in range(0, kept, kept // 23 + 1):
        # An exact observation leaves a variance of zero, which rounding can make negative.
        before, after = history.covariances[at, :, :2, :2, 0].diagonal(axis1=1, axis2=2)
        mean, variances = history.means[at, 1, :2, 0], np.maximum(after, 1e-12 * before)
        time = filter.series.onset + (len(observed) - kept + at + 1) * filter.series.step
        spreads, middle = np.sqrt(variances) + 1e-300, terms(equation, (*mean, time))
        rates = np.maximum((middle[2:] / spreads) ** 2, 1 / filter.memory)
        for offset in np.diag(1.7 * spreads):
            sides = (terms(equation, (*(mean + sign * offset), time)) for sign in (1, -1))
            found.append((sum(sides) / 2 - middle)[:2] / spreads / rates)
    return bool(np.sqrt(np.mean(np.square(found))) > LEAST_DEPARTURE)
