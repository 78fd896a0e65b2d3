"""What an equation is like, found by evaluating it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from ensofit.arrays import Floats
from ensofit.errors import EnsofitError, InputError

if TYPE_CHECKING:
    from ensofit.models.equation import Equation

# Rows of x, y and time, in no special place.
POINTS = np.random.default_rng(0).uniform(-1.3, 1.3, (12, 3))


def terms(equation: "Equation", point: Sequence[float] | Floats) -> Floats:
    """The two drifts and the two noises at x, y and time."""
    arguments = [float(each) for each in point]
    with _explained(equation):
        (fx, fy), (gx, gy) = equation.drift(*arguments), equation.noise(*arguments)
        return np.array([fx, fy, gx, gy], dtype=float)


@contextmanager
def _explained(equation: "Equation") -> Iterator[None]:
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


def jacobian(equation: "Equation", point: Sequence[float] | Floats, scales: Floats) -> Floats:
    """The derivatives of the drift, where `scales` are typical sizes of x and y."""
    steps = 1e-4 * np.diag([*scales, 0])[:2]
    rises = [terms(equation, point + step) - terms(equation, point - step) for step in steps]
    return np.transpose(rises)[:2] / (2e-4 * scales)


def example(kind: "type[Equation]", variant: int = 0) -> "Equation":
    """An instance with values in no special place, which is not checked for sense."""
    names, equation = kind.parameter_names(), object.__new__(kind)  # type: ignore[type-abstract]
    values = np.random.default_rng(variant).uniform(0.5, 0.95, len(names)).tolist()
    vars(equation).update(zip(names, values, strict=True))
    return equation


def repeats_after(equation: "Equation", shift: float) -> bool:
    return all(
        np.allclose(terms(equation, point), terms(equation, np.add(point, [0, 0, shift])), 1e-9, 0)
        for point in POINTS[:3]
    )


def is_steady(equation: "Equation") -> bool:
    return repeats_after(equation, 0.37) and repeats_after(equation, 1950.61)


def is_yearly(equation: "Equation") -> bool:
    return repeats_after(equation, 1) and repeats_after(equation, 1950)


def is_linear(equation: "Equation") -> bool:
    """Whether the drift is linear at any size, the noise constant, and time absent."""
    matrix = jacobian(equation, np.zeros(3), np.ones(2))
    noise = terms(equation, np.zeros(3))[2:]

    def holds_at(point: Floats) -> bool:
        error = np.abs(terms(equation, point) - [*matrix @ point[:2], *noise])
        return bool(
            np.all(error <= 1e-7 * np.append(np.abs(matrix) @ np.abs(point[:2]), abs(noise)))
        )

    with np.errstate(all="ignore"), suppress(ArithmeticError):
        points = (point * [size, size, 1] for size in (3, 1e8, 1e20) for point in POINTS[:4])
        return all(map(holds_at, points)) and is_steady(equation)
    return False
