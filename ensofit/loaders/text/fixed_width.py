"""Tables whose cells are known by their places in the line, since some are blank."""

import re

import numpy as np

from ensofit.loaders.text.layout import Layout
from ensofit.loaders.text.lines import Lines

Span = tuple[int, int]


def spans_of(line: str) -> list[Span]:
    return [word.span() for word in re.finditer(r"\S+", line.expandtabs())]


def placed(line: str, columns: list[Span]) -> list[str]:
    """Each word of a header over the first column that it overlaps, or else the nearest."""
    names = [""] * len(columns)
    for word, (start, end) in zip(line.split(), spans_of(line), strict=True):
        at = int(np.argmin([max(low - end + 1, start - high + 1, 0) for low, high in columns]))
        names[at] = f"{names[at]} {word}".strip()
    return names


def with_tabs(lines: Lines, layout: Layout) -> bytes | None:
    """The text with a tab between columns, if blank strips run down all of its rows."""
    rows = np.concatenate([block.rows for block in layout.blocks])
    present, counts = np.unique(lines.shape_of[rows], return_counts=True)
    shapes = [spans_of(lines.shapes[shape]) for shape in present]
    used = np.zeros(max(spans[-1][1] for spans in shapes if spans) + 1, bool)
    for start, end in {span for spans in shapes for span in spans}:
        used[start:end] = True
    edges = np.flatnonzero(np.diff(used, prepend=False)).tolist()
    columns = list(zip(edges[::2], edges[1::2], strict=True))
    # Cells that are only set apart by spaces would not keep to one edge of their column.
    for side in (0, 1):
        aligned = {column[side] for column in columns}
        if all(span[side] in aligned for spans in shapes for span in spans):
            break
    else:
        return None
    # A cell that stands alone in its column is a flaw in that row.
    edges_of = [{span[side] for span in spans} for spans in shapes]
    if any(counts @ [edge in each for each in edges_of] < 3 for edge in aligned):
        return None
    texts = [lines[index] for index in range(len(lines))]
    for row in rows.tolist():
        line = texts[row].expandtabs()
        texts[row] = "\t".join(line[start:end].strip() for start, end in columns)
    for block in layout.blocks:
        for index in [index for index in block.above if texts[index].strip()][-1:]:
            texts[index] = "\t".join(placed(texts[index], columns))
    return "\n".join(texts).encode()
