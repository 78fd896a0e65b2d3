"""Whittle's likelihood on the survey's own periodogram, so that a model and the survey compare."""

import numpy as np

from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import frequencies_in_band
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.models.process import Process
from ensofit.preprocess.survey.survey import Survey


class SurveyedWhittle(Whittle):
    """`surveyed` is the survey's spectrum, and `freedom` its effective number of parameters."""

    def __init__(self, survey: Survey, band: tuple[float, float] | None) -> None:
        ordinates, fit, step = survey.grown.ordinates, survey.grown.fit, survey.record.step
        inside = frequencies_in_band(ordinates.frequencies / step, band)
        self.series, self.bins = survey.record, ordinates.bins[inside]
        self._pairs = np.pad(ordinates.overlap, (0, ordinates.size - ordinates.length))
        self.frequencies = ordinates.frequencies[inside] / step
        self.power, self.surveyed, self.gap_noise = (
            2 * step * each[inside] for each in (ordinates.power, fit.expected, ordinates.gap_noise)
        )
        self.independence, self.freedom = ordinates.independence[inside], fit.freedom
        self._least_cost = 0.0

    def expected(self, process: Process) -> Floats:
        return super().expected(process) + self.gap_noise
