"""A linear model of a whole record: the survey's cycles, and a background, as a sum of modes.

The filter that isolates a cycle looks ahead, so a forecast cannot use it. This model predicts
every part of the record from the past alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.fitting.objectives.surveyed import SurveyedWhittle
from ensofit.models.base import Model
from ensofit.models.modes import Modes
from ensofit.models.process import Process
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.survey import Survey

# The background's time scales lie this factor apart, and their sum then has no visible ripple.
SCALE_FACTOR = 3
# Each round weighs the ordinates by the last one's spectrum, and they settle within a few.
ROUNDS = 5
CONTINUED = Notice(
    "background-continued",
    "The record is more than one cycle, so its background and each of its cycles are carried on, "
    "in a linear model.",
)


@dataclass(frozen=True, eq=False)
class Components(Model):
    """Modes that were fitted already, so there is no parameter to search for."""

    name = "cycles on a background"
    summed: Modes

    def __post_init__(self) -> None:
        """`Modes` has checked itself."""

    def modes(self) -> Modes:
        return self.summed


def components_of(survey: Survey, given: tuple[Cycle, Model] | None = None) -> Process:
    """A `given` model stands for its cycle as it is, and every other variance is fitted."""
    record, whittle = survey.record, SurveyedWhittle(survey, None)
    cycles = [each for each in survey.cycles if not given or each != given[0]]
    parts = [*_oscillations(survey, cycles), *_backgrounds(record.step, record.duration)]
    white = whittle.mean_power(Modes([0], [-1]), noise_variance=1.0)
    shapes = np.array([*map(whittle.mean_power, parts), white])
    # The survey removed a line that the record still has. As a slow mode, its level is carried on.
    line = np.polynomial.Polynomial.fit(record.time[record.valid], record.values[record.valid], 1)
    slow = Modes([line(record.time).var()], [-1 / record.duration])
    fixed = whittle.gap_noise + (whittle.mean_power(given[1].modes()) if given else 0)

    *variances, noise = _variances(whittle, shapes, fixed, survey.main_scales()["period"])
    kept = [(size, part) for size, part in zip(variances, parts, strict=True) if size > 0]
    kept += [(1.0, slow), *([(1.0, given[1].modes())] if given else [])]
    weights = np.concatenate([size * part.weights for size, part in kept])
    return Process(Components(Modes(weights, np.concatenate([p.rates for _, p in kept]))), noise)


def _oscillations(survey: Survey, cycles: list[Cycle]) -> Iterator[Modes]:
    """Each with an f⁻² tail and with an f⁻⁴ one, so that a smooth record can be matched too."""
    step, duration = survey.record.step, survey.record.duration
    for cycle in cycles:
        # The period is known only so well, and a phase that diffuses this fast allows for that.
        blur = (math.tau * cycle.frequency * cycle.frequency_reach / 2 / step) ** 2 * duration / 2
        decay = max(cycle.decay / step, min(blur, 1 / duration))
        rate = complex(-decay, math.tau * cycle.frequency / step)
        yield from (Modes([weight], [rate]) for weight in (1, complex(1, rate.real / rate.imag)))


def _backgrounds(step: float, duration: float) -> Iterator[Modes]:
    """Red noises, and their smooth twins: Butterworth's second-order spectrum."""
    count = math.ceil(math.log(duration / step, SCALE_FACTOR)) + 1
    for time in np.geomspace(step, duration, count):
        yield Modes([1], [-1 / time])
        yield Modes([1 - 1j], [complex(-1, 1) / time])


def _variances(
    whittle: SurveyedWhittle, shapes: Floats, fixed: Floats, period: float
) -> list[float]:
    """By Whittle's likelihood, whose scoring steps are reweighted least squares for a sum.

    Beyond the cycle, each octave counts less than the last. Its many ordinates would otherwise
    rule the fit, though they matter only for the first lead.
    """
    weights = np.minimum(2 / (whittle.frequencies * period), 1)
    expected, found = whittle.surveyed, np.zeros(len(shapes))
    for round in range(ROUNDS):
        design = shapes * weights / expected
        sizes = np.linalg.norm(design, axis=1)
        solved = (
            nnls(design.T / sizes, (whittle.power - fixed) * weights / expected, maxiter=1000)[0]
            / sizes
        )
        # Half steps keep the rounds from swinging between two answers.
        found = (found + solved) / 2 if round else solved
        expected = np.maximum(fixed + found @ shapes, whittle.surveyed / 100)
    return solved.tolist()
