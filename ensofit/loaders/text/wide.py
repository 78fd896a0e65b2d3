"""Wide tables: a row for each year, and a column for each month or season."""

import re
from dataclasses import dataclass

import numpy as np

from ensofit.errors import InputError, Notice
from ensofit.loaders.numeric_time import mostly_monotonic
from ensofit.loaders.raw import Times
from ensofit.loaders.text.columns import Cells
from ensofit.loaders.text.fields import Field
from ensofit.loaders.text.lines import BLANK, NUMBER
from ensofit.loaders.text.stamps import column_of_years
from ensofit.loaders.words import calendar_word, simplified

# Dutch, Indonesian and Italian months. Anywhere but over a wide table they could be other words.
_HEADINGS = {"mrt": "mar", "mei": "may", "agu": "aug", "des": "dec", "gen": "jan"}
_HEADINGS |= {"mag": "may", "giu": "jun", "lug": "jul", "ott": "oct"}
_LEVEL = re.compile(r"hpa|mb|mbar|(p?lev(el)?|pres(sure)?|depth|height|alt(itude)?)[a-z]*")


@dataclass(frozen=True)
class Unfolded:
    """A wide table as one long column, with `per_row` values from each line."""

    cells: Cells
    times: Times
    per_row: int
    notices: list[Notice]


def unfold(fields: list[Field]) -> Unfolded | None:
    """The table read row by row, or None if it is not wide."""
    if len(fields) < 5:
        return None
    if fields[0].is_row_counter and len(fields) > 13 and fields[1].whole_numbers_within(13, 9999):
        fields = fields[1:]
    named = [each for each in fields if each.role == "year"]
    numeric = [each for each in fields if each.kind == NUMBER and not calendar_word(each.name)]
    year = next(iter(named + numeric), None)
    if year is None or year.numbers is None or not year.whole_numbers_within(0, 9999):
        return None
    if np.isnan(year.numbers).any():
        return None
    others = [each for each in fields if each is not year and each.kind in (NUMBER, BLANK)]
    while others and others[0].kind == BLANK and others[0].position < year.position:
        others.pop(0)
    months, season = _named_months(others)
    notices = []
    if not months:
        while len(others) > 12 and others[-1].kind == BLANK:
            others.pop()
        unnamed = not any(each.name for each in others[1:])
        yearly = np.unique(year.numbers).size > 0.9 * year.numbers.size
        ordered = mostly_monotonic(year.numbers) or year.whole_numbers_within(1000, 2500)
        if not (unnamed and yearly and ordered and len(others) in (12, 13)):
            return None
        months = dict(enumerate(others[:12]))
        extra = ", and left out the last column" if len(others) == 13 else ""
        message = f"Read each row as a year and its 12 months{extra}."
        notices.append(Notice("layout-inferred", message))

    steps = np.diff(np.unique(year.numbers))
    unlike_years = (
        steps.size > 1 and np.median(steps) > 1 and not year.whole_numbers_within(1001, 2500)
    )
    if year.role != "year" and (unlike_years or _LEVEL.fullmatch(simplified(year.name))):
        raise InputError(
            f"The rows are levels or the like, not years: {year.name or 'their first column'} runs "
            f"from {year.numbers.min():g} to {year.numbers.max():g}. Save one level, with a row "
            "for each year. If these are years, head their column with the word year."
        )
    if len(months) < 12 and not season:
        message = (
            f"Read {len(months)} columns as months. Head any other month with its English name."
        )
        notices.append(Notice("layout-inferred", message))
    order = list(months)
    if order != sorted(order) and np.all(np.diff(order) % 12 == 1):
        raise InputError(
            f"The table's year begins with {months[order[0]].name}, so the calendar year of each "
            "column is unclear. Save it with one row for each month."
        )
    years, guesses = column_of_years(year.numbers.astype(int), year.name)
    times = np.add.outer(12.0 * years, order).ravel()
    cells = np.column_stack([each.cells.astype(object) for each in months.values()]).ravel()
    return Unfolded(
        cells, Times(times, "months", months_averaged=season), len(order), notices + guesses
    )


def _named_months(fields: list[Field]) -> tuple[dict[int, Field], int]:
    """Columns by month (0 to 11), and the length of their seasons."""
    names = [simplified(each.name) for each in fields]
    numbered = [re.sub(r"^(m|mon|month|mes|x)?0?", "", name) for name in names[:12]]
    if numbered == [str(n) for n in range(1, 13)] or "".join(names[1:12]) == "fmamjjasond":
        return dict(enumerate(fields[:12])), 0
    by_season: dict[int, dict[int, Field]] = {}
    for each in fields:
        if named := calendar_word(_HEADINGS.get(simplified(each.name), each.name)):
            by_season.setdefault(named[1], {}).setdefault(named[0], each)
    # Where a table has both, its months come before the seasonal means made from them.
    for season, months in sorted(by_season.items()):
        if len(months) == 12 or (
            season == 3 and len(months) == 4 and len({m % 3 for m in months}) == 1
        ):
            return months, season
    unknown = [each for each in fields[:12] if not calendar_word(each.name)]
    for season, months in by_season.items():
        # A name garbled by its encoding is placed by its neighbours.
        in_place = all(month < len(fields) and fields[month] is f for month, f in months.items())
        if len(months) >= 9 and len(months) + len(unknown) == 12 and in_place:
            return dict(enumerate(fields[:12])), season
        if len(months) >= 6:
            return months, season
    return {}, 0
