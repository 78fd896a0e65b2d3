"""What the spread of a record's amplitudes says about its place on the ridge.

A weak-noise cycle and a strong-noise one can have nearly the same autocovariance, and least
squares then picks between them by chance. Their amplitudes differ plainly.
"""

import math

from ensofit.errors import Notice
from ensofit.models.axes import Bounds, Hint
from ensofit.models.base import Model
from ensofit.models.normal_form import bifurcation_for, kurtosis_at
from ensofit.preprocess import moments
from ensofit.series import TimeSeries

# About three standard errors of a limit cycle's sample kurtosis, times √cycles.
KURTOSIS_MARGIN = 1.2


def bounds_from_amplitudes(
    series: TimeSeries, kind: type[Model], hint: Hint
) -> tuple[Bounds, list[Notice]]:
    """Bounds for a record whose amplitude is too steady for strong noise, and otherwise none.

    Measurement noise, seasons and trends all raise the kurtosis, so they only loosen the bound.
    """
    kurtosis = float(moments.standardised(series.values[series.valid], 4))
    cycles = series.count * series.step / max(hint.period, 4 * series.step)
    least = bifurcation_for(kurtosis + KURTOSIS_MARGIN / math.sqrt(cycles))
    bounds = kind.bounds_for_bifurcation(least) if least > 1 else {}
    message = (
        f"The record's amplitude is too steady (kurtosis {kurtosis:.2f}) for a noise-to-signal "
        f"ratio above {0.5 / max(least, 1):.2g}, so the search stayed below that. Bound "
        f"{', '.join(bounds)} yourself to lift the limit."
    )
    return bounds, [Notice("steady-amplitude", message)] if bounds else []


def bifurcation_from_kurtosis(series: TimeSeries, noise_ratio: float) -> float:
    """The ξ with the record's kurtosis, given its measurement noise over its signal's variance."""
    excess = float(moments.standardised(series.values[series.valid], 4)) - 3
    return bifurcation_for(3 + excess * (1 + noise_ratio) ** 2, reach=50)


def contradicts_amplitudes(series: TimeSeries, model: Model, noise_ratio: float) -> bool:
    """Whether the record's kurtosis lies far outside that of a Hopf model at about this ξ."""
    if not (form := model.normal_form()):
        return False
    values = model.estimates()
    cycles = series.count * series.step / min(values["period"], 4 * values["coherence_time"])
    observed = kurtosis_at(bifurcation_from_kurtosis(series, noise_ratio))
    least, most = sorted(kurtosis_at(form.bifurcation * factor) for factor in (0.5, 2))
    margin = 2 * KURTOSIS_MARGIN / math.sqrt(cycles)
    return not least - margin < observed < most + margin
