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


def is_enso_index(series: TimeSeries) -> bool:
    """A monthly sea temperature of a Niño box. Indices of pressure have other signs and sizes."""
    named = (
        _TEMPERATURE.search(simplified(n)) or {"oni", "roni"} & set(words_of(n))
        for n in _names(series)
    )
    return series.calendar == "decimal" and abs(12 * series.step - 1) < 1e-6 and any(named)
