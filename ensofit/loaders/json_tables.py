"""The table in a JSON document, as rows of cells."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from ensofit.errors import InputError, Notice
from ensofit.loaders.raw import Rows, too_many_cells
from ensofit.loaders.words import role_of

# Python takes up to 200 bytes for each value.
MOST_VALUES, DEEPEST = 3_000_000, 8
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def json_rows(content: bytes) -> tuple[Rows, list[Notice]] | None:
    """Records, columns or pairs, wherever they lie in the document. None if it is not JSON."""
    if sum(map(content.count, (b",", b"[", b"{", b":"))) > MOST_VALUES:
        raise InputError("The JSON has over 3 million values, which is the limit. Save it as CSV.")
    try:
        document = json.loads(content)
    except RecursionError:
        raise InputError("The JSON is nested too deeply. Save its table as CSV.") from None
    except ValueError as error:
        try:
            document = [json.loads(line) for line in content.splitlines() if line.strip()]
        except (ValueError, RecursionError):
            if content.lstrip()[1:].lstrip()[:1] not in b'{["':
                return None
            raise InputError(f"The JSON is damaged: {error}. Get it again.") from None
    tables = sorted(_tables(document, "", 0), key=lambda each: -len(each[1]))
    if not tables:
        raise InputError("The JSON has no list of records, and no columns. Save its table as CSV.")
    path, rows = tables[0]
    message = f"Of the lists in the JSON, read the longest, {path}."
    rival = any(2 * len(other) > len(rows) for _, other in tables[1:])
    return _with_dates(rows), [Notice("sheet-chosen", message)] if rival else []


def _is_cell(value: Any) -> bool:
    return not isinstance(value, (list, dict))


def _tables(node: Any, path: str, depth: int) -> Iterator[tuple[str, Rows]]:
    if _is_cell(node) or depth > DEEPEST:
        return
    if (rows := _from_list(node) if isinstance(node, list) else _from_object(node)) is not None:
        yield path, rows
        return
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield from _tables(child, f"{path}/{key}", depth + 1)


def _from_list(items: list[Any]) -> Rows | None:
    if len(items) < 3:
        return None
    if all(map(_is_cell, items)):
        return [[item if item is not None else "NaN"] for item in items]
    if all(isinstance(item, list) and all(map(_is_cell, item)) for item in items):
        return items
    if not all(isinstance(item, dict) for item in items):
        return None
    names = list({key: None for item in items for key, cell in item.items() if _is_cell(cell)})
    if len(names) * len(items) > MOST_VALUES:
        raise too_many_cells()
    return [names, *([item.get(name) for name in names] for item in items)] if names else None


def _from_object(node: dict[str, Any]) -> Rows | None:
    if isinstance(names := node.get("columns"), list) and isinstance(node.get("data"), list):
        rows, index = _from_list(node["data"]), node.get("index")
        if rows and isinstance(index, list) and len(index) == len(rows):
            return [["", *names], *([at, *row] for at, row in zip(index, rows, strict=True))]
        return rows and [names, *rows]
    if _is_keyed_by_time(node):
        records = (cell if isinstance(cell, dict) else {"value": cell} for cell in node.values())
        return _from_list([{"date": at} | each for at, each in zip(node, records, strict=True)])
    keyed = {name: each for name, each in node.items() if _is_keyed_by_time(each)}
    if len(keyed) == len(node) and all(_is_cell(c) for e in keyed.values() for c in e.values()):
        times = {at: None for each in keyed.values() for at in each}
        if len(times) * len(keyed) > MOST_VALUES:
            raise too_many_cells()
        return _from_list(
            [{"": at} | {n: each.get(at) for n, each in keyed.items()} for at in times]
        )
    lists = {n: v for n, v in node.items() if isinstance(v, list) and all(map(_is_cell, v))}
    longest = max(map(len, lists.values()), default=0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == longest}
    if len(columns) < 2 or longest < 3:
        return None
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _is_keyed_by_time(node: Any) -> bool:
    return (
        isinstance(node, dict)
        and len(node) > 2
        and all(key.lstrip("-")[:1].isdigit() for key in node)
    )


def _with_dates(rows: Rows) -> Rows:
    """pandas and JavaScript write a date as the milliseconds since 1970."""
    for at, name in enumerate(rows[0]):
        if not isinstance(name, str) or (name and role_of(name) != "time"):
            continue
        try:
            counts = [int(row[at]) for row in rows[1:]]
            if max(map(abs, counts)) > 1e10 and not any(count % 1000 for count in counts):
                stamps = [_EPOCH + timedelta(milliseconds=count) for count in counts]
                for row, stamp in zip(rows[1:], stamps, strict=True):
                    row[at] = stamp.isoformat()[:19]
        except (ValueError, TypeError, IndexError, OverflowError):
            continue
    return rows
