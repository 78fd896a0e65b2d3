import numpy as np
import pytest

import ensofit
from ensofit.preprocess.episodes import episodes_of


def index(values, name, **options):
    return ensofit.load(values, **{"step": 1 / 12, "start": 1950, "name": name} | options)


def spans(series, during):
    edges = np.flatnonzero(np.diff(np.pad(during, 1))).reshape(-1, 2)
    return [(series.label(a), series.label(b - 1)) for a, b in edges.tolist()]


def test_an_episode_takes_five_seasons_beyond_half_a_degree():
    values = np.zeros(60)
    values[5:10], values[20:24], values[40:46] = 0.5, 2, -0.6
    found = episodes_of(index(values, "ONI", window=3))
    assert spans(found.index, found.el_nino) == [("1950-06", "1950-10")]
    assert spans(found.index, found.la_nina) == [("1953-05", "1953-10")]


def test_the_index_is_rounded_to_a_tenth_before_it_is_counted():
    values = np.zeros(40)
    values[5:10], values[20:25] = [-0.46, -0.8, -1, -0.9, -0.45], [0.44, 0.8, 1, 0.9, 0.6]
    found = episodes_of(index(values, "ONI", window=3))
    assert (spans(found.index, found.la_nina), found.el_nino.any()) == (
        [("1950-06", "1950-10")],
        False,
    )


@pytest.mark.realdata
def test_the_la_nina_of_1983_is_counted_as_noaa_does(real_data):
    found = episodes_of(ensofit.load(real_data / "cpc_oni.ascii.txt"))
    assert ("1983-09", "1984-01") in spans(found.index, found.la_nina)


def test_the_great_events_are_found_in_any_form_of_the_index(bundled):
    cycle = 27 + np.cos(2 * np.pi * bundled.time)
    forms = (bundled, index(bundled.values + cycle, "nino34", start=1871))
    for series in (*forms, index(-12 * bundled.values, "SOI", start=1871)):
        found = episodes_of(series)
        december = 12 * (np.array([1982, 1997, 2015, 1973, 1988]) - 1871) + 11
        assert found.el_nino[december].tolist() == [True] * 3 + [False] * 2
        assert found.la_nina[december].tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize(("name", "step"), [("soil moisture", 1 / 12), ("nino34", 1)])
def test_other_records_have_none(bundled, name, step):
    assert episodes_of(index(bundled.values[:60], name, step=step)) is None
