"""An equation's drift and noise, as kernels can call them.

A kernel is written once, and takes a `tag` whose type stands for the equation. The type holds no
class and no function, so numba can cache the kernel on disk.
"""

import threading
from collections import namedtuple
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from ensofit.arrays import Floats
from ensofit.dynamics.base import Dynamics
from ensofit.dynamics.compiling import OPTIONS, inlined, kernel
from ensofit.dynamics.probing import POINTS, terms
from ensofit.dynamics.source import attributes_of, fingerprint, is_built_in
from ensofit.errors import InputError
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

    def numbers(self, equations: Sequence[Dynamics], lanes: int) -> Floats:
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


def compiled(equation: Dynamics) -> Compiled:
    kind = type(equation)
    key = fingerprint(kind)
    with _LOCK:
        if key not in _BY_KEY:
            _BY_KEY[key] = _compile(equation, attributes_of(kind), key)
        return _BY_KEY[key]


def _compile(equation: Dynamics, names: tuple[str, ...], key: str) -> Compiled:
    kind = type(equation)
    # Written out, since a tuple that is built in a loop would not stay in registers.
    items = ", ".join(f"values[at + {index} * stride]" for index in range(len(names)))
    # A named tuple's fields may not begin with an underscore.
    aliases = {name: f"private{name}" for name in names if name.startswith("_")}
    fields = namedtuple("Fields", [aliases.get(n, n) for n in names])  # type: ignore[misc]
    gather = inlined(eval(f"lambda values, at, stride: Fields({items})", {"Fields": fields}))

    def bound(method: Callable[..., Any]) -> Callable[..., Any]:
        inner = inlined(_renamed(method, aliases))

        def call(tag, values, at, stride, x, y, time):  # type: ignore[no-untyped-def]
            first, second = inner(gather(values, at, stride), x, y, time)
            return float(first), float(second)

        return call

    tag = np.zeros(1, [(key, np.uint8)])[0]
    methods: Any = {drift: bound(kind.drift), noise: bound(kind.noise)}
    found = Compiled(tag, names, methods, is_built_in(kind))
    if not found.is_built_in:
        _require_compiles(equation, found)
    return found


def _renamed(method: Any, aliases: dict[str, str]) -> FunctionType:
    """A copy that uses other names. They stand for globals as well as for attributes."""
    code, space = method.__code__, method.__globals__
    code = code.replace(co_names=tuple(aliases.get(name, name) for name in code.co_names))
    space = space | {alias: space[name] for name, alias in aliases.items() if name in space}
    return FunctionType(code, space, method.__name__, method.__defaults__, method.__closure__)


def _require_compiles(equation: Dynamics, found: Compiled) -> None:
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
