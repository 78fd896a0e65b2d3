"""Finding what separates a table's cells."""

import re

import numpy as np

from ensofit.loaders.text.cells import DATE, NUMBER, is_comment, kind_of, split_cells
from ensofit.loaders.text.lines import Lines

# In order of preference, where several would do. A space stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", " ")
SINGLE_COLUMN = "\t"


def find_delimiter(lines: Lines, shapes: dict[str, int]) -> str:
    """The delimiter that leaves the most digits inside well-formed numbers and dates.

    `shapes` are the commonest shapes of line, with their counts.
    """
    digits, rows = dict.fromkeys(DELIMITERS, 0), dict.fromkeys(DELIMITERS, 0)
    for delimiter in DELIMITERS:
        for shape, count in shapes.items():
            cells = split_cells(shape[:2000], delimiter)
            good = [cell for cell in cells if kind_of(cell) in (NUMBER, DATE)]
            digits[delimiter] += count * sum(cell.count("0") for cell in good)
            rows[delimiter] += count * (len(good) > 1)

    # A title can tip the count a little, so a near tie goes by the order of preference.
    close = [each for each in DELIMITERS if digits[each] >= 0.95 * max(digits.values())]
    most_rows = max(rows[each] for each in close)
    if most_rows < 0.2 * sum(shapes.values()):
        everywhere = (d for d in close if d != " " and all(d in shape for shape in shapes))
        best = next(everywhere, SINGLE_COLUMN)
    else:
        best = next(each for each in close if rows[each] >= 0.9 * most_rows)
    return SINGLE_COLUMN if best == "," and _is_one_column_with_decimal_commas(lines) else best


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
    wanders = min((steps > 0).sum(), (steps < 0).sum()) > 2 and len(set(wholes)) < 0.8 * len(rows)
    return wanders or (len(set(wholes)) <= 0.5 * len(rows) and max(map(abs, wholes)) < 100)
