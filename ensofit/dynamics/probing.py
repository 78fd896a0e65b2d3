"""What an equation is like, found by evaluating it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from scipy.optimize import root

from ensofit.arrays import Floats
from ensofit.errors import EnsofitError, InputError

TimeDependence = Literal["none", "yearly", "any"]
# The start and the length of the time over which an equation is meant.
Epoch = tuple[float, float] | None
# Rows of x, y and time, in no special place.
POINTS = np.random.default_rng(0).uniform(-1.3, 1.3, (12, 3))
# One in each quarter, off the times at which a sine or a cosine of the year is zero.
_SEASONS = (0.13, 0.38, 0.63, 0.88)
# Through a year. The error of the exponent falls with their square, and is then below 0.001.
FLOQUET_STEPS = 96


class Dynamics(Protocol):
    time_dependence: ClassVar[TimeDependence]
    signed: ClassVar[tuple[str, ...]]
    epoch: ClassVar[Epoch]

    def __hash__(self) -> int: ...

    def drift(self, x: float, y: float, time: float) -> tuple[float, float]: ...

    def noise(self, x: float, y: float, time: float) -> tuple[float, float]: ...

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]: ...


def terms(equation: Dynamics, point: Sequence[float] | Floats) -> Floats:
    """The two drifts and the two noises at x, y and time, or at each of an array of such points."""
    points, rows = np.asarray(point, dtype=float), []
    with _explained(equation):
        for each in points.reshape(-1, 3).tolist():
            (fx, fy), (gx, gy) = equation.drift(*each), equation.noise(*each)
            rows.append((fx, fy, gx, gy))
        return np.array(rows, dtype=float).reshape(*points.shape[:-1], 4)


@contextmanager
def _explained(equation: Dynamics) -> Iterator[None]:
    try:
        yield
    except (EnsofitError, ArithmeticError):
        raise
    except Exception as error:  # A user's methods can raise anything.
        raise InputError(
            f"The drift or the noise of {type(equation).__name__} fails "
            f"({type(error).__name__}: {error}). Each takes x, y and time, for any x and y, and "
            "returns two numbers."
        ) from error


def jacobian(equation: Dynamics, point: Sequence[float] | Floats, scales: Floats) -> Floats:
    """The drift's derivatives at each point, where `scales` are typical sizes of x and y."""
    steps, points = 1e-4 * np.diag([*scales, 0])[:2], np.asarray(point)[..., None, :]
    rises = terms(equation, points + steps) - terms(equation, points - steps)
    return rises.swapaxes(-1, -2)[..., :2, :] / (2e-4 * scales)


def example(kind: type[Dynamics], variant: int = 0) -> Dynamics:
    """An instance with values in no special place, which is not checked for sense."""
    names, equation = kind.parameter_names(), object.__new__(kind)  # type: ignore[type-abstract]
    values = np.random.default_rng(variant).uniform(0.5, 0.95, len(names)).tolist()
    vars(equation).update(zip(names, values, strict=True))
    return equation


def repeats_yearly(equation: Dynamics, years: Sequence[float] | Floats) -> bool:
    """Whether the terms vary within the first of `years`, and are the same in all and the next."""

    def through(year: float) -> Floats:
        return terms(equation, np.array([(*POINTS[0, :2], year + each) for each in _SEASONS]))

    first = through(years[0])
    # The times are large, so their fractions have rounding errors.
    tolerance = 1e-8 * np.abs(first).max(axis=0)
    return bool(np.any(np.ptp(first, axis=0) > tolerance)) and all(
        np.all(np.abs(through(year + 1) - first) <= tolerance) for year in years
    )


def is_linear(equation: Dynamics) -> bool:
    """Whether the drift is linear at any size, the noise constant, and time absent."""
    if equation.time_dependence != "none":
        return False
    matrix = jacobian(equation, np.zeros(3), np.ones(2))
    noise = terms(equation, np.zeros(3))[2:]

    def holds_at(point: Floats) -> bool:
        error = np.abs(terms(equation, point) - [*matrix @ point[:2], *noise])
        return bool(
            np.all(error <= 1e-7 * np.append(np.abs(matrix) @ np.abs(point[:2]), abs(noise)))
        )

    with np.errstate(all="ignore"), suppress(ArithmeticError):
        points = (point * [size, size, 1] for size in (3, 1e8, 1e20) for point in POINTS[:4])
        return all(map(holds_at, points))
    return False


class Stability(NamedTuple):
    """Of small anomalies: how fast they grow, and their natural angular frequency, √det J.

    A saddle does not turn, and has a frequency of 0.
    """

    focal_exponent: float
    frequency: float

    @classmethod
    def of(cls, jacobians: Floats) -> "Stability":
        """From one Jacobian, or by Floquet's theory from `FLOQUET_STEPS` through a year."""
        frequency = math.sqrt(max(np.linalg.det(jacobians.mean(axis=0)), 0))
        if len(jacobians) == 1:
            return cls(float(np.linalg.eigvals(jacobians[0]).real.max()), frequency)
        # Growth at a steady rate is taken out first, since a year of it can overflow.
        shift = float(np.linalg.eigvals(jacobians).real.max(axis=1).mean())
        steps = _exponentials((jacobians - shift * np.eye(2)) / FLOQUET_STEPS)
        while len(steps) > 3:
            steps = steps[1::2] @ steps[::2]
        largest = np.abs(np.linalg.eigvals(steps[2] @ steps[1] @ steps[0])).max()
        return cls(shift + math.log(max(largest, 1e-300)), frequency)


def stability_of(equation: Dynamics) -> Stability | None:
    """None if the equation has no state of rest, or changes from year to year."""
    start, length = equation.epoch or (0.0, 0.0)
    # Far below the size of the record, whatever its unit is.
    scales = np.full(2, 1e-3 * np.abs(terms(equation, (0, 0, start))[2:]).max() or 1e-6)
    times, rest = np.array([start]), np.zeros(2)
    if equation.time_dependence != "none":
        years = start + np.floor(np.linspace(0, max(length - 2, 0), 5))
        if not (equation.time_dependence == "yearly" or repeats_yearly(equation, years)):
            return None
        times = start + np.arange(FLOQUET_STEPS) / FLOQUET_STEPS
    if any(terms(equation, (0, 0, time))[:2].any() for time in times[::7]):
        solution = root(lambda place: terms(equation, (*place, start))[:2], rest)
        if times.size > 1 or not solution.success:
            return None
        rest, scales = solution.x, scales + np.abs(solution.x)
    jacobians = jacobian(equation, np.array([(*rest, time) for time in times]), scales)
    return Stability.of(jacobians) if np.isfinite(jacobians).all() else None


def _exponentials(matrices: Floats) -> Floats:
    """Of 2 × 2 matrices, in closed form. SciPy's takes them one at a time."""
    mean = np.einsum("nii->n", matrices)[:, None, None] / 2
    rest = matrices - mean * np.eye(2)
    turn = np.sqrt(0j - (rest @ rest)[:, :1, :1])
    return np.exp(mean) * (np.cos(turn) * np.eye(2) + np.sinc(turn / np.pi) * rest).real
