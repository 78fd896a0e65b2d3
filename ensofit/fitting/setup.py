"""From a record, a model and the settings to the problem that a search solves."""

from dataclasses import dataclass

from ensofit.errors import Notice
from ensofit.filtering.linear import rounding_of
from ensofit.fitting.objectives.base import Objective
from ensofit.fitting.objectives.least_squares import LeastSquares
from ensofit.fitting.objectives.likelihood import Gaussian, Whittle
from ensofit.fitting.objectives.pooled import PooledCurves, PooledOneStep
from ensofit.fitting.search.kurtosis import bounds_from_amplitudes
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis, offset_axis
from ensofit.fitting.settings import Settings as Settings  # Pickled results look for it here.
from ensofit.models.axes import CORE, Axis, Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.process import EARLY_NOISE, NOISE, SECOND_NOISE, SECOND_OFFSET
from ensofit.preprocess.prepared import Prepared


@dataclass(frozen=True)
class Setup:
    """What the deprecated `FitResult.setup` returns. `main` is the mode that matches best."""

    problem: Problem
    main: Hint
    hints: list[Hint]
    settings: Settings
    notices: list[Notice]


def problem_for(
    record: Prepared, kind: type[Model], settings: Settings, hint: Hint
) -> tuple[Problem, list[Notice]]:
    """`hint` gives the search its scales."""
    implied: Bounds = {}
    notices: list[Notice] = []
    if settings.method == "joint" and {*settings.fix, *settings.bounds} <= set(CORE):
        implied, notices = bounds_from_amplitudes(record.anomalies, kind, hint)
    axes_for = kind.filter_axes if settings.filters(kind) else kind.search_axes
    given = settings.fix, {**settings.bounds, **implied}, _measuring(record, settings)
    space = Space(kind, hint, *given, axes_for, settings.noise_change)
    if not settings.filters(kind):
        return Problem(_objective(record, settings), space), notices
    from ensofit.fitting.search.equation import EquationProblem  # It brings in numba.

    return EquationProblem.on(record, space), notices


def _measuring(record: Prepared, settings: Settings) -> dict[str, Axis]:
    second = record.second
    axes = {SECOND_OFFSET: offset_axis(second.anomalies)} if second else {}
    if not settings.measurement_noise or settings.is_least_squares:
        return axes
    noises = {NOISE: noise_axis(record.anomalies)}
    noises |= {} if settings.noise_change is None else {EARLY_NOISE: noises[NOISE]}
    return noises | ({SECOND_NOISE: noise_axis(second.anomalies)} if second else {}) | axes


def _objective(record: Prepared, settings: Settings) -> Objective:
    lead, *others = (each.anomalies for each in record.each)
    method, band, parts = settings.method, settings.band, list[Objective]()
    if settings.is_least_squares:
        max_lag = settings.max_lag or 0.0
        parts.append(first := LeastSquares(lead, method, max_lag, band))
        parts += [
            LeastSquares(s, method, min(max_lag, s.duration / 2), band, first) for s in others
        ]
    elif method == "whittle":
        parts += [Whittle(each.anomalies, band, each.steps.annual_cycle) for each in record.each]
    else:
        exact = [Gaussian(each, rounding_of(each)) for each in (lead, *others)]
        return PooledOneStep(exact) if others else exact[0]
    return PooledCurves(parts) if others else parts[0]
