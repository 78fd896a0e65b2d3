"""Ctrl-C ends a command at once, even while numba compiles.

Python raises `KeyboardInterrupt` only between two of its own steps, and waits for other threads at
exit. A compilation can hold up either for many seconds, and can swallow the exception.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# In seconds: enough to remove temporary files and to stop a batch's workers.
GRACE = 1.0
INTERRUPTED = 128 + signal.SIGINT
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def prompt_exit() -> Iterator[None]:
    """After an interrupt, the process has `GRACE` to end by itself."""
    if threading.current_thread() is threading.main_thread():
        ours, theirs = socket.socketpair()
        theirs.setblocking(False)
        signal.set_wakeup_fd(theirs.detach())
        threading.Thread(target=_watch, args=(ours,), daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None


def _watch(signals: socket.socket) -> None:
    while signals.recv(1) != bytes([signal.SIGINT]):
        continue
    time.sleep(GRACE)
    if sys.stderr.isatty():
        os.write(sys.stderr.fileno(), _SHOW_CURSOR)  # A progress bar hides it.
    os._exit(INTERRUPTED)
