"""Which well-known index a record is, as far as its names tell."""

import re

from ensofit.loaders.choosing import NINO_34
from ensofit.loaders.words import simplified, words_of
from ensofit.series import TimeSeries

_TEMPERATURE = re.compile(r"nin[oa](3|4|12)")


def _names(series: TimeSeries) -> list[str]:
    """Its own, and its file's unless that holds other series."""
    file = series.source.location.replace("\\", "/").rpartition("/")[2]
    return [series.name] + [file] * (len(series.source.columns) <= 1)


def is_nino34(series: TimeSeries) -> bool:
    return bool(series.calendar) and any(NINO_34.search(simplified(n)) for n in _names(series))


def _has_word(series: TimeSeries, *words: str) -> bool:
    return any(set(words) & set(words_of(name)) for name in _names(series))


def is_nino_temperature(series: TimeSeries) -> bool:
    """A dated sea temperature of a Niño box. Indices of pressure have other signs and sizes."""
    named = any(_TEMPERATURE.search(simplified(name)) for name in _names(series))
    return bool(series.calendar) and (named or _has_word(series, "oni", "roni"))


def is_enso_index(series: TimeSeries) -> bool:
    """One for which NOAA's seasons of three months are defined."""
    is_monthly = series.calendar == "decimal" and abs(12 * series.step - 1) < 1e-6
    return is_monthly and is_nino_temperature(series)


def is_southern_oscillation(series: TimeSeries) -> bool:
    return bool(series.calendar) and _has_word(series, "soi")
