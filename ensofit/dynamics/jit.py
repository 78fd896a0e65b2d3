"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

from ensofit.dynamics.source import digest_of

# Division must not check for zero, or no loop vectorises. Contraction gives fused multiply-adds.
# The rest of fastmath is left off, since it would let the compiler assume that NaN never occurs.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and cache on disk if any of numba's cache folders is writable."""
    _name_by_contents(function)
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**OPTIONS)(function)


def c_function(function: Callable[..., Any], signature: str, cache: bool) -> Any:
    """Compile now. A kernel that takes it as an argument need not be compiled again for it."""
    if cache:
        _name_by_contents(function)
    try:
        return numba.cfunc(signature, cache=cache, **OPTIONS)(function)
    except RuntimeError:
        return numba.cfunc(signature, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that becomes part of its caller, so that the caller's loop can vectorise."""
    return numba.njit(forceinline=True, **OPTIONS)(function)


def _name_by_contents(function: Callable[..., Any]) -> None:
    """numba names a cache after its function, and renews it only when that one's file changes.

    An upgrade leaves the cache behind, and may have changed only what the function calls.
    """
    function.__qualname__ += digest_of((function, repr(OPTIONS)))
