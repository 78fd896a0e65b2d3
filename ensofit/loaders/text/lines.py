"""A text's lines, grouped by shape.

A line's shape is the line with every digit masked. A million rows have only a handful of shapes,
so each shape can be examined with care, and no line goes unexamined.
"""

import itertools
from collections import defaultdict

import numpy as np

from ensofit.arrays import Integers
from ensofit.errors import InputError
from ensofit.loaders.raw import MOST_GRID_POINTS

_MASK_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)
_CHUNK = 1 << 20


def require_few_enough_rows(content: bytes) -> None:
    characters = np.frombuffer(content, np.uint8)
    chunks = (characters[at : at + _CHUNK] for at in range(0, characters.size, _CHUNK))
    # The allowance is for headers and footers.
    if sum(np.count_nonzero(chunk == ord("\n")) for chunk in chunks) > MOST_GRID_POINTS + 10_000:
        raise InputError(
            "The file has more than 10 million rows, which is the limit. "
            "Average it to a longer step, or cut it into parts."
        )


class Lines:
    def __init__(self, content: bytes) -> None:
        self.content = content if content.endswith(b"\n") else content + b"\n"
        require_few_enough_rows(content)
        known: dict[bytes, int] = defaultdict(itertools.count().__next__)
        codes, start = [], 0
        while start < len(self.content):
            end = self.content.find(b"\n", min(start + _CHUNK, len(self.content) - 1))
            shapes = self.content[start:end].translate(_MASK_DIGITS).split(b"\n")
            codes.append(np.fromiter(map(known.__getitem__, shapes), np.int32, len(shapes)))
            start = end + 1
        self.shapes = [shape.decode() for shape in known]
        self.shape_of = np.concatenate(codes)
        lengths = np.array([len(shape) + 1 for shape in known])
        self._starts = np.concatenate([[0], np.cumsum(lengths[self.shape_of])])

    def __len__(self) -> int:
        return self.shape_of.size

    def __getitem__(self, index: int) -> str:
        return self.content[self._starts[index] : self._starts[index + 1] - 1].decode()

    def joined(self, rows: Integers) -> bytes:
        """The lines at `rows`, which ascend."""
        breaks = np.flatnonzero(np.diff(rows) > 1)
        firsts, lasts = rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]
        view = memoryview(self.content)
        return b"".join(
            view[self._starts[first] : self._starts[last + 1]]
            for first, last in zip(firsts, lasts, strict=True)
        )
