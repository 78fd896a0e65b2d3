"""`report`: the whole analysis of one record, as a page."""

from functools import partial
from pathlib import Path
from typing import Any

from ensofit.diagnostics.check import check
from ensofit.files import PathLike
from ensofit.fitting.fit import fit
from ensofit.fitting.setup import LEAST_SQUARES as METHODS
from ensofit.loaders.load import as_series
from ensofit.reporting.figures import record
from ensofit.reporting.folder import publish
from ensofit.reporting.page import WIDE, Part, Picture, Section, Table, render
from ensofit.reporting.plot import panels_of
from ensofit.results import format_number, to_json


def report(
    series: Any = None, out: PathLike | None = None, *, seed: int = 0, **options: Any
) -> Path:
    """Fit and check a record, and write index.html and results.json into `out`."""
    series = as_series(series)
    fits = [fit(series, method=method, **options) for method in METHODS]
    checked = check(fits[-1], seed)
    rows = [(n, *(format_number(f.estimates[n]) for f in fits)) for n in fits[0].estimates]
    fitted: list[Part] = [
        Picture("series", partial(record.draw_series, series=series), "", "The record", WIDE),
        Picture("acv", partial(record.draw_acv, fits=fits), "", "Autocovariance and fits"),
        Picture("spectrum", partial(record.draw_spectrum, fits=fits), "", "Periodogram and fits"),
        Table("fits", ("", *METHODS), rows),
        *fits[-1].notices,
    ]
    summary = checked.summary()
    verdict: list[Part] = [
        " ".join(summary.sentences),
        Table("check", summary.header, summary.rows),
    ]
    verdict += [Picture(f"check-{n}", draw, "", n) for n, draw in panels_of(checked).items()]
    sections = [Section("fits", "The fits", fitted), Section("check", "The check", verdict)]
    files = render(series.name, series.span, sections, "png")
    results = {"format_version": 1, "fits": {f.method: f for f in fits}, "check": checked}
    folder = Path(out or Path("reports") / series.name)
    publish(folder, files | {"results.json": to_json(results).encode()})
    return folder / "index.html"
