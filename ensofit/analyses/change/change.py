"""`change`: how has the cycle changed?"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensofit.analyses.change.bands import Band, Trajectories, crossing_of, noise_band
from ensofit.analyses.change.course import DEGREES, course_of
from ensofit.analyses.change.path import estimate_path
from ensofit.analyses.change.result import Change
from ensofit.analyses.change.steadiness import (
    CYCLES_FOR_CHANGE,
    PATHS,
    require_cycles,
    steadiness_at,
)
from ensofit.arrays import read_only
from ensofit.errors import InputError, Notice, checked_seed, listed
from ensofit.fitting.estimate import Estimate, select
from ensofit.fitting.fit import result_of
from ensofit.fitting.focus import Focus
from ensofit.fitting.noise_change import with_noise_change
from ensofit.fitting.search.guesses import main_scales_of, suggested_step
from ensofit.fitting.settings import Settings
from ensofit.loaders.members import Members, read_members
from ensofit.loaders.others import load_other
from ensofit.loaders.readable import Readable
from ensofit.models.base import Model
from ensofit.models.hopf import Hopf
from ensofit.models.process import NOISE
from ensofit.models.registry import MODELS, model_class
from ensofit.preprocess.anomalies import FEWEST_VALUES, SlowMean, has_seasons
from ensofit.records.preparation import Preparation
from ensofit.records.records import Member, Records, Variable
from ensofit.results import FrozenDict, format_number
from ensofit.series import TimeSeries
from ensofit.threads import Progress, one_blas_thread

# Enough for a smooth curve, and for a mean over any tenth of the record.
TIMES = 101
EQUATIONS = tuple(kind for kind in MODELS.values() if kind.likelihood == "filter")
_SHORT = Notice(
    "short-record",
    f"No member holds {CYCLES_FOR_CHANGE} cycles, so the test of steadiness is left out.",
)


@dataclass(frozen=True)
class ChangingFocus(Focus):
    """A cycle that changes spreads its peak or splits it, and a filter would keep only a part.

    So the record stays whole if either half of it is one cycle.
    """

    def applied(
        self,
        record: Records,
        kinds: Collection[type[Model]] = (Hopf,),
        settings: Settings | None = None,
    ) -> Records:
        focused = super().applied(record, kinds, settings)
        if record.is_pool or self.near is not None or not focused.preprocessing.isolation:
            return focused
        whole = record.anomalies
        middle = int(np.flatnonzero(whole.valid)[whole.count // 2])
        for part in (whole.part(0, middle), whole.part(middle, len(whole))):
            level = replace(part, values=part.values - np.nanmean(part.values))
            half = record.with_members([replace(record.members[0], anomalies=level)])
            has_cycle = half.survey and half.survey.chosen()
            if has_cycle and not super().applied(half, kinds, settings).preprocessing.isolation:
                return record
        return focused


def at_the_cycles_step(
    given: Members, preparation: Preparation, near: float | None, whole: Records
) -> Records:
    """A likelihood of a finely sampled record would judge its weather, and not its cycle.

    `whole` is what the preparation makes of the records as they are given.
    """
    if not (step := suggested_step(whole.anomalies, main_scales_of(whole, near))):
        return whole
    coarse = preparation.of(given.averaged(step))
    message = (
        f"The record was averaged over steps of {coarse.anomalies.describe_step()}, which is as "
        "fine as its cycle needs."
    )
    return coarse.with_notices(Notice("binned", message))


def without_slow_mean(record: Records, period: float, keeps_seasons: bool) -> Records:
    def level(variable: Variable) -> Variable:
        own = variable.anomalies
        with_seasons = has_seasons(own) and not keeps_seasons
        return variable.without(SlowMean.suited_to(own, period, with_seasons))

    return record.with_members(
        Member.of([level(each) for each in member.variables], member.place)
        for member in record.members
    )


@one_blas_thread()
def change(
    series: Any = None,
    model: str | type[Model] | None = None,
    vary: str | Iterable[str] | None = None,
    along: str | Readable = "time",
    pool: bool = False,
    *,
    background: str = "auto",
    near: float | None = None,
    measurement_noise: bool = True,
    noise_change: float | str = "auto",
    second: Any = None,
    second_column: str | int | None = None,
    seed: int | None = 0,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Change:
    """Test whether a cycle has changed, and give its period, variance and damping through time.

    An equation is fitted with parameters that move along a path, and tested against steady ones.
    Changes in the mean, in the annual cycle and in the measurement noise are allowed for, and do
    not count.

    Parameters
    ----------
    series : TimeSeries or source, optional
        The record, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    model : str or type, optional
        The name of an equation, or a subclass of `Equation`. By default, the best by AIC of those
        that suit the record.
    vary : str or list of str, optional
        The names of the parameters that may move. By default all do, since those that move would
        take the blame for any that are held.
    along : {"time", "smooth"} or source, default "time"
        "time" for straight lines, "smooth" for parabolas, or a record such as global temperature,
        of which each parameter is then a linear function. "file.nc:NAME" takes one of its columns.
    pool : bool, default False
        Whether `series` holds several records, as for `fit_many`, that share one path.
    background, near : optional
        As in `fit`.
    measurement_noise : bool, default True
        Whether to fit white measurement noise, which may change freely.
    noise_change : float or "auto", default "auto"
        The time at which that noise may step. With "auto", it is the one that fits best.
    second, second_column : optional
        A record of the equation's second variable, as in `fit`.
    seed : int or None, default 0
        The seed of the simulations behind the test of steadiness. Nothing else depends on it.
    anomalies, base_period, detrend, transform : optional
        As in `fit`, though a trend is always removed here. With `anomalies="never"` a changing
        annual cycle stays in too. Skewed counts are transformed, unless `transform` is "none".
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    **reading
        Arguments of `load`, such as `column`.

    Returns
    -------
    Change
        The p-value, each quantity through time with its band, and any crossing of the bifurcation.

    Raises
    ------
    InputError
        If the model is no equation, the record has under eight cycles, the driver does not cover
        it, or a pool's members have different steps.

    Examples
    --------
    >>> import numpy as np
    >>> import ensofit
    >>> steady = ensofit.simulate(ensofit.HopfExact(-0.5, 0.1, 0.8, 4), 150, seed=0)[0]
    >>> growing = ensofit.load(steady * np.linspace(1, 2, steady.size), step=1 / 12)
    >>> moved = ensofit.change(growing, "hopf-exact")
    >>> moved.p_value < 0.01, "variance" in moved.trends
    (True, True)
    """
    seed, report = checked_seed(seed), progress or (lambda share: None)
    question = Question(
        kinds=(_equation(model),) if model else EQUATIONS,
        vary=_names(vary),
        along=_course_or_driver(along, reading),
        settings=Settings("filter", measurement_noise=bool(measurement_noise)),
        noise_change=noise_change,
        keeps_seasons=anomalies == "never",
    )
    preparation = Preparation(anomalies, base_period, bool(detrend), transform)
    given = read_members(series, pool, reading, second, second_column)
    focus = ChangingFocus(background, near)
    record = at_the_cycles_step(given, preparation, near, preparation.of(given))
    return change_of(record, focus, question, seed, report)


@dataclass(frozen=True)
class Question:
    """The options of `change` that say what is fitted."""

    kinds: Sequence[type[Model]] = EQUATIONS
    vary: tuple[str, ...] | None = None
    along: str | TimeSeries = "time"
    settings: Settings = Settings("filter")  # noqa: RUF009  It is frozen.
    noise_change: float | str | None = "auto"
    keeps_seasons: bool = False


def change_of(
    whole: Records, focus: ChangingFocus, question: Question, seed: int, report: Progress
) -> Change:
    kinds = [kind for kind in question.kinds if kind.suits(whole.anomalies)]
    if not kinds:
        question.kinds[0].require_suited(whole.anomalies)
    period = main_scales_of(whole, focus.near).period
    require_cycles(whole.name, whole.cycles_seen(period))
    course_of(whole, question.along, period, None)  # A bad driver is refused before the work.
    cycle = focus.applied(whole, kinds)
    record = without_slow_mean(cycle, period, question.keeps_seasons)
    report(0.1)
    steady, remarks = _steady(record, kinds, question, lambda share: report(0.1 + 0.3 * share))
    course, about_driver = course_of(record, question.along, period, steady.settings.noise_change)
    moving = estimate_path(steady, course, question.vary, period, lambda s: report(0.4 + 0.3 * s))

    time = np.linspace(course.time[0], course.time[-1], TIMES)
    path = Trajectories.along(moving, places := np.linspace(0, 1, TIMES))
    on_path, at = {name: path.band(name) for name in path.names}, course.place_at(time)
    bands = {
        name: Band(*(read_only(np.interp(at, places, each)) for each in band))
        for name, band in on_path.items()
    }
    bands |= {NOISE: noise} if (noise := noise_band(moving, time)) else {}
    report(0.8)
    fit = result_of(steady).without_intervals()
    is_long = record.members[0].cycles_seen(period) >= CYCLES_FOR_CHANGE
    result = Change(
        p_value=moving.p_value,
        crossing=None,
        time=read_only(time),
        bands=FrozenDict(bands),
        trends=FrozenDict(),
        along=question.along if isinstance(question.along, str) else question.along.name,
        varied=question.vary or tuple(moving.problem.space.parameters.axes),
        fit=fit,
        steadiness=steadiness_at(fit, period, seed, PATHS) if is_long else None,
        notices=(*record.all_notices, *_about_record(cycle, record), *remarks, *about_driver),
    )
    report(1.0)
    result = replace(
        result, notices=(*result.notices, *_about_noise(result), *([_SHORT] if not is_long else []))
    )
    if not result.has_changed:
        return result
    trends = {}
    for name in result.leading:
        values = bands[name].value
        first, last = sorted([int(np.nanargmin(values)), int(np.nanargmax(values))])
        if path.differs(name, *np.rint(at[[first, last]] * (TIMES - 1)).astype(int)):
            trends[name] = (first, last)
    crossing = crossing_of(on_path["focal_exponent"], places, course)
    return replace(result, trends=FrozenDict(trends), crossing=crossing)


def _steady(
    record: Records, kinds: Sequence[type[Model]], question: Question, report: Progress
) -> tuple[Estimate, list[Notice]]:
    settings, wanted = question.settings, question.noise_change or "auto"
    has_room = record.anomalies.count > 3 * FEWEST_VALUES
    if wanted != "auto" or (settings.measurement_noise and has_room):
        settings = with_noise_change(settings, wanted, record)
    selection = select(record, kinds, settings, report)
    if not selection.ranked:
        raise next(iter(selection.failures.values()))
    message = (
        f"The equation is {selection.ranked[0].kind.name}, the best of {len(kinds)} with steady "
        "parameters. Choose another with --model."
    )
    notices = [Notice("model-chosen", message)] if len(kinds) > 1 else []
    return selection.ranked[0], notices


def _about_record(cycle: Records, level: Records) -> list[Notice]:
    before, after = (
        sum(np.nansum(m.anomalies.values**2) for m in r.members) for r in (cycle, level)
    )
    mean, lost = level.preprocessing.slow_mean, 1 - after / before
    share = f"{lost:.0%}" if lost >= 0.01 else "under 1%"
    what = "The slow changes of the mean" + (
        " and of the annual cycle" if mean and mean.annual_degree else ""
    )
    message = f"{what}, {share} of the variance, were removed and do not count."
    notices = [Notice("slow-mean-removed", message)]
    if not (
        cycle.preprocessing.isolation or cycle.is_pool or (cycle.survey and cycle.survey.chosen())
    ):
        message = (
            "No cycle stands out from the record's spectrum, so this is a test of its variability "
            "as a whole. Do not quote the period."
        )
        notices.append(Notice("no-cycle", message))
    return notices


def _about_noise(result: Change) -> list[Notice]:
    """What a filter leaves of a background is no measurement noise."""
    if result.fit.preprocessing.isolation or not (noise := result.bands.get(NOISE)):
        return []
    most, least = int(noise.low.argmax()), int(noise.high.argmin())
    if noise.low[most] <= noise.high[least]:
        return []
    first, second = (
        f"{format_number(np.sqrt(noise.value[at]), 2)} around {result.when(result.time[at])}"
        for at in sorted([most, least])
    )
    message = (
        f"The standard deviation of the measurement noise goes from {first} to {second}. That is "
        "allowed for, and does not count as a change in the cycle."
    )
    return [Notice("noise-moves", message)]


def _equation(model: str | type[Model]) -> type[Model]:
    if (kind := model_class(model)).likelihood != "filter":
        raise InputError(
            f"{kind.name} gives only steady curves, and a change needs an equation. Use "
            f"{listed(each.name for each in EQUATIONS)} or an Equation of your own."
        )
    return kind


def _names(vary: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if vary is None:
        return None
    text = vary if isinstance(vary, str) else " ".join(map(str, vary))
    if not (names := text.replace(",", " ").replace("-", "_").split()):
        raise InputError("vary names no parameter. Name one or more, or leave it out for all.")
    return tuple(dict.fromkeys(names))


def _course_or_driver(along: str | Readable, reading: Mapping[str, Any]) -> str | TimeSeries:
    if isinstance(along, str) and along in DEGREES:
        return along
    try:
        return load_other(along, None, "SOURCE:COLUMN", reading)
    except InputError as error:
        raise InputError(f"along must be 'time', 'smooth' or a record. {error}") from None
