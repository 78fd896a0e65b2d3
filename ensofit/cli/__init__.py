"""The ``ensofit`` command: arguments in, one library call, the result printed."""

import gc
import os
import sys

from ensofit.cli.interrupts import prompt_exit
from ensofit.cli.output import IN_WORDS


def main() -> None:
    # The library uses one BLAS thread, and this spares starting the others.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # The libraries make a million objects that last, and each full collection would visit them.
    gc.set_threshold(100_000)
    # After each kernel of a millisecond or two, a thread would wait 5 ms for the interpreter.
    sys.setswitchinterval(0.0005)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=IN_WORDS)

    try:
        with prompt_exit():
            from ensofit.cli.commands import app

            app(prog_name="ensofit")
    finally:
        gc.freeze()  # Or the exit would visit them all once more.
