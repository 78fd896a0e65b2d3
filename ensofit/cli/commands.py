"""The commands. The library is imported inside them, so that --help is quick."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import ensofit
from ensofit.cli.options import (
    FigureFormat,
    Fitting,
    Json,
    Preparing,
    Quick,
    Ranges,
    Reading,
    Seed,
    SourceArgument,
    flag,
    with_groups,
)
from ensofit.cli.output import progress_bar, show, tell, with_exit_status
from ensofit.cli.simulate import simulate
from ensofit.version import FORMAT_VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(with_exit_status(with_groups(function)))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ensofit {ensofit.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit noisy limit cycles to Niño 3.4, or to any record that cycles irregularly."""


@command
def inspect(source: SourceArgument = None, *, reading: Reading, json: Json = False) -> None:
    """Show what is read from a source, and what was inferred."""
    show(reading.load(source), json)


@command
def fetch(
    name: Annotated[
        str | None, Argument(help="An index or a URL. Leave it out for the list.")
    ] = None,
    to: Annotated[Path, Option(help="The folder to save the file in.")] = Path("data/raw"),
    json: Json = False,
) -> None:
    """List the named indices, or download one."""
    from ensofit.loaders.catalogue import CATALOGUE
    from ensofit.results import Summary, to_json

    if name is None:
        rows = [(key, entry.description, entry.credit) for key, entry in CATALOGUE.items()]
        summary = Summary(
            "Each name works wherever a file does.", (), ("name", "index", "credit"), rows
        )
        print(
            to_json({"format_version": FORMAT_VERSION, "catalogue": CATALOGUE})
            if json
            else summary.text()
        )
        return
    from ensofit.loaders.sources import save_source

    path, opened = save_source(name, to)
    saved = {"path": str(path), "source": opened.source, "notices": opened.notices}
    print(to_json({"format_version": FORMAT_VERSION, **saved}) if json else path)
    tell(opened.notices)


@command
def fit(
    source: SourceArgument = None,
    *,
    fitting: Fitting,
    ranges: Ranges,
    preparing: Preparing,
    reading: Reading,
    json: Json = False,
) -> None:
    """Fit a model to a record."""
    options = fitting.keywords() | vars(ranges) | vars(preparing)
    show(ensofit.fit(reading.load(source), **options), json)


@command
def check(
    source: SourceArgument = None,
    *,
    fitting: Fitting,
    ranges: Ranges,
    preparing: Preparing,
    reading: Reading,
    paths: Annotated[int, Option(help="How many records to simulate.")] = 999,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Fit a model, and test it against its own simulations.

    The exit status is 0 whether or not the model passes.
    """
    options = fitting.keywords() | vars(ranges) | vars(preparing)
    result = ensofit.fit(reading.load(source), **options)
    with progress_bar("Simulating") as progress:
        checked = ensofit.check(result, seed, paths=paths, progress=progress)
    show(checked, json)


command(simulate)


@command
def report(
    source: SourceArgument = None,
    *,
    out: Annotated[Path | None, flag("The folder to write. Default: reports/NAME.", "DIR")] = None,
    ranges: Ranges,
    preparing: Preparing,
    reading: Reading,
    seed: Seed = 0,
) -> None:
    """Write the whole analysis as one page."""
    page = ensofit.report(reading.load(source), out, seed=seed, **vars(ranges), **vars(preparing))
    print(page, file=sys.stdout)


@command
def validate(
    out: Annotated[Path, Option(help="The folder to write.", metavar="DIR")] = Path(
        "reports/validation"
    ),
    quick: Quick = False,
    figure_format: FigureFormat = "png",
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Reproduce the paper's numerical validation."""
    from ensofit.reporting.page import require_destination
    from ensofit.reporting.validation_page import write_validation

    require_destination(out, figure_format)
    with progress_bar("Simulating") as progress:
        result = ensofit.validate(quick, seed, progress=progress)
    page = write_validation(result, out, figure_format)
    show(result, json)
    print(f"Wrote {page}", file=sys.stderr)
