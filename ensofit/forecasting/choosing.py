"""The model that continues a record: chosen on its past, and refitted as that grows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ensofit.dynamics.normals import LANES
from ensofit.errors import Notice, in_words
from ensofit.fitting.assessing import uncertainty_of
from ensofit.fitting.background import Focus
from ensofit.fitting.estimating import Estimate, estimate
from ensofit.fitting.noise_change import best_time, suggestion
from ensofit.fitting.selecting import ranked, select
from ensofit.fitting.settings import Settings
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.forecasting.components import CONTINUED, components_of
from ensofit.forecasting.continuation import Continuation
from ensofit.models.base import Model
from ensofit.models.hopf_exact import HopfExact
from ensofit.models.process import Process
from ensofit.models.recharge import Recharge
from ensofit.models.red_noise import RedNoise
from ensofit.models.seasonal_recharge import SeasonalRecharge
from ensofit.preprocess.prepared import Preparation, Prepared

# The most general of each family. A hindcast chooses many times, and the others forecast alike.
CANDIDATES = (RedNoise, Recharge, HopfExact, SeasonalRecharge)
# A model is chosen afresh once the record has grown by this factor, and else only refitted. Less
# new data than that seldom changes the choice.
GROWTH = 1.25


@dataclass(frozen=True)
class Plan:
    """The user's choices. `known` are estimates that a comparison has made already."""

    kind: type[Model] | None
    preparation: Preparation
    seed: int
    known: Sequence[Estimate] = ()


@dataclass(frozen=True)
class Choice:
    """What was chosen on `record`: a fitted model with its uncertainty, or fixed components."""

    record: Prepared
    model: Uncertainty | Process
    notices: Sequence[Notice] = ()

    def continuation(self, seed: int) -> Continuation:
        if isinstance(self.model, Uncertainty):
            return Continuation.of(self.model, seed)
        return Continuation(self.record.anomalies, self.model, (self.model,) * LANES)


def choose(record: Prepared, plan: Plan, earlier: Choice | None = None) -> Choice:
    if earlier and len(record.series) < GROWTH * len(earlier.record.series):
        if isinstance(before := earlier.model, Uncertainty):
            # Measuring an equation's bias takes many simulations, and it changes little.
            spread, space = Uncertainty.asymptotic(before.found.refit(record)), before.problem.space
            bias = before.position - before.found.best.position
            position = np.clip(spread.position + bias, space.low, space.high)
            return replace(earlier, model=replace(spread, position=position, centre=position))
        if earlier.record.steps == record.steps:
            return earlier

    kinds = [plan.kind] if plan.kind else [k for k in CANDIDATES if k.suits(record.anomalies)]
    settings = Settings("filter")
    cycle = Focus().applied(record, kinds, settings)
    if cycle.steps.isolation and (survey := record.survey):
        given = None
        if plan.kind and (chosen := survey.chosen()):
            given = chosen, estimate(cycle, plan.kind, settings).process.model
        return Choice(record, components_of(survey, given), [CONTINUED])

    order = ranked(each for each in plan.known if each.kind in kinds and _is_of(each, record))
    if len(order) < len(kinds):
        selection = select(record, kinds, settings)
        if not (order := selection.ranked):
            raise selection.failures[kinds[0].name]
    best, notices = order[0], []
    if not plan.kind:
        names = in_words([kind.name for kind in kinds if any(e.kind is kind for e in order)])
        message = f"Of {names}, {best.kind.name} is the best by AIC. Name another with --model."
        notices.append(Notice("model-chosen", message))
    if suggestion(best):
        best = best.refit(noise_change=best_time(record))
    if (time := best.settings.noise_change) is not None:
        message = f"The measurement noise changes in {time:g}, and the forecast has the later one."
        notices.append(Notice("noise-change-chosen", message))
    return Choice(record, uncertainty_of(best), notices)


def _is_of(found: Estimate, record: Prepared) -> bool:
    return np.array_equal(found.record.anomalies.values, record.anomalies.values, equal_nan=True)
