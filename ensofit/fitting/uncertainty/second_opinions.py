"""Fits that assume less than the model does, and so show what the record itself supports."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ensofit.errors import InputError
from ensofit.fitting.objectives.base import solve_scores
from ensofit.fitting.objectives.likelihood import Whittle
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.optimum import evaluated
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.search.space import Space, noise_axis
from ensofit.fitting.uncertainty.misfit import find_misfit
from ensofit.models.axes import Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.cycle_on_red_noise import CycleOnRedNoise
from ensofit.models.process import NOISE, Process
from ensofit.models.quasi_cycle import QuasiCycle

# In multiples of the peak's frequency. This leaves out harmonics, and most of any background.
PEAK_BAND = (0.4, 1.6)
SLOW_REACH = 8
FEWEST_ORDINATES = 12
# In standard errors. These fits are small, and 1.96 would cover only about 87% of the time.
REACH = 2.6
TIMES = ("period", "coherence_time")


@dataclass(frozen=True)
class Opinion:
    """`gain` is twice the log-likelihood by which this beats the fit, on its own frequencies.

    `errors` are the standard errors of the logarithms of the period and the coherence time.
    `fits` says whether this in turn describes those frequencies.
    """

    hint: Hint
    errors: dict[str, float]
    gain: float
    band: tuple[float, float]
    fits: bool

    def interval(self, name: str, weight: float = 1.0) -> tuple[float, float]:
        value, reach = getattr(self.hint, name), REACH * weight * self.errors[name]
        if name == "coherence_time":
            # The decay rate keeps a finite error even where it is close to zero.
            longest = value * math.exp(min(reach, 20))
            return value / (1 + reach), longest if longest < self.hint.duration else math.inf
        return (value / math.exp(reach), value * math.exp(reach)) if reach < 3 else (0, math.inf)


def peak_alone(
    whittle: Whittle, fitted: Process, peak: Hint, others: list[float]
) -> Opinion | None:
    """A quasi-cycle on the frequencies around `peak`, short of the `others` that have peaks."""
    series, centre = whittle.series, 1 / peak.period
    low, high = (share * centre for share in PEAK_BAND)
    low = max([low, *((other + centre) / 2 for other in others if other < centre)])
    high = min([high, *((other + centre) / 2 for other in others if other > centre)])
    high = max(high, low + FEWEST_ORDINATES / series.duration)
    return _in_band(whittle, fitted, peak, (low, high))


def slow_part(whittle: Whittle, fitted: Process, peak: Hint) -> Opinion | None:
    """A quasi-cycle without the high frequencies, as if the record had been averaged."""
    return _in_band(whittle, fitted, peak, (0, SLOW_REACH / peak.period))


def _in_band(
    whittle: Whittle, fitted: Process, peak: Hint, band: tuple[float, float]
) -> Opinion | None:
    try:
        near = whittle.within(*band)
    except InputError:
        return None  # too few frequencies
    return _opinion(near, fitted, QuasiCycle, peak, {})


def on_red_background(
    whittle: Whittle, fitted: Process, peak: Hint, least: float
) -> Opinion | None:
    """A quasi-cycle and red noise, on all the frequencies of `whittle`, if that gains `least`."""
    sharper = replace(peak, variance=0.6 * peak.variance, coherence_time=2 * peak.coherence_time)
    bounds = {"period": (max(peak.period / 2.5, 2 * peak.step), 2 * peak.period)}
    found = _opinion(whittle, fitted, CycleOnRedNoise, sharper, bounds)
    if not found or found.gain < least:
        return None
    # A fit by another method loses to any Whittle fit, and that is not the background's doing.
    plain = _opinion(whittle, fitted, QuasiCycle, peak, {})
    gain = found.gain - max(plain.gain if plain else 0, 0)
    return replace(found, gain=gain) if gain >= least else None


def _opinion(
    whittle: Whittle, fitted: Process, kind: type[Model], hint: Hint, bounds: Bounds
) -> Opinion | None:
    problem = Problem(whittle, Space(kind, hint, {}, bounds, {NOISE: noise_axis(whittle.series)}))
    if not (starts := evaluated(problem, problem.space.starts(hint))):
        return None
    best = descend(problem, starts[0], 2e-4, iterations=25)
    space, series = problem.space, whittle.series
    names = list(space.axes)
    inside = (best.position > space.low) & (best.position < space.high)
    free = [index for index, name in enumerate(names) if inside[index] or name in TIMES]
    steps, nudged = problem.nudged(best, free)
    expected = whittle.expected(best.process)
    slopes = np.array([np.log(whittle.expected(each) / expected) for each in nudged])
    information = slopes @ slopes.T * series.count / len(series)
    variances = np.diag(steps.T @ solve_scores(information, steps.T).T)
    values, residuals = space.values_at(best.position), whittle.residuals(fitted)
    errors = {name: math.sqrt(abs(variances[names.index(name)])) for name in TIMES}
    # A peak that is narrower than the record resolves has no usable curvature. Its error is that
    # of a diffusing phase, and some more for the leakage from the record's ends.
    resolution = values["period"] / series.duration
    if (spans := series.duration / values["coherence_time"]) < 5:
        errors["period"] = resolution * (0.1 + math.sqrt(2 * spans) / (2 * math.pi))
    return Opinion(
        replace(hint, **{name: values[name] for name in ("variance", *TIMES)}),
        errors,
        gain=float(residuals @ residuals - best.misfit) * series.count / len(series),
        band=(float(whittle.frequencies[0]), float(whittle.frequencies[-1])),
        fits=not find_misfit(whittle, best.process, len(names)).is_clear,
    )
