"""95% intervals: a sandwich estimate from simulated records, widened along the ridge.

Records are simulated from the fit, and each one's error is taken from one scoring step. That
allows for correlated residuals, gaps, preprocessing and the Hopf SDE's non-Gaussian amplitudes.
A flat ridge cannot be linearised, so its coordinate is held in that step and profiled instead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import Candidate, CurveObjective
from ensofit.fitting.search.kurtosis import bifurcation_from_kurtosis
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.uncertainty.alternatives import (
    CHI_SQUARED_95,
    INWARD,
    Alternative,
    along_ridge,
    estimates_of,
    far_apart,
    unresolved,
)
from ensofit.fitting.uncertainty.pilot import Pilot
from ensofit.models.axes import CORE
from ensofit.models.base import Model
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import MEASURING, Process
from ensofit.preprocess.anomalies import Preprocessing
from ensofit.series import TimeSeries
from ensofit.simulation.records import anomalies_like

RECORDS = 384
DRAWS = 100
# The interval also covers the pilot's own, which for the period is about 0.6 times as wide.
ANCHOR_SEPARATION = CHI_SQUARED_95 * (1 - 0.6**2)
# A longer record is simulated fewer times. Its errors are then close to normal anyway.
MOST_VALUES, FEWEST_RECORDS = 20_000_000, 64
Estimates = dict[str, float]


@dataclass(frozen=True)
class Intervals:
    """`draws` are processes scattered as the estimate is, from which curves get their bands."""

    ends: dict[str, tuple[float, float]]
    method: str
    draws: tuple[Process, ...]


def find_intervals(
    problem: Problem,
    best: Candidate,
    pilot: Pilot | None,
    alternatives: list[Alternative],
    preprocessing: Preprocessing,
    seed: int,
) -> Intervals:
    space = problem.space
    ridge = along_ridge(problem, best)
    flat = sum(each.tied for each in ridge) > 1
    free = [index for index in range(best.position.size) if not (flat and index == space.ridge)]
    anchor, measured = best, best.process
    if free and pilot and pilot.anchor:
        anchor, measured = pilot.anchor, pilot.process

    steps, nudged = problem.nudged(anchor, free)
    shifts: Floats = np.zeros((1, 0))
    if nudged:
        shifts = _shifts(problem, anchor.process, nudged, measured, preprocessing, seed)
    anchored = estimates_of(problem, anchor.process)
    moved = [estimates_of(problem, each) for each in nudged]
    tied = [each for each in (*ridge, *alternatives) if each.tied]
    # A quantity on the ridge is known only to lie between two landmarks, so the next one counts.
    beside = [
        each
        for at, each in enumerate(ridge)
        if flat and any(other.tied for other in ridge[max(at - 1, 0) : at + 2])
    ]

    estimates, ends = estimates_of(problem, best.process), {}
    open_ends, ridge_ends = unresolved(problem, estimates), list(_tied_ends(problem, ridge))
    for name, value in estimates.items():
        scale = _Scale(value > 0 and name not in MEASURING and name not in space.kind.signed)
        at = anchored.get(name, value)
        errors = shifts @ [
            scale.forward(other.get(name, at)) - scale.forward(at) for other in moved
        ]
        # The simulated process shares the core quantities with the anchor, so there a mean error
        # is the method's bias, and the interval must span it.
        reach = float(np.quantile(np.abs(errors - (name not in CORE) * np.median(errors)), 0.95))
        others = [
            Alternative(anchored, ANCHOR_SEPARATION),
            *tied,
            *([] if name in CORE else beside),
        ]
        low, high = _hull(name, value, reach, others, scale)
        for inner, outer in _runaways(name, value, alternatives, ridge_ends):
            low, high = (low, math.inf) if outer > inner else (scale.back(-math.inf), high)
        open_low, open_high = open_ends.get(name, (False, False))
        low, high = 0.0 if open_low else low, math.inf if open_high else high
        ends[name] = space.within_constraints(name, low, high)

    if "period" in ends and "period" not in space.fixed:
        low, high = _with_lost_phase(problem.objective.series, estimates, ends)
        ends["period"] = space.within_constraints("period", low, high)

    scatter = np.clip((shifts - np.median(shifts, axis=0))[:DRAWS] @ steps, -3, 3)
    positions = np.clip(best.position + scatter, space.low, space.high)
    draws = tuple(filter(None, map(problem.process_at, positions)))
    method = "simulated sandwich" + " at a Whittle pilot" * (anchor is not best)
    return Intervals(ends, method + " and ridge profile" * flat, draws)


def _with_lost_phase(
    series: TimeSeries, estimates: Estimates, ends: dict[str, tuple[float, float]]
) -> tuple[float, float]:
    """The period's interval, for a record that lasts only a few coherence times.

    Such a record can look more coherent than it is, most of all across a long gap, where a slip
    of the phase cannot be seen. So allow for the diffusion of the phase that it cannot rule out.
    """
    (low, high), period = ends["period"], estimates["period"]
    observed, coherence = series.count * series.step, estimates["coherence_time"]
    if observed > 5 * coherence:
        return low, high
    shortest = max(min(coherence, observed / 2), ends["coherence_time"][0])
    factor = math.exp(min(1.96 * period / (2 * math.pi) * math.sqrt(2 / (shortest * observed)), 5))
    return min(low, period / factor), max(high, period * factor)


@dataclass(frozen=True)
class _Scale:
    logarithmic: bool

    def forward(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def back(self, position: float) -> float:
        if not self.logarithmic:
            return position
        return math.exp(position) if position < 700 else math.inf


def _shifts(
    problem: Problem,
    process: Process,
    nudged: list[Process],
    measured: Process,
    preprocessing: Preprocessing,
    seed: int,
) -> Floats:
    series = problem.objective.series
    count = max(min(RECORDS, MOST_VALUES // len(series)), FEWEST_RECORDS)
    generator = _generator(problem, Process(process.model, measured.mean_noise(series)))
    chunks = anomalies_like(series, measured.with_model(generator), preprocessing, count, seed)
    objective = cast(CurveObjective, problem.objective)
    return np.vstack([objective.responses(process, nudged, each) for each in chunks])


def _generator(problem: Problem, process: Process) -> Model:
    """What to simulate. The errors depend on the amplitudes, which second moments hardly fix.

    So a Hopf fit is replaced by the SDE with its core quantities and the record's own kurtosis.
    """
    if process.model.normal_form() is None:
        return process.model
    series = problem.objective.series
    core = {name: value for name, value in process.model.estimates().items() if name in CORE}
    xi = bifurcation_from_kurtosis(series, process.noise_variance / core["variance"])
    # Further out the amplitudes change no more, and the equation only grows stiff.
    return HopfExact.from_search(core | {"bifurcation": min(xi, 10)})


def _hull(
    name: str, value: float, reach: float, alternatives: list[Alternative], scale: _Scale
) -> tuple[float, float]:
    """The estimate's own interval, joined with what is left of it around each alternative."""
    centre = scale.forward(value)
    low, high = centre - reach, centre + reach
    for each in alternatives:
        other = each.estimates.get(name)
        if other is None or (scale.logarithmic and other <= 0):
            low, high = -math.inf, math.inf
            break
        left = reach * math.sqrt(max(1 - each.separation / CHI_SQUARED_95, 0))
        low, high = min(low, scale.forward(other) - left), max(high, scale.forward(other) + left)
    return min(scale.back(low), value), max(scale.back(high), value)


def _tied_ends(problem: Problem, ridge: list[Alternative]) -> Iterator[tuple[Estimates, Estimates]]:
    """Each far end of the ridge that fits as well as the best, after a point just inside it.

    The two differ along the ridge alone. A refitted inner point may fit badly, and its other
    quantities then say nothing of what is free to move.
    """
    space = problem.space
    if space.ridge is None:
        return
    name, axis = list(space.axes.items())[space.ridge]
    for end in (ridge[0], ridge[-1]):
        at = end.estimates[name]
        if end.tied and not min(axis.ridge) <= at <= max(axis.ridge):
            inward = at / INWARD if abs(at) > 1 else at * INWARD
            if inner := problem.process_at(space.position_of(end.estimates | {name: inward})):
                yield estimates_of(problem, inner), end.estimates


def _runaways(
    name: str,
    value: float,
    distant: list[Alternative],
    ridge_ends: list[tuple[Estimates, Estimates]],
) -> Iterator[tuple[float, float]]:
    """Pairs of values, inner and outer, between which a quantity runs off at no cost."""
    if name in MEASURING:
        return
    pairs = [(value, each.estimates.get(name, value)) for each in distant if each.tied]
    pairs += [(inner.get(name, value), end.get(name, value)) for inner, end in ridge_ends]
    yield from (pair for pair in pairs if far_apart(*pair))
