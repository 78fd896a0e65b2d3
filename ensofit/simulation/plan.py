"""Choosing a scheme and a time step, and refusing what cannot be done."""

import math
import os
from dataclasses import dataclass

from ensofit.dynamics.paths import ACCURATE_STEP, FEWEST_STEPS_IN_MEAN, STABLE_STEP
from ensofit.errors import InputError, require_count, require_positive
from ensofit.models.normal_form import NormalForm

# As a share of the time in which the phase is lost. benchmarks/step_bias.py measures its cost.
SPLITTING_STEP = 0.005
# A trapezoid over more radians than this distorts a window mean.
LARGEST_TURN_IN_MEAN = 0.08
MOST_PATH_STEPS = 1e13


@dataclass(frozen=True)
class Plan:
    scheme: str
    substeps: int


def plan_steps(
    form: NormalForm, process: str, step: float, dt: float | None, averaged: bool
) -> Plan:
    """The scheme for `process`, and how many of its steps make one sample."""
    scheme = "sra1" if process == "full" else process

    def substeps_for(longest: float) -> int:
        if averaged:
            turn = LARGEST_TURN_IN_MEAN / max(abs(form.mean_frequency), 1e-300)
            longest = min(longest, step / FEWEST_STEPS_IN_MEAN, turn)
        return max(math.ceil(step / longest), 1)

    rate = fastest_rate(form)
    if process == "leading-order":
        # Both of its variables are stepped exactly, so only a mean needs steps between samples.
        substeps = substeps_for(ACCURATE_STEP / _decoherence_rate(form) if averaged else step)
    else:
        substeps = substeps_for(ACCURATE_STEP / rate)
    if dt is not None:
        require_positive("dt", dt)
        unstable = scheme == "sra1" and dt * rate > STABLE_STEP
        if unstable or dt > step * (1 + 1e-9):
            reason = f"this model, whose fastest rate is {rate:.3g}"
            raise InputError(
                f"dt = {dt:g} is too large for {reason if unstable else f'a step of {step:g}'}. "
                f"Use dt = {step / substeps:.2g} or less, or leave dt out."
            )
        return Plan(scheme, math.ceil(step / dt * (1 - 1e-9)))
    if scheme == "sra1" and form.growth > 0:
        split = substeps_for(SPLITTING_STEP / _decoherence_rate(form))
        # A splitting step costs several Runge–Kutta steps, so it has to save many of them.
        if substeps > max(20 * split, 200):
            return Plan("splitting", split)
    return Plan(scheme, substeps)


def fastest_rate(form: NormalForm) -> float:
    """The size of the drift's Jacobian, in the turning frame, at an amplitude seldom exceeded."""
    power = float(form.power_exceeded(1e-3))
    radial = max(abs(form.growth), 3 * form.saturation * power - form.growth)
    angular = abs(form.shear) * (3 * power - form.typical_power)
    return math.hypot(radial, angular)


def _decoherence_rate(form: NormalForm) -> float:
    return form.sigma**2 / form.typical_power * (1 + (form.shear / form.saturation) ** 2)


def require_samples(
    duration: float, step: float, paths: int, threads: int | None, values_each: float
) -> int:
    """The samples in a path, once the arguments that every simulator shares are checked."""
    require_positive("duration", duration)
    require_positive("step", step)
    require_count("paths", paths)
    require_count("threads", 1 if threads is None else threads)
    require_memory(float(paths) * duration / step * values_each)
    if duration < step * (1 - 1e-9):
        raise InputError(f"A duration of {duration:g} is less than one step of {step:g}.")
    return round(duration / step)


def require_memory(values: float) -> None:
    try:
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    except (AttributeError, ValueError):
        limit = 8e9
    if 8 * values > limit:
        raise InputError(
            f"The result would take {8e-9 * values:,.4g} GB of memory, and the limit here is "
            f"{limit / 1e9:.0f} GB. Ask for fewer paths, a shorter duration or a longer step."
        )


def require_time(path_steps: float) -> None:
    if path_steps > MOST_PATH_STEPS:
        raise InputError(
            f"This run needs {path_steps:.2g} steps, and the limit is {MOST_PATH_STEPS:.0g}. "
            "Ask for fewer paths, a shorter duration or a larger dt."
        )
