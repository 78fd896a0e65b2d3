"""Reading the members of a pool."""

import numpy as np
import pandas as pd
import pytest

import ensofit
from ensofit.loaders.members import read_members

VALUES = np.random.default_rng(0).normal(size=(60, 4))
TABLE = pd.DataFrame(VALUES, pd.date_range("2000", periods=60, freq="MS"), [*"abcd"])


@pytest.mark.parametrize(
    ("column", "names"), [(None, "abcd"), ("b,d", "bd"), ("2-4", "abc"), (["d", "a"], "da")]
)
def test_the_columns_of_a_table_are_its_members(write, column, names):
    members = read_members(write(TABLE.rename_axis("date").to_csv()), True, {"column": column})
    assert [each.name for each in members.series] == [*names]
    np.testing.assert_allclose([each.values for each in members.series], TABLE[[*names]].T)


def test_an_empty_member_is_left_out_by_name():
    members = read_members(TABLE.assign(c=np.nan), True, {})
    assert len(members.series) == 3
    assert [n.message[-2] for n in members.notices if n.code == "members-left-out"] == ["c"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"step": 0.25, "start": 2000}, "different steps, 1 month and 3 months.*--step"),
        ({"step": 1 / 12, "start": 2000, "units": "K"}, "different units, °C and K"),
        ({"step": 1, "time_unit": "hour"}, "do not count time alike"),
    ],
)
def test_unlike_members_are_refused(other, message):
    first = ensofit.load(VALUES[:, 0], step=1 / 12, start=2000, units="°C")
    with pytest.raises(ensofit.InputError, match=message):
        read_members([first, ensofit.load(VALUES[:, 1], **other)], True, {})


def test_one_series_is_no_pool():
    with pytest.raises(ensofit.InputError, match="needs two series or more"):
        read_members(TABLE[["a"]], True, {})
