"""What the code of an equation or a kernel reads, found from the code itself.

Evaluating it could only show what it does at the points that were tried.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from numbers import Real
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

from ensofit.dynamics.probing import Dynamics, Epoch

Value = TypeVar("Value")


def reads_time(method: Callable[..., Any]) -> bool:
    """Whether a drift or a noise ever uses its last argument."""
    code = getattr(method, "__code__", None)
    if code is None or code.co_argcount < 4:
        return True
    name = code.co_varnames[3]
    # From Python 3.13 on, one instruction may load two variables.
    loaded = (each.argval for each in dis.get_instructions(code) if "FAST" in each.opname)
    return name in code.co_cellvars or any(
        name in (each if isinstance(each, tuple) else (each,)) for each in loaded
    )


@lru_cache(maxsize=64)
def attributes_of(kind: type[Dynamics]) -> tuple[str, ...]:
    """The numbers that the methods may read from `self`: parameters, properties and constants."""
    used = {*_names(kind.drift.__code__), *_names(kind.noise.__code__)}
    more = [n for n in sorted(used) if isinstance(getattr(kind, n, None), (Real, property))]
    return tuple(dict.fromkeys([*kind.parameter_names(), *more]))


def is_built_in(kind: type[Dynamics]) -> bool:
    return all(each.__module__.startswith("ensofit.models.") for each in (kind.drift, kind.noise))


def fingerprint(kind: type[Dynamics]) -> str:
    """A digest of the two methods, and of everything in them that numba takes for a constant.

    It is the same in every process, so a class that is sent to a worker again is not compiled
    again. A user may change a global between two fits, so theirs is worked out each time.
    """
    return _built_in_digest(kind) if is_built_in(kind) else _digest(kind)


def _digest(kind: type[Dynamics]) -> str:
    return digest_of((attributes_of(kind), kind.drift, kind.noise))


def digest_of(code: Any) -> str:
    """Of a function or a tuple of them, with the functions and constants that those use."""
    digest = hashlib.sha256()
    for part in _contents(code, (), set()):
        digest.update(part)
    return digest.hexdigest()[:16]


_built_in_digest = cache(_digest)


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return (*code.co_names, *(name for each in inner for name in _names(each)))


def _contents(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    """`names` are those that the code around `value` uses, and so may read from a module."""
    value, parts = getattr(value, "py_func", value), list[Any]()
    if isinstance(value, (FunctionType, ModuleType)):
        if (value, names) in seen:
            return
        seen.add((value, names))
    if isinstance(value, FunctionType):
        names = _names(value.__code__)
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        parts += [value.__globals__.get(name) for name in names]
        parts += [cell.cell_contents for cell in value.__closure__ or ()]
    elif isinstance(value, ModuleType):
        is_library = value.__name__.partition(".")[0] in ("math", "numpy", "scipy")
        parts = [value.__name__] if is_library else [vars(value).get(name) for name in names]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
        parts = [value.shape, value.dtype.str]
    elif isinstance(value, (tuple, list)):
        parts = list(value)
    else:
        yield f"{value!r},".encode()
    for part in parts:
        yield from _contents(part, names, seen)


class CachedByContent(Generic[Value]):
    """A function of an equation and an epoch, cached by all that its drift and noise read."""

    def __init__(self, function: Callable[[Dynamics, Epoch], Value]) -> None:
        self._cached = lru_cache(maxsize=256)(lambda key, *arguments: function(*arguments))
        self.cache_clear = self._cached.cache_clear

    def __call__(self, equation: Dynamics, epoch: Epoch) -> Value:
        kind = type(equation)
        numbers = tuple(float(getattr(equation, name)) for name in attributes_of(kind))
        epoch = epoch if kind.time_dependence == "any" else None
        return self._cached((fingerprint(kind), numbers), equation, epoch)
