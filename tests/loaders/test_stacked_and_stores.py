"""Stacked tables, mixed cells, damaged times, and the formats that need a library."""

import io
import json
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import ensofit
from ensofit import InputError

VALUES = np.random.default_rng(0).normal(size=(4, 80)).round(3)
SITES = ["north", "middle", "south", "west"]
STACKED = pd.DataFrame(
    {
        "site": np.repeat(SITES, 80),
        "year": np.tile(np.arange(1901, 1981), 4),
        "count": VALUES.ravel(),
    }
)


@pytest.mark.parametrize("order", [["site", "year"], ["year", "site"]])
@pytest.mark.parametrize("as_file", [True, False])
def test_a_stacked_table_is_selected_from_or_fitted_whole(write, order, as_file):
    """Taking turns within each year, four sites must not pass for its seasons."""
    frame = STACKED.sort_values(order).reset_index(drop=True)
    source = write(frame.to_csv(index=False)) if as_file else frame
    south = ensofit.load(source, select="site=South")
    assert (south.values.tolist(), south.span) == (VALUES[2].tolist(), "1901 to 1980")
    with pytest.raises(InputError, match=r"several series, told apart by site.*--select site="):
        ensofit.load(source, column="count")
    with pytest.raises(InputError, match=r"no site 'east'.*north"):
        ensofit.load(source, select={"site": "east"})
    rows = ensofit.fit_many(source, "red-noise", column="count").set_index("site")
    assert sorted(rows.index) == sorted(SITES)
    assert rows.loc["south", "cost"] == ensofit.fit(south, "red-noise", intervals=False).cost


def test_numbered_and_paired_labels(write):
    frame = STACKED.assign(member=np.repeat([1, 2, 1, 2], 80), site=np.repeat(["a", "b"], 160))
    path = write(frame.to_csv(index=False))
    with pytest.raises(InputError, match="--select member=1"):
        ensofit.load(path, select="site=b")
    assert (
        ensofit.load(path, select={"site": "b", "member": 2}).values.tolist() == VALUES[3].tolist()
    )
    assert ensofit.fit_many(path, "red-noise")["series"][3] == "site=b, member=2"


def workbook(stamps):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in zip(stamps, VALUES[0].tolist(), strict=False):
        book.active.append(row)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


MONTHS, DAYS = (pd.date_range("1990", periods=80, freq=each) for each in ("MS", "D"))


@pytest.mark.parametrize(
    ("stamps", "span"),
    [
        ([MONTHS[0], *MONTHS[1:].strftime("%b %Y")], "1990-01 to 1996-08"),
        (
            [each if each.day % 2 else f"{each:%d/%m/%Y}" for each in DAYS],
            "1990-01-01 to 1990-03-21",
        ),
        # As a spreadsheet that expects the month first leaves a column with the day first.
        (
            [datetime(d.year, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}" for d in DAYS],
            "1990-01-01 to 1990-03-21",
        ),
    ],
)
def test_dates_that_are_partly_cells_and_partly_text(stamps, span):
    series = ensofit.load(workbook(stamps))
    assert (series.span, series.values.tolist()) == (span, VALUES[0].tolist())


def run(days, values, calendar="standard"):
    time = ("time", days, {"units": "days since 1980-01-01", "calendar": calendar})
    return xr.Dataset({"tas": ("time", values)}, {"time": time})


def test_missing_times_are_a_gap_if_their_values_are_missing_too(tmp_path):
    lost = (np.arange(80) // 10 == 3) * np.where(np.arange(80) // 10 == 3, np.nan, 0)
    run(np.arange(80) + lost, VALUES[0] + lost).to_netcdf(tmp_path / "gap.nc")
    np.testing.assert_array_equal(ensofit.load(tmp_path / "gap.nc").values, VALUES[0] + lost)
    with pytest.raises(InputError, match="no time on time step 31"):
        ensofit.load(run(np.arange(80) + lost, VALUES[0]))


def test_files_that_share_a_month_are_joined_and_two_runs_are_not(tmp_path):
    for name, first, values in (("a", 0, VALUES[0]), ("b", 79, VALUES[1]), ("c", 0, VALUES[2])):
        days = 15.0 + 30 * np.arange(first, first + 80)
        run(days, values, "360_day").to_netcdf(tmp_path / f"{name}.nc")
    series = ensofit.load(tmp_path / "[ab].nc")
    assert series.values.tolist() == [*VALUES[0, :79], *VALUES[1]]
    assert "taken from b.nc" in series.notices[0].message
    with pytest.raises(InputError, match="Duplicate times"):
        ensofit.load(tmp_path / "[ac].nc")


def test_zarr_and_feather(tmp_path, monkeypatch):
    members = xr.DataArray(VALUES, {"member": SITES, "time": MONTHS}, name="tas")
    members.assign_coords(member=range(4)).to_dataset().to_zarr(store := tmp_path / "run.zarr")
    pd.DataFrame({"date": MONTHS, "tas": VALUES[1]}).to_feather(table := tmp_path / "run.feather")
    for series in (ensofit.load(store, select={"member": 1}), ensofit.load(table)):
        assert (series.span, series.values.tolist()) == ("1990-01 to 1996-08", VALUES[1].tolist())
    assert len(ensofit.fit_many(store, "red-noise")) == 4
    for module, path, extra in (("zarr", store, "zarr"), ("pyarrow", table, "arrow")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=rf"ensofit\[{extra}\]"):
            ensofit.load(path)


def test_a_lipd_archive(tmp_path):
    names = (("depth", "cm"), ("age", "yr BP"), ("d18O", "permil"))
    columns = [{"number": at, "variableName": n, "units": u} for at, (n, u) in enumerate(names, 1)]
    table = {"filename": "core.paleo1measurement1.csv", "columns": columns, "missingValue": "nd"}
    rows = [f"{2.5 * at},{50 * at},{'nd' if at == 7 else x}" for at, x in enumerate(VALUES[0])]
    with zipfile.ZipFile(tmp_path / "core.lpd", "w") as archive:
        archive.writestr("bag/bagit.txt", "BagIt-Version: 0.97")
        archive.writestr(
            "bag/data/metadata.jsonld", json.dumps({"paleoData": [{"measurementTable": [table]}]})
        )
        archive.writestr(f"bag/data/{table['filename']}", "\n".join(rows))
    series = ensofit.load(tmp_path / "core.lpd", column="d18O")
    assert (series.span, series.units, series.count) == ("3950 yr BP to 0 yr BP", "permil", 79)
    assert series.values[-1] == VALUES[0, 0]
