"""The parts of a page, and their rendering as one HTML file with its figures and tables."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
NARROW, WIDE = (4.8, 3.4), (7.6, 2.9)
# Without dates in them, the same analysis gives the same bytes.
_UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Picture:
    """A figure. `draw` gets its axes, an array of them if `grid` has more than one."""

    name: str
    draw: Callable[[Axes], None]
    caption: str
    alt: str
    size: tuple[float, float] = NARROW
    grid: tuple[int, int] = (1, 1)


@dataclass(frozen=True)
class Table:
    """Rounded text for the page, and the full numbers for a CSV file. Either may be absent."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    frame: pd.DataFrame | None = None
    caption: str = ""


@dataclass(frozen=True)
class Command:
    text: str


Part = str | Picture | Table | Notice | Command


@dataclass(frozen=True)
class Section:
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
        except Exception as error:  # One figure must not cost the reader the whole page.
            return block(
                Notice("section-failed", f"The figure {part.name} could not be drawn: {error}")
            )
        files[f"figures/{part.name}.{figure_format}"] = images[figure_format]
        data = base64.b64encode(images["png"]).decode()
        return {"kind": "picture", "part": part, "data": data, "wide": part.size[0] > NARROW[0]}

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


def _images(picture: Picture, formats: set[str]) -> dict[str, bytes]:
    settings = ["default", {"svg.hashsalt": "ensofit", "pdf.fonttype": 42}]
    # The warning is of letters that the font lacks.
    with matplotlib_style.context(settings), quietly(UserWarning):  # type: ignore[arg-type]
        figure = Figure(figsize=picture.size, layout="constrained")
        picture.draw(figure.subplots(*picture.grid))
        images = {}
        for each in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=each, dpi=200, metadata=_UNDATED[each])
            images[each] = buffer.getvalue()
    return images
