"""An equation's drift and noise, as kernels can call them.

A kernel is written once, and takes a `tag` whose type stands for the equation. The type holds no
class and no function, so numba can cache the kernel on disk.
"""

import hashlib
import marshal
import threading
from collections import namedtuple
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from ensofit.arrays import Floats
from ensofit.dynamics.compiling import OPTIONS, inlined, kernel
from ensofit.dynamics.probing import POINTS, terms
from ensofit.errors import InputError
from ensofit.models.equation import Equation
from ensofit.quiet import quietly

Tag = np.void
_INLINED: Any = {**OPTIONS, "forceinline": True}


def drift(tag: Tag, values: Floats, at: int, stride: int, x: float, y: float, time: float) -> Any:
    """For kernels only. The equation's numbers lie in `values` from `at` on, `stride` apart."""


def noise(tag: Tag, values: Floats, at: int, stride: int, x: float, y: float, time: float) -> Any:
    """As `drift`."""


@dataclass(frozen=True)
class Compiled:
    """`names` are the attributes that the methods read: parameters, properties and constants."""

    tag: Tag
    names: tuple[str, ...]
    methods: dict[Callable[..., Any], Any]
    is_built_in: bool

    def numbers(self, equations: Sequence[Equation], lanes: int) -> Floats:
        """(names, lanes), with the equations repeated to fill the lanes."""
        rows = [[getattr(each, name) for name in self.names] for each in equations]
        return np.array(rows, dtype=float)[np.arange(lanes) % len(rows)].T


class Specialised:
    """A kernel that takes a tag first. A user's equation may change, so only ours are cached."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._cached, self._fresh = kernel(function), numba.njit(**OPTIONS)(function)

    def __call__(self, equation: Compiled, *arguments: Any) -> Any:
        return (self._cached if equation.is_built_in else self._fresh)(equation.tag, *arguments)


_BY_KEY: dict[str, Compiled] = {}
_LOCK = threading.Lock()


def compiled(equation: Equation) -> Compiled:
    kind = type(equation)
    names, key = _attributes(kind), _digest(kind) + _frozen(kind)
    with _LOCK:
        if key not in _BY_KEY:
            _BY_KEY[key] = _compile(equation, names, key)
        return _BY_KEY[key]


@cache
def _attributes(kind: type[Equation]) -> tuple[str, ...]:
    used = {*kind.drift.__code__.co_names, *kind.noise.__code__.co_names}
    more = [n for n in sorted(used) if isinstance(getattr(kind, n, None), (Real, property))]
    return tuple(dict.fromkeys([*kind.parameter_names(), *more]))


@cache
def _digest(kind: type[Equation]) -> str:
    """The same for the same code, so that a class sent to a worker again is not compiled again."""
    parts = [
        (each.co_code, each.co_consts, each.co_names)
        for each in (kind.drift.__code__, kind.noise.__code__)
    ]
    return hashlib.sha256(marshal.dumps((parts, _attributes(kind)), 2)).hexdigest()[:16]


def _frozen(kind: type[Equation]) -> str:
    """What numba takes for constant, and a user may change between two fits."""
    if _is_built_in(kind):
        return ""
    seen: list[Any] = []
    for method in (kind.drift, kind.noise):
        seen += [method.__globals__.get(name) for name in method.__code__.co_names]
        seen += [cell.cell_contents for cell in method.__closure__ or ()]
    return hashlib.sha256(repr(seen).encode()).hexdigest()[:16]


def _is_built_in(kind: type[Equation]) -> bool:
    return all(each.__module__.startswith("ensofit.models.") for each in (kind.drift, kind.noise))


def _compile(equation: Equation, names: tuple[str, ...], key: str) -> Compiled:
    kind = type(equation)
    # Written out, since a tuple that is built in a loop would not stay in registers.
    items = ", ".join(f"values[at + {index} * stride]" for index in range(len(names)))
    fields = namedtuple("Fields", names, rename=True)  # type: ignore[misc]
    gather = inlined(eval(f"lambda values, at, stride: Fields({items})", {"Fields": fields}))

    def bound(method: Callable[..., Any]) -> Callable[..., Any]:
        inner = inlined(method)

        def call(tag, values, at, stride, x, y, time):  # type: ignore[no-untyped-def]
            first, second = inner(gather(values, at, stride), x, y, time)
            return float(first), float(second)

        return call

    tag = np.zeros(1, [(key, np.uint8)])[0]
    methods: Any = {drift: bound(kind.drift), noise: bound(kind.noise)}
    found = Compiled(tag, names, methods, _is_built_in(kind))
    if not found.is_built_in:
        _require_compiles(equation, found)
    return found


def _require_compiles(equation: Equation, found: Compiled) -> None:
    terms(equation, POINTS[0])
    for stub, call in found.methods.items():
        try:
            with quietly(numba.NumbaWarning):
                inlined(call)(found.tag, found.numbers([equation], 1).ravel(), 0, 1, *POINTS[0])
        except Exception as error:  # numba has many kinds of error for what it cannot compile.
            lines = (line.strip() for line in str(error).splitlines())
            cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
            raise InputError(
                f"numba cannot compile {type(equation).__name__}.{stub.__name__} ({cause[:160]}). "
                "Write it with arithmetic, `math`, and the numbers and properties of self. A "
                "function of your own that it calls needs @numba.njit."
            ) from None


def _dispatch(stub: Callable[..., Any]) -> None:
    def choose(tag, values, at, stride, x, y, time):  # type: ignore[no-untyped-def]
        return _BY_KEY[next(iter(tag.fields))].methods[stub]

    overload(stub, jit_options=_INLINED)(choose)


_dispatch(drift)
_dispatch(noise)
