"""El Niño and La Niña in an ENSO index, after NOAA's rule for the Oceanic Niño Index."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from ensofit.arrays import Mask
from ensofit.loaders.indices import is_nino_temperature, is_southern_oscillation
from ensofit.preprocess.anomalies import anomalies_of, has_seasons
from ensofit.series import TimeSeries

# In °C, and for the Southern Oscillation in standard deviations, since its scale varies.
WARM, PRESSURE = 0.5, 0.7
SEASON, SHORTEST = 3 / 12, 5 / 12


@dataclass(frozen=True, eq=False)
class Episodes:
    """`index` is the record as anomalies, and `rule` says in words what counts."""

    index: TimeSeries
    el_nino: Mask
    la_nina: Mask
    rule: str


def episodes_of(series: TimeSeries) -> Episodes | None:
    """None if the record is no ENSO index, or too coarse to tell."""
    is_pressure = is_southern_oscillation(series) and not is_nino_temperature(series)
    if not (is_pressure or is_nino_temperature(series)) or not has_seasons(series):
        return None
    if abs(np.nanmean(series.values)) > 10:
        series = anomalies_of(series, "always")[0]
    level = PRESSURE * np.nanstd(series.values) if is_pressure else WARM
    width = 1 if series.window * series.step > SEASON / 2 else max(round(SEASON / series.step), 1)
    seasons = pd.Series(series.values).rolling(width, (width + 1) // 2, center=True).mean()
    warmth = seasons.to_numpy() * (-1 if is_pressure else 1)
    # NOAA's Climate Prediction Center rounds its index to a tenth of a degree before it counts.
    level -= 0 if is_pressure else 0.05
    run = np.ones(max(round(SHORTEST / series.step), 1), bool)
    size = f"{PRESSURE} standard deviations" if is_pressure else f"{WARM} °C, once rounded,"
    el_nino, la_nina = (ndimage.binary_opening(s * warmth >= level - 1e-9, run) for s in (1, -1))
    rule = f"three-month means beyond {size} for five months or more"
    return Episodes(series, el_nino, la_nina, rule)
