"""An equation's drift and noise, as kernels can call them.

A kernel is compiled once for all equations. Its innermost loop is a `Callback`, which is compiled
for each `tag`. A tag's type stands for the equation, and holds no class and no function, so numba
can cache the callback on disk.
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
from ensofit.dynamics.jit import OPTIONS, c_function, inlined
from ensofit.dynamics.probing import POINTS, Dynamics, terms
from ensofit.dynamics.source import attributes_of, fingerprint, is_built_in
from ensofit.errors import InputError
from ensofit.quiet import quietly

Tag = np.void
# To the first number of an array, and indexed like one.
Pointer = Any
_INLINED: Any = {**OPTIONS, "forceinline": True}


def drift(tag: Tag, values: Pointer, at: int, stride: int, x: float, y: float, time: float) -> Any:
    """For kernels only. The equation's numbers lie in `values` from `at` on, `stride` apart."""


def noise(tag: Tag, values: Pointer, at: int, stride: int, x: float, y: float, time: float) -> Any:
    """As `drift`."""


@dataclass(frozen=True)
class Compiled:
    """`names` are the attributes that the methods read: parameters, properties and constants."""

    key: str
    names: tuple[str, ...]
    methods: dict[Callable[..., Any], Any]
    is_built_in: bool

    def numbers(self, equations: Sequence[Dynamics], lanes: int) -> Floats:
        """(names, lanes), with the equations repeated to fill the lanes."""
        rows = [[getattr(each, name) for name in self.names] for each in equations]
        return np.array(rows, dtype=float)[np.arange(lanes) % len(rows)].T


class Callback:
    """A C function for each equation, from a function of the tag that returns its code.

    A C function cannot raise. It returns true, or else numba has printed its error.
    """

    def __init__(self, code_for: Callable[[Tag], Callable[..., bool]], arguments: str) -> None:
        self._code_for, self._signature = code_for, f"boolean({arguments})"
        self._by_key: dict[str, Any] = {}

    def __call__(self, equation: Compiled) -> Any:
        with _LOCK:
            if equation.key not in self._by_key:
                code = self._code_for(np.zeros(1, [(equation.key, np.uint8)])[0])
                # The name gives it its own files, so two processes cannot mix up their equations.
                code.__qualname__ += equation.key
                # A user's equation may change, so only ours are cached.
                function = c_function(code, self._signature, cache=equation.is_built_in)
                self._by_key[equation.key] = function
        return self._by_key[equation.key].ctypes


@inlined
def require_success(succeeded: bool) -> None:
    if not succeeded:
        raise InputError(
            "The equation's drift or noise raised the error above. Each must return two numbers "
            "for any x and y."
        )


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

    methods = {
        stub: inlined(_renamed(getattr(kind, stub.__name__), aliases)) for stub in (drift, noise)
    }
    if not is_built_in(kind):
        terms(equation, POINTS[0])
        numbers = fields(*(float(getattr(equation, name)) for name in names))
        for stub, method in methods.items():
            _require_compiles(method, numbers, f"{kind.__name__}.{stub.__name__}")

    def bound(inner: Callable[..., Any]) -> Callable[..., Any]:
        def call(tag, values, at, stride, x, y, time):  # type: ignore[no-untyped-def]
            first, second = inner(gather(values, at, stride), x, y, time)
            return float(first), float(second)

        return call

    calls: Any = {stub: bound(method) for stub, method in methods.items()}
    return Compiled(key, names, calls, is_built_in(kind))


def _renamed(method: Any, aliases: dict[str, str]) -> FunctionType:
    """A copy that uses other names. They stand for globals as well as for attributes."""
    code, space = method.__code__, method.__globals__
    code = code.replace(co_names=tuple(aliases.get(name, name) for name in code.co_names))
    space = space | {alias: space[name] for name, alias in aliases.items() if name in space}
    return FunctionType(code, space, method.__name__, method.__defaults__, method.__closure__)


def _require_compiles(method: Any, numbers: tuple[float, ...], name: str) -> None:
    try:
        with quietly(numba.NumbaWarning):
            method(numbers, *POINTS[0])
    except Exception as error:  # numba has many kinds of error for what it cannot compile.
        lines = (line.strip() for line in str(error).splitlines())
        cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
        raise InputError(
            f"numba cannot compile {name} ({cause[:160]}). "
            "Write it with arithmetic, `math`, and the numbers and properties of self. A "
            "function of your own that it calls needs @numba.njit."
        ) from None


def _dispatch(stub: Callable[..., Any]) -> None:
    def choose(tag, values, at, stride, x, y, time):  # type: ignore[no-untyped-def]
        return _BY_KEY[next(iter(tag.fields))].methods[stub]

    overload(stub, jit_options=_INLINED)(choose)


_dispatch(drift)
_dispatch(noise)
