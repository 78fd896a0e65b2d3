"""Ignoring a library's warnings in one thread.

`warnings.catch_warnings` swaps the filters of the whole process, and two threads that overlap in
it can leave them swapped for good. Here one filter is added, which matches only where asked.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_ignored: ContextVar[tuple[type[Warning], ...]] = ContextVar("ignored", default=())
_lock = threading.Lock()
_users: list[None] = []


class _MatchesIgnored(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, _ignored.get())


class _IgnoredWarning(Warning, metaclass=_MatchesIgnored):
    pass


@contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    token = _ignored.set((*_ignored.get(), category))
    with _lock:
        _users.append(None)
        warnings.simplefilter("ignore", _IgnoredWarning)
    try:
        yield
    finally:
        _ignored.reset(token)
        with _lock, suppress(ValueError):
            _users.pop()
            if not _users:
                warnings.filters.remove(("ignore", None, _IgnoredWarning, None, 0))  # type: ignore[attr-defined]
