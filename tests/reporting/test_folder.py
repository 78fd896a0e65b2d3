from pathlib import Path

import pytest

import ensofit
from ensofit import InputError
from ensofit.reporting.folder import publish


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"second_column": 2}, "Name its source"),
        ({"predictors": ["nowhere.csv"]}, "nowhere.csv"),
        ({"noise_change": 1492}, "1492"),
    ],
)
def test_a_bad_option_is_refused_before_the_work(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        ensofit.report(out=tmp_path, **options)
    assert not contents(tmp_path)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("[!.]*.*")
    }


@pytest.mark.parametrize("survives", range(4))
def test_an_interrupted_swap_leaves_the_previous_report_whole(tmp_path, monkeypatch, survives):
    old = {"index.html": b"old", "results.json": b"old", "figures/a.png": b"old"}
    publish(tmp_path, old)
    replace, calls = Path.replace, iter(range(100))

    def interrupt(self, target):
        if next(calls) == survives:
            raise KeyboardInterrupt
        return replace(self, target)

    new = {"index.html": b"new", "results.json": b"new", "figures/a.svg": b"new"}
    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path, new)
    assert contents(tmp_path) == old
    publish(tmp_path, new)
    assert contents(tmp_path) == new


def test_a_strangers_page_is_not_replaced(tmp_path):
    (tmp_path / "index.html").write_text("my home page")
    with pytest.raises(InputError, match="did not write it"):
        ensofit.report(out=tmp_path)
    assert contents(tmp_path) == {"index.html": b"my home page"}
