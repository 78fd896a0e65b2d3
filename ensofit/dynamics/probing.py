"""What an equation is like, found by evaluating it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from ensofit.arrays import Floats
from ensofit.dynamics.base import Dynamics
from ensofit.errors import EnsofitError, InputError

# Rows of x, y and time, in no special place.
POINTS = np.random.default_rng(0).uniform(-1.3, 1.3, (12, 3))
# One in each quarter, off the times at which a sine or a cosine of the year is zero.
_SEASONS = (0.13, 0.38, 0.63, 0.88)


def terms(equation: Dynamics, point: Sequence[float] | Floats) -> Floats:
    """The two drifts and the two noises at x, y and time, or at each of an array of such points."""
    points, found = np.asarray(point, dtype=float), []
    with _explained(equation):
        for each in points.reshape(-1, 3).tolist():
            (fx, fy), (gx, gy) = equation.drift(*each), equation.noise(*each)
            found.append((fx, fy, gx, gy))
        return np.array(found, dtype=float).reshape(*points.shape[:-1], 4)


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
