"""A likelihood fit that stands beside a least-squares one.

Least squares leans on the few highest ordinates of the periodogram. Where those happen to form
a sharp peak it overstates the coherence, and so would understate its own errors. A Whittle fit
of the same peak is several times more precise, and is the better guide to both. It also shows
whether the model suits the record, which the residuals of least squares cannot.
"""

from dataclasses import replace

import numpy as np

from ensofit.errors import InputError
from ensofit.fitting.estimating import Estimate, refit
from ensofit.fitting.search.hints import band_around
from ensofit.fitting.settings import Settings
from ensofit.models.process import Process
from ensofit.results import FrozenDict

# χ² has this value with a chance of 4e-8, so beyond it two fits describe different things.
INCOMPATIBLE = 30.0


def pilot_of(found: Estimate) -> Estimate | None:
    """None for a likelihood, which needs none, and for too few frequencies."""
    space, modes = found.problem.space, found.process.model.modes
    if not (found.settings.is_least_squares and space.axes):
        return None
    frequency = abs(modes().rates[np.argmax(np.abs(modes().weights))]) / (2 * np.pi)
    band = found.settings.band or band_around(found.record.anomalies, frequency)
    settings = Settings("whittle", None, band, found.settings.fix, FrozenDict(space.bounds))
    broad = replace(space.hint, coherence_time=min(space.hint.coherence_time, space.hint.period))
    try:
        return refit(found.record, found.kind, settings, [found.values, broad], found.problem)
    except InputError:
        return None


def is_compatible(found: Estimate, process: Process) -> bool:
    """Whether the method of `found` can hardly tell its own optimum from `process`."""
    other = found.problem.candidate(found.best.position, process)
    better, worse = sorted([found.best, other], key=lambda each: each.misfit)
    return found.problem.objective.separation(better, worse) <= INCOMPATIBLE
