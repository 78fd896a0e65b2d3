"""Whatever the stamps, zones and calendars are, nothing after a start reaches its forecast."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ensofit
from ensofit.preprocess.alignment import aligned

# The finest first.
STEPS = ("h", "6h", "D", "7D", "MS", "QS", "YS")
LENGTH, START = 120, 110
ZONES = (None, "UTC", "Asia/Tokyo", "America/Denver")


def stamped(values, edges, convention, step):
    """Means between `edges`, stamped as people do: a long span's end is its last day."""
    is_long = STEPS.index(step) >= STEPS.index("7D")
    last = edges[1:] - timedelta(days=1) if is_long else edges[1:]
    middle = [a + (b - a) / 2 for a, b in pairwise(edges)]
    stamps = {"start": edges[:-1], "middle": type(edges)(middle), "end": last}[convention]
    if isinstance(edges, xr.CFTimeIndex):
        return xr.DataArray(values, {"time": stamps})
    return pd.Series(values, stamps)


@st.composite
def clocks(draw):
    rank = draw(st.integers(0, len(STEPS) - 1))
    steps = STEPS[rank], STEPS[draw(st.integers(max(rank - 2, 0), rank))]
    calendar = draw(st.sampled_from(["standard", "standard", "noleap", "360_day"]))
    zones = [None, None]
    if calendar == "standard" and rank <= STEPS.index("7D"):
        # A clock without a zone is taken for the other's, or for UTC.
        zones = [draw(st.sampled_from(ZONES)) for _ in steps]
    conventions = [draw(st.sampled_from(["start", "middle", "end"])) for _ in steps]
    # Nothing in their stamps shows these, so their users must declare them.
    declared = [
        each if (step == "D" and each == "end") or draw(st.booleans()) else None
        for step, each in zip(steps, conventions, strict=True)
    ]
    if steps[0] == steps[1] and rank < STEPS.index("D") and conventions[0] != conventions[1]:
        declared = conventions
    return calendar, list(zip(steps, zones, conventions, declared, strict=True))


def edges_of(calendar, step, zone, **length):
    if calendar != "standard":
        return xr.date_range("1901", freq=step, calendar=calendar, use_cftime=True, **length)
    # Summer time begins within an hourly record, and no stamp falls into its missing hour.
    start = "2021-03-11" if "h" in step else "1901" if "S" in step else "2021-01-01"
    return (
        pd.date_range(start, freq=step, **length).tz_localize(
            zone or "UTC", nonexistent="shift_forward"
        )
        if "h" not in step
        else pd.date_range(start, freq=step, tz=zone or "UTC", **length)
    )


@settings(max_examples=60)
@given(clocks())
def test_changing_anything_after_a_start_never_changes_its_forecast(drawn):
    calendar, (own, theirs) = drawn
    edges = edges_of(calendar, *own[:2], periods=LENGTH + 1)
    if calendar == "standard":
        first, last = (each.tz_convert(theirs[1] or "UTC") for each in edges[[0, -1]])
        others = (
            pd.date_range(first.normalize(), last, freq=theirs[0])
            if "h" not in theirs[0]
            else pd.date_range(
                first.tz_convert("UTC"), last.tz_convert("UTC"), freq=theirs[0]
            ).tz_convert(first.tz)
        )
    else:
        others = edges_of(calendar, theirs[0], None, end=edges[-1])
    random = np.random.default_rng(0)
    values = random.normal(size=LENGTH)
    # Each of the predictor's values foretells the step after the one in which it ends.
    slots = np.clip(np.searchsorted(np.asarray(edges), np.asarray(others[1:])), 0, LENGTH - 1)
    hints = values[slots] + np.roll(values, -1)[slots] + 0.1 * random.normal(size=slots.size)

    def forecast(shift):
        records = []
        for (step, zone, convention, declared), ends, plain in (
            (own, edges, values),
            (theirs, others, hints),
        ):
            data = stamped(
                plain + shift * np.asarray(ends[1:] > edges[START + 1]), ends, convention, step
            )
            data = data.tz_localize(None) if calendar == "standard" and not zone else data
            records.append(ensofit.load(data, stamps=declared))
        moment = records[0].label(START)
        result = ensofit.hindcast(records[0], 2, records[1], first=moment, last=moment, paths=8)
        return result.paths[list(result.index).index(START)], result.predictors

    (before, used), (after, _) = forecast(0), forecast(5)
    np.testing.assert_array_equal(before, after)
    # An unknown zone can delay a predictor until it is useless. Only draws that use it count.
    assume(used)


@pytest.mark.parametrize(("frequency", "finer"), [("YE", "YS"), ("YE", "MS"), ("W", "D")])
def test_white_noise_that_pandas_averaged_has_no_skill(one_candidate, frequency, finer):
    index = pd.date_range("1900", periods={"YS": 150, "MS": 1800, "D": 1050}[finer], freq=finer)
    white, noise = np.random.default_rng(0).normal(size=(2, index.size))
    record, copy = (
        pd.Series(white, index).resample(frequency).mean(),
        pd.Series(white + noise / 3, index),
    )
    result = ensofit.hindcast(record, 2, copy, paths=32)
    # 75 starts give a correlation to 0.12.
    assert result.to_frame()["correlation"].max() < 0.35 and result.useful_lead == 0


def test_a_second_record_is_aligned_by_its_spans_too():
    model = ensofit.HopfExact(-0.3, 0.1, 0.5, 8)
    x, y = ensofit.simulate(model, 150, step=1, window=1, coordinates="xy")[0].T
    first, second = (
        pd.Series(v, pd.date_range("1850", periods=150, freq=f)) for v, f in ((x, "YE"), (y, "YS"))
    )
    result = ensofit.fit(first, "hopf-exact", "filter", second=second, intervals=False)
    np.testing.assert_array_equal(result.second.series.values, y)


@pytest.mark.parametrize(("own", "theirs", "delay"), [(0, 0, 0), (1, 1, 0), (1, 0, 0), (0, 1, 1)])
def test_instants_and_means_of_one_step_never_run_ahead(own, theirs, delay):
    record, other = (
        ensofit.load(np.arange(60.0), step=1 / 12, start=1950, window=window)
        for window in (own, theirs)
    )
    values, notices = aligned(record, other)
    np.testing.assert_array_equal(values[1:], np.arange(1.0, 60) - delay)
    assert len(notices) == delay
