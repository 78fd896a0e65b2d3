"""The ``ensofit`` command: arguments in, one library call, the result printed."""

import os
import sys


def main() -> None:
    # The matrices here are small, and BLAS threads would only spin against the simulator's.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")

    from ensofit.cli.commands import app

    app(prog_name="ensofit")
