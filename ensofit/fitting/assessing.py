"""`assessed`: from an optimum to a result, with its uncertainty and its caveats."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from ensofit.arrays import Range
from ensofit.errors import Notice
from ensofit.fitting.estimating import Estimate
from ensofit.fitting.noise_change import chosen_change, suggestion
from ensofit.fitting.result import FitResult
from ensofit.fitting.uncertainty.caveats import caveats
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.fitting.uncertainty.intervals import Intervals, is_too_wide
from ensofit.fitting.uncertainty.judgement import Judgement, judge
from ensofit.fitting.uncertainty.pilot import is_compatible, pilot_of
from ensofit.fitting.uncertainty.profiles import profiled
from ensofit.models.equation import Equation
from ensofit.preprocess.prepared import Prepared
from ensofit.results import FrozenDict

# Enough for the 95% band of a curve to look smooth, and two blocks of a forecast's paths.
DRAWS = 64


def uncertainty_of(
    found: Estimate, seed: int | None = None, pilot: Estimate | None = None
) -> Uncertainty:
    """Without profiles. It is asymptotic unless a `seed` is given for simulations."""
    pilot = pilot if pilot and is_compatible(found, pilot.process) else None
    spread = Uncertainty.asymptotic(found, pilot)
    # These imports bring in numba, which a quick fit of curves does without.
    if found.record.members:
        from ensofit.fitting.uncertainty.members import between_members

        return between_members(spread, pilot)
    if found.settings.filters(found.kind):
        from ensofit.fitting.uncertainty.indirect import IndirectInference

        spread = (indirect := IndirectInference.of(spread)).corrected(spread)
        return spread if seed is None else indirect.calibrated(spread, seed)
    if seed is None:
        return spread
    from ensofit.fitting.uncertainty.sandwich import sandwich

    return sandwich(spread, pilot, seed)


def assessed(found: Estimate, seed: int | None = None) -> FitResult:
    """Without a `seed` the intervals are rough, and serve to tell what is determined."""
    record, space, pilot = found.record, found.problem.space, pilot_of(found)
    spread = profiled(uncertainty_of(found, seed, pilot), thorough=seed is not None)
    process, measured = spread.process, spread.process.measuring()
    estimates = process.model.estimates() | {n: measured[n] for n in space.measuring} | space.fixed
    spans = Intervals(spread, estimates, thorough=seed is not None).all()

    def left_open(names: Collection[str], spans: Mapping[str, Range]) -> list[str]:
        free = (name for name in estimates if name not in space.fixed)
        return [name for name in free if name in names or is_too_wide(name, *spans[name])]

    loose = tuple(name for at, name in enumerate(space.axes) if at not in spread.free)
    judged = judge(Judgement(found, estimates, spans, tuple(left_open((), spans)), loose), pilot)
    unidentified = [name for name in estimates if name in judged.unidentified]
    unknown = left_open([*unidentified, *judged.doubted], judged.spans)
    method = spread.method + ", widened" * (judged.spans != spans)
    if record.steps.isolation:
        has_own = record.members or found.settings.filters(found.kind)
        method = f"the survey and {spread.method}" if has_own else "the survey"
    result = FitResult(
        model=process.model,
        noise_variance=process.noise_variance,
        estimates=FrozenDict(estimates),
        intervals=FrozenDict(judged.spans),
        interval_method=method,
        seed=seed,
        draws=() if seed is None else spread.draws(DRAWS, seed),
        undetermined=tuple(unknown),
        cost=found.cost,
        parameter_count=found.parameter_count,
        converged=found.optimum.converged,
        series=record.series,
        anomalies=record.anomalies,
        preprocessing=record.steps,
        settings=found.settings,
        notices=(
            *chosen_change(found.settings),
            *record.anomalies.notices,
            *(record.second.notices if record.second else ()),
            *found.notices,
            *judged.notices,
            *caveats(spread, estimates, unidentified, unknown),
            *suggestion(found),
        ),
        second=record.second,
        members=record.members,
    )
    return _with_period(result, record)


def _with_period(result: FitResult, record: Prepared) -> FitResult:
    """An equation's best fit may be overdamped, and so have no period, where the record has one."""
    if "period" in result.estimates or not isinstance(result.model, Equation):
        return result
    survey = record.survey
    if not (survey and (cycle := survey.chosen())):
        return result
    period = survey.period_of(cycle)
    message = (
        f"The record has a cycle of about {record.anomalies.describe_time(period)}, but the fitted "
        "equation does not oscillate, and so does not determine the period. Try other models with "
        "`ensofit compare`."
    )
    return replace(
        result,
        estimates=FrozenDict({"period": period, **result.estimates}),
        intervals=FrozenDict({"period": (0.0, math.inf), **result.intervals}),
        undetermined=("period", *result.undetermined),
        notices=(*result.notices, Notice("poor-fit", message)),
    )
