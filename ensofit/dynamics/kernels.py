"""The integrator of any equation, a block of paths at a time. Each path has its own parameters.

`state` is flat, as in `hopf_kernels`: rows of `LANES` for x, y, their running sums, and then the
equation's numbers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, uint32

from ensofit.arrays import Floats
from ensofit.dynamics.equation_code import Callback, Pointer, Tag, drift, noise, require_success
from ensofit.dynamics.jit import kernel
from ensofit.dynamics.normals import LANES, Generators, fill_normals

X, Y, SUM_X, SUM_Y, NUMBERS = (row * LANES for row in range(5))
BATCH = 16


class Clock(NamedTuple):
    """Step n begins at `start` + (n·`dt` modulo `span`)."""

    start: float
    dt: float
    span: float = math.inf


def _sra1(tag: Tag) -> Callable[..., bool]:
    """SRA1. Noise that depends on the state is held at the step's start, as Itô's integral is."""

    def step(state: Pointer, normals: Pointer, time: float, dt: float) -> bool:
        root = math.sqrt(dt)
        for lane in range(LANES):
            x, y, at = state[X + lane], state[Y + lane], NUMBERS + lane
            wx, wy = float64(normals[lane]), float64(normals[lane + LANES])
            zx, zy = float64(normals[lane + 2 * LANES]), float64(normals[lane + 3 * LANES])
            gx, gy = noise(tag, state, at, LANES, x, y, time + dt / 2)
            fx, fy = drift(tag, state, at, LANES, x, y, time)
            stage_x = x + 0.75 * (dt * fx + gx * root * (wx + zx * (1 / math.sqrt(3))))
            stage_y = y + 0.75 * (dt * fy + gy * root * (wy + zy * (1 / math.sqrt(3))))
            later_x, later_y = drift(tag, state, at, LANES, stage_x, stage_y, time + 0.75 * dt)
            next_x = x + gx * root * wx + dt / 3 * (fx + 2 * later_x)
            next_y = y + gy * root * wy + dt / 3 * (fy + 2 * later_y)
            state[SUM_X + lane] += x + next_x
            state[SUM_Y + lane] += y + next_y
            state[X + lane], state[Y + lane] = next_x, next_y
        return True

    return step


step_of = Callback(_sra1, "CPointer(float64), CPointer(float32), float64, float64")


@kernel
def advance(
    take_step: Callable[..., bool],
    generators: Generators,
    state: Floats,
    clock: Clock,
    substeps: int,
    averaged: bool,
    limit: float,
    out: Floats,
) -> int:
    """Fill `out` (paths, samples, coordinates), with a sample after every `substeps` steps.

    A path whose x passes `limit` starts again from rest. Returns how often that happened.
    """
    bits = np.empty(4 * LANES * BATCH, uint32)
    normals = np.empty(4 * LANES * BATCH, float32)
    row, scale = (SUM_X, 0.5 / substeps) if averaged else (X, 1.0)
    step, elapsed, escapes = 0, 0.0, 0
    for sample in range(out.shape[1]):
        state[SUM_X:NUMBERS] = 0.0
        for _ in range(substeps):
            if step % BATCH == 0:
                fill_normals(generators, bits, normals)
            drawn = normals[4 * LANES * (step % BATCH) :]
            require_success(take_step(state.ctypes, drawn.ctypes, clock.start + elapsed, clock.dt))
            step, elapsed = step + 1, elapsed + clock.dt
            if elapsed >= clock.span:
                elapsed -= clock.span
        for lane in range(LANES):
            if not abs(state[X + lane]) + 0 * state[Y + lane] < limit:
                state[lane:NUMBERS:LANES] = 0.0
                escapes += lane < len(out)
        for axis in range(out.shape[2]):
            for lane in range(out.shape[0]):
                out[lane, sample, axis] = scale * state[row + axis * LANES + lane]
    return escapes
