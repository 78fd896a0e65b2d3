"""A user's vector field, checked once and then safe to call."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike

from ensofit.arrays import Floats
from ensofit.errors import InputError

Function = Callable[[Any], Any]
# The cube root of the machine's precision balances a central difference's two errors.
DIFFERENCE = 6e-6


@dataclass(frozen=True, eq=False)
class Field:
    """`scale` is the extent of each coordinate, for differences and tolerances.

    `floor` is the least value of a coordinate that stays positive, as a population does. It has
    to be followed accurately however small it gets.
    """

    f: Function
    given_jacobian: Function | None
    scale: Floats
    floor: Floats | float = np.inf

    @classmethod
    def checked(
        cls, f: Function, guess: ArrayLike, jacobian: Function | None
    ) -> tuple[Self, Floats]:
        try:
            start = np.array(guess, dtype=float)
        except (TypeError, ValueError):
            start = np.empty(0)
        if start.ndim != 1 or start.size < 2 or not np.isfinite(start).all():
            raise InputError(
                f"guess must be two or more finite numbers, not {guess!r}. A limit cycle needs "
                "at least two dimensions."
            )
        _require_shape("f", f, start, start.shape)
        field = cls(f, None, np.where(start != 0, np.abs(start), np.abs(start).max() or 1.0))
        if jacobian is not None:
            _require_shape("jacobian", jacobian, start, start.shape * 2)
        return replace(field, given_jacobian=jacobian), start

    def __reduce__(self) -> tuple[Callable[..., "Field"], tuple[bytes]]:
        # f is often a lambda or a closure, which pickle alone refuses.
        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def __call__(self, state: Floats) -> Floats:
        return np.array(self.f(state.copy()), dtype=float)

    def jacobian(self, state: Floats) -> Floats:
        if self.given_jacobian:
            return np.array(self.given_jacobian(state.copy()), dtype=float)
        return self._differences(state)

    def require_true_jacobian(self, state: Floats) -> None:
        """A wrong Jacobian would give a right orbit with wrong multipliers, and no sign of it."""
        scaled = [
            each * self.scale / self.scale[:, None]
            for each in (self.jacobian(state), self._differences(state))
        ]
        if np.abs(scaled[0] - scaled[1]).max() > 1e-3 * np.abs(scaled[1]).max():
            raise InputError(
                f"jacobian does not match the derivative of f at {state}. Row i must hold the "
                "derivatives of f's component i. Correct it, or leave it out."
            )

    def _differences(self, state: Floats) -> Floats:
        sizes = DIFFERENCE * np.minimum(np.maximum(np.abs(state), 1e-2 * self.scale), self.scale)
        steps = np.diag(sizes)
        changes = np.array(
            [self.f(each) for each in state + np.concatenate([steps, -steps])], dtype=float
        )
        return (changes[: state.size] - changes[state.size :]).T / (2 * sizes)


def _unpickled(fields: bytes) -> Field:
    return Field(**cloudpickle.loads(fields))


def _require_shape(name: str, function: Function, state: Floats, shape: tuple[int, ...]) -> None:
    usage = (
        f"{name} takes one argument, the state as an array of shape {state.shape}, and "
        f"returns numbers of shape {shape}."
    )
    try:
        value = np.array(function(state.copy()), dtype=float)
    except Exception as error:
        raise InputError(
            f"{name}(guess) failed with {type(error).__name__}: {error}. {usage}"
        ) from error
    if value.shape != shape:
        raise InputError(f"{name}(guess) has the shape {value.shape}. {usage}")
    if not np.isfinite(value).all():
        raise InputError(f"{name}(guess) is not finite: {value}. Choose another guess.")
