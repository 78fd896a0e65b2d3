"""A likelihood fit that stands beside a least-squares one.

Least squares leans on the few highest ordinates of the periodogram. Where those happen to form
a sharp peak it overstates the coherence, and so would understate its own errors. A Whittle fit
of the same peak is several times more precise, and is the better guide to both. It also shows
whether the model suits the record, which the residuals of least squares cannot.
"""

from dataclasses import dataclass, replace

import numpy as np

from ensofit.errors import InputError
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.optimum import ROUGH, by_misfit, evaluated
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import noise_axis
from ensofit.models.process import NOISE, Process
from ensofit.preprocess.anomalies import Preprocessing

# The band reaches this many times the peak's frequency, and holds at least this many ordinates.
REACH, FEWEST_ORDINATES = 8, 40
# Beyond this separation the two fits describe different things, as when the model is wrong.
INCOMPATIBLE = 30.0


@dataclass(frozen=True)
class Pilot:
    """`anchor` is `process` as a candidate of the least-squares problem, if the two agree."""

    problem: Problem
    band: tuple[float, float]
    process: Process
    anchor: Candidate | None


def find_pilot(
    problem: Problem,
    best: Candidate,
    preprocessing: Preprocessing,
    band: tuple[float, float] | None,
) -> Pilot | None:
    series, space = problem.objective.series, problem.space
    modes = best.process.model.modes()
    frequency = abs(modes.rates[np.argmax(np.abs(modes.weights))]) / (2 * np.pi)
    band = band or (0, max(REACH * frequency, FEWEST_ORDINATES / series.duration))
    noise = noise_axis(series)
    noisy = space.with_noise(noise)
    start = noisy.position_of(space.values_at(best.position) | {NOISE: noise.starts[0]})
    broad = replace(space.hint, coherence_time=min(space.hint.coherence_time, space.hint.period))
    try:
        whittle = Whittle(series, band, preprocessing.annual_cycle)
    except InputError:
        return None  # too few frequencies
    # It need not be exact, so two descents stand for the whole search.
    likelihood = Problem(whittle, noisy)
    starts = [*evaluated(likelihood, [start]), *evaluated(likelihood, noisy.starts(broad))[:1]]
    if not starts:
        return None
    found = min((descend(likelihood, each, ROUGH / 3) for each in starts), key=by_misfit)
    anchor = problem.candidate(found.position[:-1], Process(found.process.model))
    agrees = problem.objective.separation(best, anchor) <= INCOMPATIBLE
    return Pilot(likelihood, band, found.process, anchor if agrees else None)
