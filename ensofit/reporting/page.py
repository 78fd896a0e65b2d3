"""The parts of a page, and their rendering as one HTML file with its figures and tables."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib import style as matplotlib_style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ensofit.errors import Notice, require_choice
from ensofit.quiet import quietly
from ensofit.reporting.folder import require_own, require_writable
from ensofit.tables import to_csv

FIGURE_FORMATS = ("png", "svg", "pdf")
NARROW, WIDE, PHONE = (4.8, 3.4), (7.6, 2.9), (4.8, 2.9)
DPI, PHONE_DPI = 200, 160
# Without dates in them, the same analysis gives the same bytes. Harder compression gains little.
_SAVING: dict[str, Any] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


@dataclass(frozen=True)
class Picture:
    """A figure. `draw` gets its axes, an array of them if `grid` has more than one.

    With a `phone_size` it is drawn again for narrow screens, where its letters would be too small.
    """

    name: str
    draw: Callable[[Axes], None]
    caption: str
    alt: str
    size: tuple[float, float] = NARROW
    grid: tuple[int, int] = (1, 1)
    phone_size: tuple[float, float] | None = None


@dataclass(frozen=True)
class Table:
    """Rounded text for the page, and the full numbers for a CSV file. Either may be absent.

    With a `fold`, the page shows only that line until it is opened.
    """

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    frame: pd.DataFrame | None = None
    caption: str = ""
    fold: str = ""


class KeyFigure(NamedTuple):
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Glance:
    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Subheading:
    text: str


@dataclass(frozen=True)
class Command:
    text: str


Part = str | Picture | Table | Notice | Command | Glance | Subheading


@dataclass(frozen=True)
class Section:
    """One without a `title` has no heading, and no link."""

    name: str
    title: str
    parts: list[Part] = field(default_factory=list)


def require_destination(folder: Path, figure_format: str) -> None:
    """Refuse now, and not after the work, what could not be written."""
    require_choice("figure format", figure_format, FIGURE_FORMATS)
    require_own(folder, ["index.html", "results.json"])
    require_writable(folder)


def render(
    title: str, subtitle: str, sections: Sequence[Section], figure_format: str
) -> dict[str, bytes]:
    """Every file of the page, by its path within the folder."""
    files: dict[str, bytes] = {}

    def block(part: Part) -> dict[str, Any]:
        if isinstance(part, Table) and part.frame is not None:
            files[f"tables/{part.name}.csv"] = to_csv(part.frame)
        if not isinstance(part, Picture):
            return {"kind": type(part).__name__.lower(), "part": part}
        try:
            images = _images(part, {"png", figure_format})
            phone = part.phone_size and _images(
                replace(part, size=part.phone_size), {"png"}, PHONE_DPI
            )
        except Exception as error:  # One figure must not cost the reader the whole page.
            return block(
                Notice("section-failed", f"The figure {part.name} could not be drawn: {error}")
            )
        files[f"figures/{part.name}.{figure_format}"] = images[figure_format]
        data, narrow = (each and base64.b64encode(each["png"]).decode() for each in (images, phone))
        is_wide = part.size[0] > NARROW[0]
        return {"kind": "picture", "part": part, "data": data, "phone": narrow, "wide": is_wide}

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ensofit.reporting"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    blocks = [(section, [block(part) for part in section.parts]) for section in sections]
    page = environment.get_template("page.html").render(
        title=title, subtitle=subtitle, sections=blocks
    )
    return files | {"index.html": page.encode(errors="replace")}


def _images(picture: Picture, formats: set[str], dpi: int = DPI) -> dict[str, bytes]:
    settings = ["default", {"svg.hashsalt": "ensofit", "pdf.fonttype": 42}]
    # The warning is of letters that the font lacks.
    with matplotlib_style.context(settings), quietly(UserWarning):  # type: ignore[arg-type]
        is_single = picture.grid == (1, 1)
        figure = Figure(picture.size, dpi=dpi, layout=None if is_single else "constrained")
        picture.draw(figure.subplots(*picture.grid))
        if is_single:  # This takes one pass, where the constrained layout takes three.
            figure.tight_layout(pad=0.4)
            figure.set_layout_engine(None)
        images = {}
        for each in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=each, **_SAVING[each])
            images[each] = buffer.getvalue()
    return images
