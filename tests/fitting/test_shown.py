"""What people read: no value for what is not determined, and times in a unit that suits them."""

import re

import pandas as pd
import pytest

import ensofit


def row(result, name):
    return next(cells[1:4] for cells in result.summary().rows if cells[0] == name)


def dated(period, step, frequency, **options):
    values = ensofit.simulate(ensofit.QuasiCycle(1, period, 3 * period), 2000 * step, step)[0]
    times = pd.date_range("1900-01-01", periods=2000, freq=frequency)
    return ensofit.load(pd.Series(values, times), window=0, **options)


def test_what_is_not_determined_shows_its_bound_and_no_value(bundled):
    result = ensofit.fit(bundled)
    assert row(result, "radius") == ("–", f"below {result.intervals['radius'][1]:.1f}", "°C")
    assert row(result, "nsr") == ("–", "", "")
    assert result.to_dict()["estimates"]["nsr"] == result.estimates["nsr"] > 0


def test_no_notice_gives_away_a_value_that_is_not_determined():
    series = ensofit.load(start=1946, end=2020)
    result = ensofit.fit(series, bounds={"nsr": (1, None)}, method="whittle")
    assert "nsr" in result.undetermined
    for text in (repr(result), result._repr_html_()):
        assert "outside-validity" in text
        assert not re.search(rf"ratio\D*{result.estimates['nsr']:.3g}", text)


@pytest.mark.parametrize(
    ("count", "unit", "per_year", "step", "frequency"),
    [
        (12.4, "hour", 8766, 1 / 8766, "h"),
        (43, "day", 365.25, 1 / 365.25, "D"),
        (28, "month", 12, 1 / 12, "MS"),
        (4, "year", 1, 1 / 12, "MS"),
    ],
)
def test_times_are_shown_in_a_unit_that_suits_them(count, unit, per_year, step, frequency):
    result = ensofit.fit(dated(count / per_year, step, frequency), "quasi-cycle", "whittle")
    value, _, shown_unit = row(result, "period")
    assert shown_unit == unit
    assert float(value) == pytest.approx(result.estimates["period"] * per_year, rel=0.02)
    assert result.unit_of("period") == result.to_dict()["series"]["time_unit"] == "year"
    assert ensofit.plot(result, kind="acv").axes[0].get_xlabel().startswith("Lag (")


def test_a_dated_record_can_be_shown_in_any_unit(codes):
    plain, in_days = (
        ensofit.fit(dated(4, 1 / 12, "MS", **options), fix={"nsr": 0.3}, intervals=False)
        for options in ({}, {"time_unit": "days"})
    )
    assert in_days.estimates == plain.estimates
    assert "time-unit" in codes(in_days)
    for result in (in_days, ensofit.load_fit(in_days.to_dict())):
        value, _, unit = row(result, "relaxation")
        assert unit == "1/day"
        assert float(value) == pytest.approx(plain.estimates["relaxation"] / 365.25, rel=0.005)
    with pytest.raises(ensofit.InputError, match="Choose from: second"):
        dated(4, 1 / 12, "MS", time_unit="fortnight")


@pytest.mark.parametrize(
    ("text", "years"), [("5days", 5 / 365.25), ("6 hours", 1 / 1461), ("2months", 1 / 6)]
)
def test_a_step_may_have_a_unit(text, years):
    assert ensofit.load([1, 2, 3], step=text).step == pytest.approx(years)
