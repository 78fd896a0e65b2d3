"""LiPD archives (McKay and Emile-Geay 2016): bare CSV files, and JSON that names their columns."""

import csv
import io
import json
import zipfile
from pathlib import PurePosixPath
from typing import Any

from ensofit.errors import InputError
from ensofit.loaders.raw import ReadOptions, Rows
from ensofit.loaders.workbook import Sheets, chosen_sheets


def is_lipd(names: list[str]) -> bool:
    return any(name.endswith(".jsonld") for name in names)


def lipd_sheets(archive: zipfile.ZipFile, options: ReadOptions) -> Sheets:
    """Each table of measurements counts as a sheet."""
    paths = {PurePosixPath(name).name: name for name in archive.namelist()}
    try:
        about = json.loads(archive.read(next(paths[n] for n in paths if n.endswith(".jsonld"))))
        tables = [each for part in about["paleoData"] for each in part.get("measurementTable", ())]
        names = [str(each.get("tableName") or each["filename"]) for each in tables]
        for at, notices in chosen_sheets(names, options.sheet):
            text = archive.read(paths[tables[at]["filename"]]).decode(errors="replace")
            yield _with_header(list(csv.reader(io.StringIO(text))), tables[at]), notices
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, csv.Error) as error:
        raise InputError(
            f"This LiPD archive has no table of measurements that can be read ({error!r}). Get it "
            "again, or export its table as CSV."
        ) from None


def _with_header(rows: Rows, table: dict[str, Any]) -> Rows:
    # An ensemble's many columns share one entry, and are no measurement.
    named = {int(c["number"]) - 1: c for c in table["columns"] if not isinstance(c["number"], list)}
    places, missing = sorted(named), str(table.get("missingValue", "nan"))
    header = [
        named[at]["variableName"]
        + (f" ({named[at].get('units')})" if named[at].get("units") else "")
        for at in places
    ]
    cells = ([row[at].strip() for at in places] for row in rows if row)
    return [header, *(["NaN" if each == missing else each for each in row] for row in cells)]
