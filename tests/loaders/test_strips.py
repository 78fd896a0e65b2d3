import numpy as np
import pandas as pd
import pytest

from ensofit.loaders.raw import ReadOptions
from ensofit.loaders.sources import open_source
from ensofit.loaders.text.strips import Strips


def wide(columns, rows=60):
    values = np.random.default_rng(0).normal(size=(rows, columns)).round(3)
    values[3, ::7] = np.nan
    months = pd.date_range("1950", periods=rows, freq="MS", name="date")
    return pd.DataFrame(values, months).add_prefix("m")


def contents(tables):
    return [
        (c.name, c.position, c.read(())[0].tobytes(), t.times.values.tobytes(), t.declared_missing)
        for t in tables
        for c in t.columns
    ]


@pytest.mark.parametrize(
    "text",
    [
        wide(300).to_csv(),
        wide(300).to_csv(header=False),
        wide(300).to_csv(sep=";", decimal=",", lineterminator="\r\n", quoting=1),
        wide(300).to_csv(sep="\t"),
        "An ensemble\n# missing value: -99.9\n\n" + wide(300).to_csv(na_rep="-99.9") + "The end",
        wide(300).reset_index().to_string(index=False),
        wide(300).to_csv() + "1955-01-01,0.5\n",
    ],
    ids=["plain", "no header", "european", "tabs", "prose", "aligned", "short last row"],
)
def test_strips_hold_what_the_whole_file_does(tmp_path, text):
    path = tmp_path / "wide.csv"
    path.write_bytes(text.encode())
    strips = list(Strips.of(path, ReadOptions(), cells=4000))
    assert len(strips) == 4
    assert len(contents(strips)) == 300
    assert contents(strips) == contents(open_source(path, ReadOptions()).tables)


@pytest.mark.parametrize(
    "text",
    [
        wide(300).rename(columns={"m250": "m1"}).to_csv(),
        wide(300).rename(columns={"m250": "a,b"}).to_csv(),
        wide(300).assign(date=wide(300).index).to_csv(index=False),
        wide(300).to_csv() + "1955-01-01" + ",0.5" * 100,
    ],
    ids=["repeated name", "quoted delimiter", "time last", "ragged"],
)
def test_a_file_that_strips_would_misread_is_not_cut(tmp_path, text):
    (tmp_path / "wide.csv").write_text(text)
    assert Strips.of(tmp_path / "wide.csv", ReadOptions(), cells=4000) is None
