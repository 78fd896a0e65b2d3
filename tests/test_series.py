import json
import pickle

import numpy as np
import pandas as pd
import pytest

import ensofit
from ensofit import InputError, TimeSeries


def test_bundled_record(bundled):
    assert (len(bundled), bundled.count, bundled.window) == (1816, 1816, 1)
    assert (bundled.values[0], bundled.values[-1]) == (-0.45, -1.13)
    assert (bundled.name, bundled.span) == ("nino34-ersst", "1871-01 to 2022-04")
    assert (bundled.time[0], bundled.step) == (1871, 1 / 12)


def test_gaps_at_the_ends_are_trimmed_and_others_kept():
    series = TimeSeries([np.nan, 1, np.nan, 3, np.nan], start=10, step=2)
    np.testing.assert_array_equal(series.values, [1, np.nan, 3])
    np.testing.assert_array_equal(series.time, [12, 14, 16])


def test_a_series_is_immutable_and_does_not_share_the_callers_array():
    values = np.arange(5.0)
    series = TimeSeries(values)
    values[0] = 9
    assert series.values[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        series.values[0] = 1
    with pytest.raises(AttributeError):
        series.step = 2


@pytest.mark.parametrize(
    ("start", "end", "span"),
    [
        (1871, 2007, "1871-01 to 2007-12"),
        ("1950-03", "1951-02", "1950-03 to 1951-02"),
        ("1950-03-01", pd.Timestamp("1951-02-28"), "1950-03 to 1951-02"),
        (1950.5, None, "1950-07 to 2022-04"),
        (1000, "1871", "1871-01 to 1871-12"),
    ],
)
def test_both_ends_are_included(bundled, start, end, span):
    assert bundled.between(start, end).span == span


def test_days_are_cut_on_the_calendar():
    days = pd.date_range("1899-06-01", "2001-06-01")
    series = ensofit.load(pd.Series(np.arange(len(days), dtype=float), days))
    assert series.between(2000, 2000).count == 366
    assert series.between("1900-02", "1900-02").span == "1900-02-01 to 1900-02-28"
    assert series.between("1996-02-29", "1996-03-01").span == "1996-02-29 to 1996-03-01"


@pytest.mark.parametrize(
    ("start", "end"), [(2030, None), (2000, 1990), ("soon", None), ("1950-13", None)]
)
def test_an_impossible_span_is_refused(bundled, start, end):
    with pytest.raises(InputError, match=str(start)):
        bundled.between(start, end)


def test_series_pickles_and_is_strict_json(bundled):
    copy = pickle.loads(pickle.dumps(bundled))
    assert json.dumps(copy.to_dict(), allow_nan=False) == json.dumps(bundled.to_dict())


def test_every_public_name_can_be_imported():
    assert all(getattr(ensofit, name) is not None for name in ensofit.__all__)
