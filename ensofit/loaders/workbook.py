"""Excel workbooks, turned into tab-separated text so that they are read like any other table."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from ensofit.errors import InputError, Notice
from ensofit.loaders.choosing import find_by_name
from ensofit.loaders.raw import MOST_GRID_POINTS


class Sheet(NamedTuple):
    name: str
    position: int


def sheets_as_text(
    content: bytes, wanted: str | int | None
) -> Iterator[tuple[bytes, list[Notice]]]:
    """The sheet that is wanted, or else each sheet in turn."""
    import openpyxl

    try:
        # openpyxl warns about styles and extensions, which have no bearing on the values.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [Sheet(sheet.title, at) for at, sheet in enumerate(book.worksheets, 1)]
        for sheet in sheets if wanted is None else [find_by_name(sheets, wanted, "--sheet")]:
            cells = book.worksheets[sheet.position - 1]
            cells.reset_dimensions()
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                rows = _rows(cells.iter_rows(values_only=True))
            width = max(map(len, rows), default=0)
            text = "\n".join("\t".join(row) + "\t" * (width - len(row)) for row in rows)
            message = f"Of {len(sheets)} sheets, read {sheet.name}. Choose another with --sheet."
            guessed = wanted is None and len(sheets) > 1
            yield text.encode(), [Notice("sheet-chosen", message)] if guessed else []
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Save it again as .xlsx or CSV."
        ) from None


def _rows(values: Iterator[tuple[object, ...]]) -> list[list[str]]:
    rows, widest = [], 0
    for row in values:
        cells = [
            "" if cell is None else " ".join(str(cell).split()).replace('"', "'") for cell in row
        ]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        widest = max(widest, len(cells))
        if len(rows) * widest > MOST_GRID_POINTS:
            raise InputError("The file spans more than 10 million cells. Save the table as CSV.")
    return rows
