"""The batch command."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ensofit
from ensofit.cli.options import Beside, Choosing, Figure, Fitting, Json, Ranges, Reading, Seed, flag
from ensofit.cli.output import emit, progress_bar, require_figure, save_figure, tell
from ensofit.errors import listed
from ensofit.version import FORMAT_VERSION


def batch(
    sources: Annotated[
        list[str] | None,
        Argument(help="Files or a glob, one table, or one NetCDF file.", show_default=False),
    ] = None,
    *,
    out: Annotated[Path | None, flag("A .csv or .nc file, which makes the run resumable.")] = None,
    figure: Figure = None,
    observed: Annotated[
        str | None, flag("A record to fit alike, and mark in it.", "SOURCE")
    ] = None,
    intervals: Annotated[bool, Option("--intervals", help="Add 95% intervals.")] = False,
    compare: Annotated[bool, Option("--compare", help="Add each model's AIC.")] = False,
    regime: Annotated[bool, Option("--regime", help="Add the regime verdict.")] = False,
    sliding: Annotated[float | None, flag("Cut into windows of this length.", "YEARS")] = None,
    stride: Annotated[float | None, flag("From one window's start to the next.", "YEARS")] = None,
    restart: Annotated[bool, Option("--restart", help="Discard an earlier run's rows.")] = False,
    workers: Annotated[int | None, flag("Local processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, flag("A Dask scheduler to run on.", "ADDRESS")] = None,
    fitting: Fitting,
    beside: Beside,
    ranges: Ranges,
    preparing: Choosing,
    reading: Reading,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Fit many series, and give a row for each."""
    from ensofit.files import to_csv
    from ensofit.loaders.others import with_selection
    from ensofit.results import to_json

    require_figure(figure)
    options = fitting.keywords() | vars(ranges) | vars(preparing)
    marked = []
    if observed:
        column = beside.second_column if beside.second is None else None
        fitted = partial(ensofit.fit, observed, second_column=column, seed=seed, **options)
        marked.append(with_selection(fitted, vars(reading)))
    options |= vars(reading) | vars(beside)
    options |= {
        "intervals": intervals,
        "compare": compare,
        "regime": regime,
        "sliding": sliding,
        "stride": stride,
    }
    with progress_bar("Fitting") as progress:
        table = ensofit.fit_many(
            sources or None,
            out=out,
            restart=restart,
            workers=workers,
            scheduler=scheduler,
            seed=seed,
            progress=progress,
            **options,
        )
    notices = table.attrs["notices"]
    if json:
        emit(
            to_json(
                {
                    "format_version": FORMAT_VERSION,
                    "kind": "batch",
                    "rows": table.to_dict("records"),
                    "notices": notices,
                }
            )
            + "\n"
        )
    elif not out:
        emit(to_csv(table).decode())
    save_figure(table, figure, observed=marked)
    tell(notices)
    counts = listed(f"{count} {status}" for status, count in table["status"].value_counts().items())
    print(f"{len(table)} series: {counts}." + (f" Wrote {out}" if out else ""), file=sys.stderr)
