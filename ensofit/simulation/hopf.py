"""Paths of the Hopf SDE and of its approximations."""

import math

import numpy as np
from scipy.special import ndtri

from ensofit.arrays import Floats
from ensofit.dynamics.normals import LANES, seed_block
from ensofit.dynamics.paths import ACCURATE_STEP
from ensofit.errors import InputError
from ensofit.models.normal_form import NormalForm
from ensofit.simulation import hopf_kernels as kernels
from ensofit.simulation.plan import Plan, fastest_rate
from ensofit.threads import Job

SCHEMES = {
    "sra1": kernels.SRA1,
    "splitting": kernels.SPLITTING,
    "linear": kernels.LINEAR,
    "leading-order": kernels.LEADING_ORDER,
}
SLICE = kernels.BATCH * 2**14


def integrate_block(
    form: NormalForm, plan: Plan, step: float, averaged: bool, seed: int, block: int, out: Floats
) -> Job:
    """Fill `out` (paths, samples, coordinates) with the paths of one block."""
    generators, uniforms = seed_block(seed, block)
    state = _stationary_state(form, plan.scheme, uniforms)
    frequency, dt = form.mean_frequency, step / plan.substeps
    terms = (form.growth, form.saturation, form.sigma, form.focus_frequency - frequency, form.shear)
    coefficients = kernels.Coefficients(*map(float, (*terms, frequency, dt)))
    total = out.shape[1] * plan.substeps
    escape = 10 * math.sqrt(form.power_exceeded(1e-9))
    for first in range(0, total, SLICE):
        last = min(first + SLICE, total)
        kernels.advance(
            SCHEMES[plan.scheme],
            coefficients,
            generators,
            state,
            first,
            last,
            plan.substeps,
            averaged,
            out,
        )
        # A path that has escaped grows without limit, so one look per slice finds it.
        distance = np.hypot(*state.reshape(-1, LANES)[:2, : len(out)])
        if plan.scheme == "sra1" and not np.all(distance < escape):
            safe = min(dt / 2, ACCURATE_STEP / fastest_rate(form))
            raise InputError(f"dt = {dt:g} is too large: a path diverged. Use dt = {safe:.2g}.")
        yield last / total


def _stationary_state(form: NormalForm, scheme: str, uniforms: Floats) -> Floats:
    phase = 2 * np.pi * uniforms[0]
    if scheme in ("linear", "leading-order"):
        deviation = ndtri(uniforms[1]) * form.sigma / math.sqrt(4 * form.growth)
        distance = math.sqrt(form.growth / form.saturation) + deviation
    else:
        deviation = np.zeros(LANES)
        distance = np.sqrt(form.power_exceeded(uniforms[1]))
    x, y = distance * np.cos(phase), distance * np.sin(phase)
    return np.concatenate([x, y, np.zeros(2 * LANES), phase, deviation])
