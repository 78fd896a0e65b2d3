"""The finished rows of a run, kept so that a killed run can go on.

It is a file of JSON lines beside the table. The first line says what the run is, and each later
one is a row. Python's own NaN and Infinity are allowed in it.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ensofit.batch.rows import Row
from ensofit.errors import InputError, listed
from ensofit.files import write_atomically, writing_to
from ensofit.version import FORMAT_VERSION


class Journal:
    def __init__(
        self, table: Path, options: dict[str, Any], input_digest: str, restart: bool
    ) -> None:
        self.path = table.with_name(table.name + ".journal")
        self.rows: list[Row] = []
        header = json.loads(
            json.dumps(
                {"format_version": FORMAT_VERSION, "options": options, "input": input_digest}
            )
        )
        if self.path.exists() and not restart:
            with writing_to(self.path):
                found, *rows = _whole_lines(self.path.read_bytes()) or [{}]
            self._require_same(found, header)
            self.rows = rows
        # Written afresh, which drops a line that a kill left unfinished.
        write_atomically(self.path, _lines([header, *self.rows]))

    def _require_same(self, found: dict[str, Any], header: dict[str, Any]) -> None:
        before, now = found.get("options", {}), header["options"]
        if changed := sorted(
            name for name in before.keys() | now.keys() if before.get(name) != now.get(name)
        ):
            cause = f"the options have changed ({listed(changed)})"
        elif found != header:
            cause = "the input has changed"
        else:
            return
        raise InputError(
            f"Cannot resume from {self.path}: {cause} since it was written. Choose another --out, "
            "or discard its rows with --restart."
        )

    def add(self, rows: list[Row]) -> None:
        with writing_to(self.path), self.path.open("ab") as file:
            file.write(_lines(rows))


def _lines(entries: Iterable[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def _whole_lines(content: bytes) -> list[dict[str, Any]]:
    entries = []
    for line in content.split(b"\n")[:-1]:
        try:
            entries.append(json.loads(line))
        except ValueError:
            break
    return entries
