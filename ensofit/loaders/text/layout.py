"""Finding the table among a file's lines: its delimiter, its rows, and what stands around them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Integers, Mask
from ensofit.errors import InputError, Notice
from ensofit.loaders.text.cells import BLANK, DATE, DELIMITERS, NUMBER, TEXT, kind_of, split_cells
from ensofit.loaders.text.lines import Lines

COMMENT_MARKS = ("#", "%", "!", "//")
SHAPES_SAMPLED = 200
CELLS_EXAMINED = 40


@dataclass(frozen=True)
class Block:
    """One table, by line number: its rows, and the lines of text above it."""

    rows: Integers
    above: list[int]


@dataclass(frozen=True)
class Layout:
    """`widths` and `kinds` describe each shape of line, and the usual row has `usual` kinds."""

    delimiter: str
    usual: tuple[str, ...]
    widths: Integers
    blocks: list[Block]
    prose: list[int]
    notices: list[Notice]


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not text.upper().startswith(("#N/", "#NUM", "#DIV"))


def find_layout(lines: Lines, label: str) -> Layout:
    counts = np.bincount(lines.shape_of)
    common = [i for i in np.argsort(-counts, kind="stable") if not is_comment(lines.shapes[i])]
    common = [i for i in common if "0" in lines.shapes[i]][:SHAPES_SAMPLED]
    delimiter = _find_delimiter(lines, {lines.shapes[i]: int(counts[i]) for i in common})

    cells = (() if is_comment(s) else split_cells(s, delimiter) for s in lines.shapes)
    described = [(len(row), tuple(map(kind_of, row[:CELLS_EXAMINED]))) for row in cells]
    widths = np.array([width for width, _ in described])
    kinds = [row for _, row in described]
    usual, width = _usual_row([(kinds[i], int(widths[i]), int(counts[i])) for i in common], label)

    def by_line(flags: list[bool]) -> Mask:
        return np.array(flags)[lines.shape_of]

    key = next(index for index, kind in enumerate(usual) if kind in (NUMBER, DATE))
    empty = by_line([set(row) <= {BLANK} for row in kinds])
    keyed = by_line(
        [_fits(row, usual) and row[key : key + 1] in ((NUMBER,), (DATE,)) for row in kinds]
    )
    full = keyed & by_line(
        [
            2 * n > width and any(k == NUMBER for k in row[key + (width > 1) :])
            for n, row in described
        ]
    )
    if not full.any():
        raise _no_table(label)
    is_row = _extend_rows(lines, delimiter, keyed, full, width)
    # A row may leave its year to the one above, as merged cells do.
    inside = np.arange(len(lines)) > np.argmax(is_row)
    is_row |= inside & by_line(
        [_fits(r, usual) and NUMBER in r and r[key : key + 1] == (BLANK,) for r in kinds]
    )
    rows = np.flatnonzero(is_row)

    strays = np.flatnonzero(~is_row & ~empty)
    suspect = by_line([_resembles(row, usual) for row in kinds])
    blocks, notices = _split_blocks(lines, delimiter, rows, strays, suspect, label)
    if width == 1:
        blocks, notices = [_with_empty_rows(lines, blocks[0], empty)], notices
    comments = by_line([is_comment(shape) for shape in lines.shapes])
    prose = np.flatnonzero(comments | (~is_row & ~empty)).tolist()
    usual += (NUMBER,) * (width - len(usual))
    return Layout(delimiter, usual, widths, blocks, prose[:2000], notices)


def _no_table(label: str) -> InputError:
    return InputError(
        f"{label} holds no table of numbers: it is empty, or its values are not numeric. "
        "It needs a row for each time, such as 1950-01,-1.53."
    )


def _find_delimiter(lines: Lines, shapes: dict[str, int]) -> str:
    """The delimiter that leaves the most digits inside well-formed numbers and dates."""

    def score(delimiter: str) -> tuple[int, int]:
        digits = cells = 0
        for shape, count in shapes.items():
            row = split_cells(shape[:2000], delimiter)
            good = [cell for cell in row if kind_of(cell) in (NUMBER, DATE)]
            digits += count * sum(cell.count("0") for cell in good)
            cells += count * (len(good) > 1)
        return cells, digits

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    # A title can tip the score a little, so a near tie goes by the order of preference.
    most = max(digits for _, digits in scores.values())
    close = [d for d in DELIMITERS if scores[d][1] >= 0.95 * most]
    rows = max(scores[d][0] for d in close)
    if rows < 0.2 * sum(shapes.values()):
        return next(
            (d for d in DELIMITERS[:-1] if all(d in shape for shape in shapes) and d in close), "\t"
        )
    best = next(d for d in close if scores[d][0] >= 0.9 * rows)
    return "\t" if best == "," and _is_one_column_with_decimal_commas(lines) else best


def _is_one_column_with_decimal_commas(lines: Lines) -> bool:
    """Whether rows like 0,53 are single numbers, since what precedes the comma is no time."""
    sample = [lines[index].strip() for index in range(min(len(lines), 500))]
    rows = [line for line in sample if re.match(r"[+-]?\d", line)]
    if not rows or not all(re.fullmatch(r"[+-]?\d+(,\d+)?", row) for row in rows):
        return False
    if any("," in line and not is_comment(line) for line in sample[: sample.index(rows[0])][-1:]):
        return False
    wholes = [int(row.partition(",")[0]) for row in rows]
    steps = np.diff(wholes)
    return len(set(wholes)) < 0.8 * len(rows) and min((steps > 0).sum(), (steps < 0).sum()) > 2


def _usual_row(
    shapes: list[tuple[tuple[str, ...], int, int]], label: str
) -> tuple[tuple[str, ...], int]:
    """The commonest kind of each cell, among the lines of the width that holds most numbers."""
    votes: Counter[int] = Counter()
    for kinds, width, count in shapes:
        votes[width] += count * (kinds.count(NUMBER) + kinds.count(DATE))
    if not votes.total():
        raise _no_table(label)
    width = votes.most_common(1)[0][0]
    columns: list[Counter[str]] = [Counter() for _ in range(min(width, CELLS_EXAMINED))]
    for kinds, own_width, count in shapes:
        if own_width == width:
            for column, kind in zip(columns, kinds, strict=True):
                column[kind] += 0 if kind == BLANK else count
    usual = tuple(column.most_common(1)[0][0] if column.total() else BLANK for column in columns)
    if NUMBER not in usual:
        raise _no_table(label)
    return usual, width


def _fits(row: tuple[str, ...], usual: tuple[str, ...]) -> bool:
    """Whether a line is a row, allowing for a flawed cell, which is reported when it is read."""
    wanted = [kind for kind, own in zip(row, usual, strict=False) if own in (NUMBER, DATE)]
    dates_for_numbers = sum(k == DATE and own == NUMBER for k, own in zip(row, usual, strict=False))
    surplus = row[len(usual) :].count(TEXT)
    return wanted.count(TEXT) + dates_for_numbers <= max(1, len(wanted) // 3) and not (
        surplus and TEXT in wanted
    )


def _resembles(row: tuple[str, ...], usual: tuple[str, ...]) -> bool:
    """Whether a line that is not a row has so many numbers that it may be a damaged one."""
    return len(row) > 0 and (
        len(usual) == 1 or row.count(NUMBER) >= max(1, usual.count(NUMBER) // 2)
    )


def _extend_rows(lines: Lines, delimiter: str, keyed: Mask, full: Mask, width: int) -> Mask:
    """Rows with a time but few values belong to the table if they continue it.

    That leaves out the range of years above a NOAA table, and the marker below it.
    """
    first, last = int(np.argmax(full)), len(full) - 1 - int(np.argmax(full[::-1]))
    is_row = keyed.copy()

    def cells_of(index: int) -> list[str]:
        return [cell for cell in split_cells(lines[index], delimiter) if cell]

    def continues(index: int, neighbour: int) -> bool:
        own, other = cells_of(index), cells_of(neighbour)
        if own[0].isdigit() and other[0].isdigit():
            if len(own) == 2 and width > 3 and re.fullmatch(r"\d{4}", own[1]):
                return False
            return len(own[0]) == len(other[0]) or abs(int(own[0]) - int(other[0])) < 2
        return kind_of(own[0]) == DATE or (len(own) > 1 and delimiter != " ")

    for index in np.flatnonzero(keyed[:first]):
        is_row[index] = continues(index, first) and TEXT not in map(kind_of, cells_of(index))
    for index in last + 1 + np.flatnonzero(keyed[last + 1 :]):
        is_row[index] = continues(index, last)
    return is_row


def _split_blocks(
    lines: Lines, delimiter: str, rows: Integers, strays: Integers, suspect: Mask, label: str
) -> tuple[list[Block], list[Notice]]:
    """Text between rows starts a new table if time starts again, and is otherwise passed over."""
    header = {lines[index].strip() for index in strays[strays < rows[0]]}
    between = strays[(strays > rows[0]) & (strays < rows[-1])]
    for index in between[suspect[between]]:
        if lines[index].strip() not in header:
            raise InputError(
                f"Line {index + 1} of {label} is not numeric like the rows around it: "
                f"{lines[index].strip()[:80]!r}. Correct it, or begin it with # to leave it out."
            )

    def start_of(row: int) -> list[str]:
        cells = split_cells(lines[rows[row]], delimiter)
        return [
            cell
            for cell in cells[:3]
            if cell == cells[0]
            or kind_of(cell) == DATE
            or (cell.isdigit() and len(cells) < 13 and cell != cells[-1])
        ]

    cuts = [0]
    for row in np.unique(np.searchsorted(rows, between)):
        if start_of(row) == start_of(0):
            cuts.append(int(row))
    blocks = []
    for cut, part in zip(cuts, np.split(rows, cuts[1:]), strict=True):
        after = rows[cut - 1] + 1 if cut else 0
        blocks.append(Block(part, list(range(max(after, part[0] - 50), part[0]))))

    notices = []
    for index in [
        i for i in strays[-200:] if suspect[i] and (i == rows[-1] + 1 or i == rows[0] - 1)
    ]:
        cells = [cell for cell in split_cells(lines[index], delimiter) if cell]
        if (
            len(cells) > 1 + (index < rows[0]) * (cells[-1].isdigit() * 99)
            and kind_of(cells[-1]) == NUMBER
        ):
            message = f"Line {index + 1} was not read as data: {lines[index].strip()[:60]!r}."
            notices.append(Notice("line-skipped", message))
    return blocks, notices


def _with_empty_rows(lines: Lines, block: Block, empty: Mask) -> Block:
    """In a single column an empty line is a missing value, unless the file is double-spaced."""
    first, last = block.rows[0], block.rows[-1]
    gaps = [
        index
        for index in first + np.flatnonzero(empty[first:last])
        if not is_comment(lines[index]) and (lines[index].strip() or np.diff(block.rows).min() == 1)
    ]
    return Block(np.union1d(block.rows, np.array(gaps, dtype=int)), block.above)
