"""Measurement noise that steps once, as when a record's early values are the rougher."""

from dataclasses import replace
from typing import cast

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import InputError, Notice, require_finite
from ensofit.fitting.objectives.base import Candidate
from ensofit.fitting.objectives.likelihood import OneStep
from ensofit.fitting.search.descent import descend
from ensofit.fitting.search.optimum import ROUGH, by_misfit, evaluated
from ensofit.fitting.search.problem import Problem
from ensofit.fitting.setup import Settings, set_up
from ensofit.models.process import Process
from ensofit.models.recharge import Recharge
from ensofit.preprocess.anomalies import FEWEST_VALUES, Preprocessing
from ensofit.series import TimeSeries

# Each side keeps this share of the values.
MARGIN, MOST_DATES = 0.1, 150
# Twice the log-likelihood, and the ratio of the errors' variances, from which a step is suggested.
CLEAR_GAIN, CLEAR_RATIO = 30.0, 1.4


def with_noise_change(
    settings: Settings, wanted: float | str | None, record: TimeSeries, preprocessing: Preprocessing
) -> tuple[Settings, list[Notice]]:
    """The settings with the time of the change, and a notice if that was chosen here."""
    if wanted is None:
        return settings, []
    if settings.method not in ("mle", "filter") or not settings.measurement_noise:
        raise InputError(
            "noise_change needs measurement noise that is fitted through time. Use the method "
            "filter or mle, and leave measurement noise on."
        )
    if wanted == "auto":
        time = best_time(record, preprocessing)
        message = (
            f"The measurement noise changes in {time:g}, where that fits best. Set another time "
            "with --noise-change."
        )
        return replace(settings, noise_change=time), [Notice("noise-change-chosen", message)]
    try:
        time = float(wanted)
    except ValueError:
        raise InputError(f"noise_change must be a year or 'auto', not {wanted!r}.") from None
    require_finite("noise_change", time)
    before = int(np.count_nonzero(record.time[record.valid] < time))
    if min(before, record.count - before) < FEWEST_VALUES:
        raise InputError(
            f"A noise_change in {time:g} needs {FEWEST_VALUES} values on each side, and "
            f"{record.name} runs from {record.span}. Choose a time well inside it, or 'auto'."
        )
    return replace(settings, noise_change=time), []


def best_time(record: TimeSeries, preprocessing: Preprocessing) -> float:
    """By the general linear oscillator, so that every model in a comparison gets the same time."""
    times = _candidates(record)

    def fitted(time: float | None) -> tuple[Problem, Candidate]:
        setup = set_up(record, preprocessing, Recharge, Settings("filter", noise_change=time))
        positions = (at for hint in setup.hints[:2] for at in setup.problem.space.starts(hint))
        found = (
            descend(setup.problem, each, ROUGH) for each in evaluated(setup.problem, positions)
        )
        return setup.problem, min(found, key=by_misfit)

    problem, best = fitted(None)
    problem, best = fitted(float(times[_step_in_errors(problem, best.process, times)[0].argmax()]))
    moved = (Process.of(best.process.model, best.process.measuring(), each) for each in times)
    return float(
        times[np.argmin([problem.candidate(best.position, each).misfit for each in moved])]
    )


def suggestion(problem: Problem, process: Process) -> list[Notice]:
    """A notice, if the one-step errors are clearly larger in one part of the record."""
    record = problem.objective.series
    if not isinstance(problem.objective, OneStep) or process.noise_change is not None:
        return []
    if record.count < 3 * FEWEST_VALUES or not problem.space.measuring:
        return []
    gains, ratios = _step_in_errors(problem, process, times := _candidates(record))
    time, ratio = times[gains.argmax()], ratios[gains.argmax()]
    if gains.max() < CLEAR_GAIN or 1 / CLEAR_RATIO < ratio < CLEAR_RATIO:
        return []
    message = (
        f"The one-step errors have {max(ratio, 1 / ratio):.1f} times the variance "
        f"{'before' if ratio > 1 else 'after'} {time:g}, so the measurements may have been noisier "
        "then. Allow for that with --noise-change auto."
    )
    return [Notice("noise-changes", message)]


def _candidates(record: TimeSeries) -> Floats:
    present = record.time[record.valid]
    margin = max(int(MARGIN * present.size), FEWEST_VALUES)
    if present.size <= 2 * margin:
        raise InputError(f"{record.name} is too short for a noise_change. Leave it out.")
    times = np.linspace(present[margin], present[-margin], MOST_DATES)
    whole = np.unique(np.clip(np.round(times), np.ceil(times[0]), np.floor(times[-1])))
    return whole if whole.size >= 20 else times


def _step_in_errors(problem: Problem, process: Process, times: Floats) -> tuple[Floats, Floats]:
    """For each time, what a step in the errors' variance gains, and before over after."""
    record, objective = problem.objective.series, cast(OneStep, problem.objective)
    errors, variances = (each[objective.first_rows] for each in objective.predict(process))
    # Heavy tails would pass for steps, so a rare large error counts as a moderate one.
    total = np.cumsum(np.clip(errors**2 / variances, 1e-12, 9))
    counts = np.clip(np.searchsorted(record.time[record.valid], times), 1, total.size - 1)
    rest = total.size - counts
    before, after = total[counts - 1] / counts, (total[-1] - total[counts - 1]) / rest
    gains = (
        total.size * np.log(total[-1] / total.size) - counts * np.log(before) - rest * np.log(after)
    )
    return gains, before / after
