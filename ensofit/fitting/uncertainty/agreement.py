"""Does a fit of the whole record agree with the survey, which assumes much less?"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc

from ensofit.arrays import Floats
from ensofit.fitting.estimate import Estimate
from ensofit.fitting.objectives.base import FEWEST_POINTS, Z_95
from ensofit.fitting.objectives.likelihood import OneStep, SurveyedWhittle
from ensofit.models.axes import period_name
from ensofit.models.process import Process
from ensofit.preprocess import moments
from ensofit.preprocess.anomalies import trend_share
from ensofit.survey.cycle import Cycle
from ensofit.survey.survey import Survey

# A long record rejects any model, so the spectrum must be off by this factor as well.
LARGE_FACTOR = 1.3
# The share of the variance that may be neither the cycle's nor measurement noise. With less, the
# variance that the model quotes is off by no more than its own error in most records.
LARGE_SHARE = 0.2
# Other peaks with less than this share of the cycle's variance are within the error of that.
BESIDE_SHARE = 0.1
# The survey reads the coherence time from the peak's width, and a likelihood from its tail. For a
# lopsided peak the tail gives up to this many times as much, with nothing else in the record.
COHERENCE_FACTOR = 2.0
# A background shortens the coherence time, and so widens the period's interval. By this factor
# over the survey's, it has cost half of the record.
VAGUENESS = math.sqrt(2)
# The level at which a misfit is certain. It is low, since uneven variance inflates the deviance.
CERTAIN = 0.002
# A peak whose decay is under this share of its angular frequency has over 90% of its variance
# within an octave. The survey tells it well from all else, so any certain misfit counts.
SHARP = 0.1
# A pool is judged as this many cycles, or as one member if that is more. The rules above were set
# on records of up to that length.
JUDGED_CYCLES = 100


@dataclass(frozen=True)
class Agreement:
    """How a model of the whole record compares with the survey.

    Attributes
    ----------
    p_value, cautious_p_value
        Of its misfit. The first counts the model's parameters off the survey's, as if it were
        nested in that. It is not, so the first is too small, and the second counts none off.
    changes_answer
        Whether the misfit would matter.
    shift
        How much longer its period is than the survey's, in half-widths of that interval.
    """

    p_value: float
    cautious_p_value: float
    changes_answer: bool
    shift: float = 0.0

    @classmethod
    def of(cls, survey: Survey, cycle: Cycle | None, fitted: Estimate) -> Self:
        """For an estimate by a likelihood."""
        surplus = _surplus(survey, fitted)
        problem, process, band = fitted.problem, fitted.process, fitted.settings.band
        whittle, model = SurveyedWhittle(survey, band), process.model
        noise = process.mean_noise(survey.record)
        expected = whittle.expected(Process(model, noise))
        if isinstance(problem.objective, OneStep) and not model.has_exact_modes():
            # Its spectrum is from a simulation, and lacks its harmonics.
            errors, variances = problem.objective.predict(process)
            cautious = _whiteness((errors / np.sqrt(variances))[problem.objective.first_rows])
            slow = _p_value_below_harmonics(survey, cycle, fitted) if cycle and not band else 1.0
            p_value = min(cautious, slow)
        else:
            freedoms = [_freedom(whittle, count) for count in (len(problem.space.axes), 0)]
            p_value, cautious = chdtrc(freedoms, _deviance(whittle, expected) / surplus).tolist()
        has_trend = band is None and trend_share(survey.record) > 0
        if cycle is None:
            return cls(p_value, cautious, True)

        estimates, surveyed = model.estimates(), survey.estimates_of(cycle)
        period = estimates.get(period_name(estimates)) or model.modes().period or math.inf
        reach = cycle.frequency_reach * math.sqrt(surplus)
        shift = math.log(period / surveyed["period"]) / reach
        most_variance = cycle.variance * math.exp(cycle.variance_reach * math.sqrt(surplus))
        coherence = estimates["coherence_time"]
        duration = sum(each.anomalies.duration for each in fitted.record.members) / surplus
        counted = Z_95 * math.sqrt(2 / (coherence * duration)) * period / math.tau
        ordinates = survey.grown.ordinates
        power = ordinates.variance_of(ordinates.power - ordinates.gap_noise)
        beside = sum(each.variance for each in survey.cycles if each is not cycle)
        changes_answer = (
            abs(shift) > 1
            or beside > BESIDE_SHARE * cycle.variance
            or (cautious < CERTAIN and cycle.decay < SHARP * math.tau * cycle.frequency)
            or counted > VAGUENESS * reach
            or coherence > COHERENCE_FACTOR * surveyed["coherence_time"]
            or most_variance + noise < (1 - LARGE_SHARE) * power
        )
        judged = cls(p_value, cautious, bool(changes_answer), shift)
        # A model with one peak that has put it elsewhere is wrong, however faint the cycle is.
        is_plain = has_trend or (judged.is_far and model.has_one_peak)
        return cls(0.0, 0.0, True, shift) if is_plain else judged

    @property
    def is_far(self) -> bool:
        """Whether the model has missed the cycle altogether."""
        return abs(self.shift) > 2

    def holds(self, level: float) -> bool:
        return not (self.p_value < level and self.changes_answer)


def _p_value_below_harmonics(survey: Survey, cycle: Cycle, fitted: Estimate) -> float:
    """Of an equation's misfit where its simulated spectrum holds: halfway to the first harmonic.

    The whiteness of its innovations hardly shows a slow background, which has few ordinates.
    """
    band = 0, max(1.5 / survey.period_of(cycle), (FEWEST_POINTS + 1) / survey.record.duration)
    whittle, process = SurveyedWhittle(survey, band), fitted.process
    expected = whittle.expected(Process(process.model, process.mean_noise(survey.record)))
    # It was fitted to one-step errors and not to this band, so none of its parameters counts.
    deviance = _deviance(whittle, expected) / _surplus(survey, fitted)
    return float(chdtrc(_freedom(whittle, 0), deviance))


def _surplus(survey: Survey, fitted: Estimate) -> float:
    """By what factor a pool is taken as smaller than it is. A large one makes any misfit matter."""
    cycles = fitted.record.cycles_seen(survey.main_scales()["period"])
    return min(max(cycles / JUDGED_CYCLES, 1), len(fitted.record.members))


def _freedom(whittle: SurveyedWhittle, parameters: int) -> float:
    """Even as many parameters as the model's leave the survey a peak's three to gain by."""
    return max(whittle.freedom - parameters, 3)


def _deviance(whittle: SurveyedWhittle, expected: Floats) -> float:
    """Twice the log L by which the survey's spectrum beats the model's, if they differ by much."""
    series, power = whittle.series, whittle.power
    # Each gap leaks like white noise. Below that level, a fit has not seen the spectrum.
    gaps = np.count_nonzero(np.diff(series.valid)) / 2
    leakage = 2 * series.step * np.nanvar(series.values) * gaps / series.count
    weights = whittle.independence * (expected / (expected + leakage)) ** 2
    # Filled gaps lack their noise, so the scale is left free.
    ratios = whittle.surveyed / (expected * np.average(power / expected, weights=weights))
    gain = weights @ (power / whittle.surveyed * (ratios - 1) - np.log(ratios))
    return max(2 * float(gain), 0) if np.abs(np.log(ratios)).max() > math.log(LARGE_FACTOR) else 0.0


def _whiteness(innovations: Floats) -> float:
    """A p-value, from the means of their periodogram in bands and from its highest ordinate."""
    power = moments.periodogram(innovations, 1.0)[1][moments.interior(innovations.size)]
    power /= power.mean()
    means, counts = moments.band_average(power), np.diff(moments.band_edges(power.size))
    chance = chdtrc(max(means.size - 1, 1), 2 * counts @ (means - 1 - np.log(means)))
    return 2 * min(float(chance), power.size * math.exp(-power.max()))
