"""A text file of very many columns, read a strip of them at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ensofit.arrays import Integers
from ensofit.errors import InputError
from ensofit.loaders.raw import TABLE_OPTIONS, RawTable, ReadOptions
from ensofit.loaders.text.decoding import decode
from ensofit.loaders.text.layout import CELLS_EXAMINED, find_layout
from ensofit.loaders.text.lines import Lines, split_cells
from ensofit.loaders.text.table import read_text

HEAD_BYTES = 1 << 20
# Every strip begins with the columns that decide the layout, so all are read alike.
LEAD = CELLS_EXAMINED


@dataclass(frozen=True)
class Strips:
    """Strip k adds the columns from `firsts[k]` on, counted from 0, to the lead.

    A row of `offsets` gives the bytes at which a line starts, each strip starts, and it ends.
    """

    path: Path
    options: ReadOptions
    firsts: Integers
    offsets: Integers

    @classmethod
    def of(cls, path: Path, options: ReadOptions, cells: int) -> Self | None:
        """Strips of about `cells` cells, or None if the file is small, or cannot be cut safely."""
        if options.time_column is not None or options.select:
            return None
        try:
            options.require_only("a text file", "encoding", *TABLE_OPTIONS)
            strips = cls._cut(path, options, cells)
            # Without the time in the lead, most strips would have none.
            return strips if strips and strips._lead_holds_time() else None
        except (InputError, OSError):
            # Reading the file whole reports this.
            return None

    def __iter__(self) -> Iterator[RawTable]:
        for strip, first in enumerate(self.firsts.tolist()):
            for table in self._read(strip + 1, strip + 2):
                if strip:
                    own = (each for each in table.columns if each.position > LEAD)
                    table = replace(
                        table,
                        columns=[replace(c, position=c.position + first - LEAD) for c in own],
                        empty_columns=(),
                    )
                yield table

    @classmethod
    def _cut(cls, path: Path, options: ReadOptions, cells: int) -> Self | None:
        if not path.is_file() or path.stat().st_size < 2 * cells:
            return None
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES) + file.readline(HEAD_BYTES)
            is_plain = b"\0" not in head and head.lstrip()[:1] not in b"[{"
            if not is_plain or not (shape := _plain_shape(head, options)):
                return None
            delimiter, width = shape
            file.seek(0)
            count = min(sum(1 for _ in file) * width // cells, width // LEAD - 1)
            if count < 2:
                return None
            firsts = np.linspace(LEAD, width, count, endpoint=False).astype(int)
            file.seek(0)
            offsets, at = [], 0
            for line in file:
                # A cell takes the delimiter before it along.
                starts, end = _cell_starts(line, delimiter), len(line.rstrip(b"\r\n"))
                if LEAD < starts.size != width:
                    return None
                cuts = starts[firsts] if starts.size == width else np.full(count, end)
                offsets.append(at + np.concatenate([[0], cuts, [end]]))
                at += len(line)
        return cls(path, options, firsts, np.array(offsets))

    def _lead_holds_time(self) -> bool:
        tables = self._read(1, 1)
        return len(tables) == 1 and tables[0].times is not None and not tables[0].stack

    def _read(self, first: int, last: int) -> list[RawTable]:
        """The lead, and what lies between two columns of `offsets`."""
        parts = []
        with self.path.open("rb") as file:
            for row in self.offsets:
                for start, end in (row[:2], row[[first, last]]):
                    file.seek(start)
                    parts.append(file.read(end - start))
                parts.append(b"\n")
        return read_text(b"".join(parts), self.options)


def _plain_shape(head: bytes, options: ReadOptions) -> tuple[str, int] | None:
    """The delimiter and the width of a wide table, unless a column's name depends on another's."""
    if head.count(b"\n") > len(head) // (4 * LEAD):
        return None
    lines = Lines(decode(head, options.encoding)[0])
    layout = find_layout(lines)
    above = (split_cells(lines[index], layout.delimiter) for index in layout.blocks[0].above)
    headers = [[cell for cell in row if cell] for row in above if len(row) > LEAD]
    if len(headers) > 1 or any(len(set(names)) < len(names) for names in headers):
        return None
    return layout.delimiter, len(layout.usual)


def _cell_starts(line: bytes, delimiter: str) -> Integers:
    characters = np.frombuffer(line.rstrip() if delimiter == " " else line, np.uint8)
    if delimiter == " ":
        blank = characters <= ord(" ")
        marks = np.flatnonzero(blank[1:] & ~blank[:-1]) + 1
    else:
        marks = np.flatnonzero(characters == ord(delimiter))
    return np.append(0, marks)
