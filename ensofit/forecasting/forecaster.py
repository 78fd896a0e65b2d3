"""What is learned from a record's past: its baseline, a model, and a regression on predictors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.dynamics.normals import LANES
from ensofit.errors import EnsofitError, InputError, Notice, in_words, listed, require_choice
from ensofit.fitting.background import needs_isolating
from ensofit.fitting.by_filter import problem_of
from ensofit.fitting.noise_change import best_time, suggestion
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.result import FitResult
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.equation import EquationProblem, refit_equation, search_equation
from ensofit.fitting.search.optimum import ROUGH, evaluated, search
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.setup import Settings, filters_equation, set_up
from ensofit.fitting.uncertainty.calibration import Calibrator
from ensofit.fitting.uncertainty.ellipsoid import spread_at
from ensofit.forecasting.baseline import Baseline
from ensofit.forecasting.components import Components, components_of
from ensofit.forecasting.continuation import Continuation
from ensofit.forecasting.predictors import Table
from ensofit.forecasting.regression import Regression
from ensofit.models.base import Model
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.models.recharge import Recharge
from ensofit.models.red_noise import RedNoise
from ensofit.models.seasonal_recharge import SeasonalRecharge
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import TRANSFORMS, Preprocessing, anomalies_of, has_seasons
from ensofit.preprocess.survey.isolating import isolated
from ensofit.preprocess.survey.survey import survey_of
from ensofit.preprocess.trend import trend_share
from ensofit.series import TimeSeries

CANDIDATES = (RedNoise, Recharge, HopfExact, SeasonalRecharge)
FEWEST_VALUES = 36
# A model is chosen afresh once the record has grown by this factor, and else only refitted.
GROWTH = 1.25
LARGEST_SKEWNESS = 0.75
CONTINUED = Notice(
    "background-continued",
    "The record is more than one cycle, so its background and each of its cycles are carried on, "
    "in a linear model.",
)


@dataclass(frozen=True)
class Plan:
    """The user's choices. `kind`, `detrend` and `transform` are None where ours is wanted."""

    kind: type[Model] | None
    anomalies: str
    base_period: tuple[float, float] | None
    detrend: bool | None
    transform: str | None
    seed: int


@dataclass(frozen=True)
class Choice:
    """A model and its settings, as chosen on `size` values, and the optimum when last fitted.

    `correction` moves an equation's optimum by its bias, as measured when it was chosen. Where a
    cycle shares the record with much else, the `components` take the model's place. They are not
    refitted, and so hold only for the anomalies that the same `steps` give.
    """

    kind: type[Model]
    settings: Settings
    size: int
    values: Mapping[str, float] = field(default_factory=dict)
    substeps: int = 0
    correction: Floats | None = None
    components: Process | None = None
    steps: Preprocessing | None = None

    def serves(self, size: int, steps: Preprocessing) -> bool:
        return size < GROWTH * self.size and self.steps in (None, steps)

    def at(self, problem: Problem, best: Candidate) -> Self:
        substeps = problem.objective.filter.substeps if isinstance(problem, EquationProblem) else 0
        return replace(self, values=problem.space.values_at(best.position), substeps=substeps)


@dataclass(frozen=True)
class Forecaster:
    """`record` holds the anomalies that it learned from. It has a `model` or a `regression`.

    `second` is the model's second variable, at every step of the whole record.
    """

    record: TimeSeries
    baseline: Baseline
    notices: tuple[Notice, ...]
    model: Continuation | None = None
    choice: Choice | None = None
    second: Floats | None = None
    regression: Regression | None = None
    predictors: Table | None = None
    # The name of the user's model, where that stands for one cycle among the components.
    cycle_model: str = ""

    @property
    def name(self) -> str:
        if self.model:
            return self.cycle_model or self.model.process.model.name
        return (
            "seasonal regression"
            if self.regression and self.regression.terms.turn
            else "regression"
        )

    def paths(self, values: Floats, starts: Integers, leads: int, count: int, seed: int) -> Floats:
        """(starts, count, leads) in the record's own terms, given all of its `values`."""
        anomalies = self.baseline.anomalies(values)
        if self.model:
            found = self.model.paths(anomalies, self.second, starts, leads, count, seed)
        else:
            table = np.column_stack([anomalies, cast(Table, self.predictors).values])
            found = cast(Regression, self.regression).paths(table, starts, leads, count, seed)
        return self.baseline.restored(found, starts[:, None, None] + np.arange(1, leads + 1))

    @classmethod
    def of_fit(cls, result: FitResult, series: TimeSeries, seed: int) -> Self:
        """A fit as it stands, for the record `series`, which begins where the fitted one does."""
        baseline = Baseline.of(result.series, result.anomalies, result.preprocessing)
        if isolation := result.preprocessing.isolation:
            whole = replace(result.anomalies, values=baseline.anomalies(result.series.values))
            if survey := survey_of(whole, result.preprocessing.annual_cycle):
                cycle = survey.chosen(isolation.estimates["period"])
                process = components_of(survey, (cycle, result.model) if cycle else None)
                notices = (*(n for n in result.notices if n.code != "cycle-isolated"), CONTINUED)
                model = Continuation.of_modes(whole, process)
                return cls(whole, baseline, notices, model, cycle_model=result.model.name)
        is_filtered = filters_equation(type(result.model), result.method)
        problem = problem_of(result) if is_filtered else result.setup().problem
        position = problem.space.position_of(result.estimates)
        model = Continuation.around(problem, position, result.process, seed)
        if len(result.draws) >= LANES:
            model = replace(model, draws=result.draws[:LANES])
        second = result.second.on(series) if result.second else None
        return cls(result.anomalies, baseline, result.notices, model, second=second)

    @classmethod
    def learn(
        cls, past: TimeSeries, table: Table, plan: Plan, earlier: Choice | None = None
    ) -> Self:
        """From the `past` alone, although `table` goes on beyond it."""
        if past.count < FEWEST_VALUES:
            raise InputError(
                f"There is too little to learn from: {past.name} has {past.count} values up to "
                f"{past.label(len(past) - 1)}, and a forecast needs {FEWEST_VALUES}. Use a longer "
                "record, or for a hindcast a later --first."
            )
        record, steps, remarks = _prepared(past, plan)
        table = table.anomalies(past, steps.detrend)
        notices = (*record.notices, *remarks, *table.notices)
        found = cls(record, Baseline.of(past, record, steps), notices)
        if table.names:
            known = np.column_stack([record.values, table.values[: len(past)]])
            regression = Regression.fit(
                known, record.step if record.calendar and has_seasons(record) else 0
            )
            if regression.is_useful:
                return replace(found, regression=regression, predictors=table)
            message = (
                f"{listed(table.names)} add nothing to the record's own past, and are left out."
            )
            found = replace(found, notices=(*found.notices, Notice("predictor-unused", message)))

        choice, remarks = earlier, []
        if not (choice and choice.serves(len(past), steps)):
            choice = _with_background(record, steps, plan.kind)
        if not choice:
            choice, remarks = _choose(record, steps, plan.kind)
        if choice.components:
            model = Continuation.of_modes(record, choice.components)
            found = replace(found, model=model, cycle_model=plan.kind.name if plan.kind else "")
            return replace(found, choice=choice, notices=(*found.notices, CONTINUED))
        found = replace(found, notices=(*found.notices, *remarks))
        return found._with_model(choice, steps, plan.seed)

    def _with_model(self, choice: Choice, steps: Preprocessing, seed: int) -> Self:
        problem, best = _fitted(self.record, steps, choice)
        position, process = best.position, best.process
        if isinstance(problem, EquationProblem):
            if (correction := choice.correction) is None:
                free, spread = spread_at(problem, best)
                correction = (
                    Calibrator(problem, best, free, steps).corrected(spread).centre - position
                )
            position = np.clip(position + correction, problem.space.low, problem.space.high)
            choice = replace(choice, correction=correction)
            process = problem.process_at(position) or process
        choice = choice.at(problem, best)
        return replace(
            self, model=Continuation.around(problem, position, process, seed), choice=choice
        )


def _prepared(past: TimeSeries, plan: Plan) -> tuple[TimeSeries, Preprocessing, list[Notice]]:
    """Left to itself, a forecast of counts would go below zero, and one of a trend turn back."""
    transform, remarks, present = plan.transform, [], past.values[past.valid]
    require_choice("transform", transform or "none", (*TRANSFORMS, "none"))
    is_skewed = np.ptp(present) > 0 and moments.standardised(present, 3) > LARGEST_SKEWNESS
    if transform is None and is_skewed and 0 <= present.min() < present.std():
        transform = "log" if present.min() > present.max() / 1000 else "sqrt"
        message = f"The values are positive and skewed, so their {transform} is what is modelled."
        remarks.append(Notice("transform-chosen", f"{message} Prevent that with --transform none."))
    options = (plan.anomalies, plan.base_period)
    transform = None if transform == "none" else transform
    record, steps = anomalies_of(past, *options, bool(plan.detrend), transform)
    if plan.detrend is None and trend_share(record):
        record, steps = anomalies_of(past, *options, True, transform)
        message = "The record has a trend, which is carried on. Prevent that with --no-detrend."
        remarks.append(Notice("trend-continued", message))
    return record, steps, remarks


def _with_background(
    record: TimeSeries, steps: Preprocessing, kind: type[Model] | None
) -> Choice | None:
    """The components, if `fit` would have to isolate the cycle for every model on offer."""
    kinds, settings = _kinds(record, kind), Settings("filter")
    survey = survey_of(record, steps.annual_cycle)
    cycle = survey.chosen() if survey else None
    if not (survey and cycle and needs_isolating(record, steps, survey, cycle, kinds, settings)):
        return None
    choice, given = Choice(kind or Components, settings, len(record)), None
    if kind:
        given = cycle, _fitted(*isolated(record, steps, survey, cycle), choice)[1].process.model
    return replace(choice, components=components_of(survey, given), steps=steps)


def _kinds(record: TimeSeries, kind: type[Model] | None) -> list[type[Model]]:
    return [kind] if kind else [each for each in CANDIDATES if each.suits(record)]


def _choose(
    record: TimeSeries, steps: Preprocessing, kind: type[Model] | None
) -> tuple[Choice, list[Notice]]:
    """The best model by AIC unless one is given, with a step in the noise if that is called for."""
    kinds = _kinds(record, kind)
    scored, remarks = [], []
    for each in kinds:
        choice = Choice(each, Settings("filter"), len(record))
        try:
            problem, best = _fitted(record, steps, choice)
        except EnsofitError:
            if each is kinds[0]:
                raise
            continue
        choice = choice.at(problem, best)
        scored.append(
            (problem.objective.cost(best.misfit) + best.position.size, choice, problem, best)
        )
    _, choice, problem, best = min(scored, key=lambda each: each[0])
    if not kind:
        names = in_words([each[1].kind.name for each in scored])
        message = f"Of {names}, {choice.kind.name} has the lowest AIC. Name another with --model."
        remarks.append(Notice("model-chosen", message))
    if suggestion(problem, best.process):
        time = best_time(record, steps)
        choice = replace(choice, settings=Settings("filter", noise_change=time))
        message = f"The measurement noise changes in {time:g}, and the forecast has the later one."
        remarks.append(Notice("noise-change-chosen", message))
    return choice, remarks


def _fitted(record: TimeSeries, steps: Preprocessing, choice: Choice) -> tuple[Problem, Candidate]:
    """By maximum likelihood, from where the choice was last fitted if it has been."""
    setup = set_up(record, steps, choice.kind, choice.settings)
    problem, space = setup.problem, setup.problem.space
    if choice.substeps:
        problem = cast(EquationProblem, problem).with_substeps(choice.substeps)
    usual = space.values_at(next(space.starts(setup.hints[0])))
    starts = evaluated(
        problem, [space.position_of({**usual, **choice.values})] if choice.values else []
    )
    if isinstance(problem, EquationProblem):
        if starts:
            return refit_equation(problem, starts[0])
        problem, optimum = search_equation(problem, setup.hints)
        return problem, optimum.best
    if starts:
        return problem, descend(problem, starts[0], ROUGH / 100)
    return problem, search(problem, setup.hints).best
