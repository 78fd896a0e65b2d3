"""Does a fit of the whole record agree with the survey, which assumes much less?"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc

from ensofit.arrays import Floats
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.fitting.objectives.surveyed import SurveyedWhittle
from ensofit.fitting.search.problem import Problem
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.survey import Survey
from ensofit.preprocess.trend import trend_share

# A long record rejects any model, so the spectrum must be off by this factor as well.
LARGE_FACTOR = 1.3
# The share of the variance that may be neither the cycle's nor measurement noise. With less, the
# variance that the model quotes is off by no more than its own error in most records.
LARGE_SHARE = 0.2
# The survey reads the coherence time from the peak's width, and a likelihood from its tail. For a
# lopsided peak the tail gives up to this many times as much, with nothing else in the record.
COHERENCE_FACTOR = 2.0
# A background shortens the coherence time, and so widens the period's interval. By this factor
# over the survey's, it has cost half of the record.
VAGUENESS = math.sqrt(2)


@dataclass(frozen=True)
class Agreement:
    """`p_value` is that of the model's misfit, and `changes_answer` says whether it would matter.

    `shift` is how much longer its period is than the survey's, in half-widths of that interval.
    """

    p_value: float
    changes_answer: bool
    shift: float = 0.0

    @classmethod
    def of(
        cls,
        survey: Survey,
        cycle: Cycle | None,
        problem: Problem,
        process: Process,
        band: tuple[float, float] | None,
    ) -> Self:
        """For a `process` that was fitted in `problem` by a likelihood, within `band`."""
        whittle, model = SurveyedWhittle(survey, band), process.model
        noise = process.mean_noise(survey.record)
        expected = whittle.expected(Process(model, noise))
        if isinstance(problem.objective, OneStep) and not model.has_exact_modes():
            # Its spectrum is from a simulation, and lacks its harmonics.
            errors, variances = problem.objective.predict(process)
            p_value = _whiteness((errors / np.sqrt(variances))[problem.objective.first_rows])
        else:
            p_value = _likelihood_ratio_test(whittle, expected, len(problem.space.axes))
        has_trend = band is None and trend_share(survey.record) > 0
        if cycle is None:
            return cls(p_value, True)

        estimates, surveyed = model.estimates(), survey.estimates_of(cycle)
        period = estimates.get("cycle_period", estimates.get("period"))
        period = period or model.modes().period or math.inf
        shift = math.log(period / surveyed["period"]) / cycle.frequency_reach
        coherence = estimates["coherence_time"]
        counted = 1.96 * math.sqrt(2 / (coherence * survey.record.duration)) * period / math.tau
        power = survey.grown.ordinates.power.sum() * 2 / survey.grown.ordinates.size
        changes_answer = (
            abs(shift) > 1
            or counted > VAGUENESS * cycle.frequency_reach
            or coherence > COHERENCE_FACTOR * surveyed["coherence_time"]
            or survey.intervals_of(cycle)["variance"][1] + noise < (1 - LARGE_SHARE) * power
        )
        found = cls(p_value, bool(changes_answer), shift)
        # A model with one peak that has put it elsewhere is wrong, however faint the cycle is.
        is_plain = cycle is not survey.suspected and (
            has_trend or (found.is_far and model.has_one_peak)
        )
        return cls(0.0, True, shift) if is_plain else found

    @property
    def is_far(self) -> bool:
        """Whether the model has missed the cycle altogether."""
        return abs(self.shift) > 2

    def holds(self, level: float) -> bool:
        return not (self.p_value < level and self.changes_answer)


def _likelihood_ratio_test(
    whittle: SurveyedWhittle, expected: Floats, parameter_count: int
) -> float:
    """The p-value of the model's spectrum, against the survey's spectrum."""
    weights, power = whittle.independence, whittle.power
    # Filled gaps lack their noise, so the scale is left free.
    ratios = whittle.surveyed / (expected * np.average(power / expected, weights=weights))
    gain = weights @ (power / whittle.surveyed * (ratios - 1) - np.log(ratios))
    # The two are not nested, so a model with as many parameters can still lose by chance.
    freedom = max(whittle.freedom - parameter_count, 3)
    is_large = np.abs(np.log(ratios)).max() > math.log(LARGE_FACTOR)
    return float(chdtrc(freedom, max(2 * gain, 0))) if is_large else 1.0


def _whiteness(innovations: Floats) -> float:
    """A p-value, from the means of their periodogram in bands and from its highest ordinate."""
    power = moments.periodogram(innovations, 1.0)[1][moments.interior(innovations.size)]
    power /= power.mean()
    means, counts = moments.band_average(power), np.diff(moments.band_edges(power.size))
    chance = chdtrc(max(means.size - 1, 1), 2 * counts @ (means - 1 - np.log(means)))
    return 2 * min(float(chance), power.size * math.exp(-power.max()))
