"""`peaks`: which cycles does a record hold?"""

import math
from collections.abc import Sequence

import numpy as np

from ensofit.arrays import read_only
from ensofit.errors import Notice
from ensofit.loaders.load import as_series
from ensofit.loaders.readable import Readable
from ensofit.preprocess.prepared import Preparation, Prepared
from ensofit.preprocess.survey.cycle import Cycle
from ensofit.preprocess.survey.result import Curves, Peak, Peaks
from ensofit.preprocess.survey.survey import Survey
from ensofit.threads import one_blas_thread

# Of the fundamental's frequency. With a wider tolerance, most peaks would lie near some multiple.
WIDEST_TOLERANCE = 0.3


@one_blas_thread()
def peaks(
    series: Readable = None,
    *,
    anomalies: str = "auto",
    base_period: tuple[float, float] | None = None,
    detrend: bool = False,
    transform: str | None = None,
) -> Peaks:
    """Find a record's cycles, as the peaks that stand above the background of its spectrum.

    The background may be any spectrum that falls with frequency, so a trend or red noise needs no
    option. Each peak is significant at the 5% level, allowing for the search over frequencies.

    Parameters
    ----------
    series : TimeSeries or source, optional
        The record, or anything that `load` reads. By default, the bundled Niño 3.4 record.
    anomalies, base_period, detrend : optional
        What to remove from the record first, as in `fit`.
    transform : {"auto", "log", "sqrt", "none"}, optional
        As in `fit`. Here the default is "auto", so skewed counts are transformed.

    Returns
    -------
    Peaks
        A sequence of `Peak`, the strongest first. It is empty if no cycle is significant.

    Raises
    ------
    InputError
        If the record cannot be read, is constant, or has fewer than 20 values.

    Examples
    --------
    >>> import numpy as np
    >>> import ensofit
    >>> time, random = np.arange(600), np.random.default_rng(0)
    >>> values = np.sin(2 * np.pi * time / 25) + np.cumsum(random.normal(0, 0.3, 600))
    >>> [round(peak.period) for peak in ensofit.peaks(ensofit.load(values, step=1))]
    [25]
    """
    preparation = Preparation(anomalies, base_period, bool(detrend), transform)
    return peaks_of(preparation.of(as_series(series)))


def peaks_of(prepared: Prepared) -> Peaks:
    series, record, survey = prepared.series, prepared.anomalies, prepared.survey
    if survey is None:
        message = "The record is a straight line, or has too few independent values to show a peak."
        return Peaks((), series, record, None, (*record.notices, Notice("short-record", message)))
    return Peaks(
        _listed(survey), series, record, _curves(survey), (*record.notices, *survey.notices)
    )


def _listed(survey: Survey) -> tuple[Peak, ...]:
    ordinates, found = survey.grown.ordinates, []
    # The taper weighs the middle of the record, which may vary more than the whole does.
    total = max(np.nanvar(survey.record.values), 2 * ordinates.power.sum() / ordinates.size)
    for cycle in survey.cycles:
        estimates, intervals = survey.estimates_of(cycle), survey.intervals_of(cycle)
        found.append(
            Peak(
                period=estimates["period"],
                interval=intervals["period"],
                coherence_time=estimates["coherence_time"],
                coherence_interval=intervals["coherence_time"],
                share=float(cycle.variance / total),
                p_value=cycle.p_value,
                harmonic_of=fundamental_of(cycle, survey.cycles),
            )
        )
    return tuple(found)


def fundamental_of(cycle: Cycle, cycles: Sequence[Cycle]) -> int | None:
    """The slowest of `cycles` of whose frequency this one's is a whole multiple.

    A harmonic's phase is a multiple of its fundamental's, so it cannot be the more coherent.
    """
    for index, other in sorted(enumerate(cycles), key=lambda each: each[1].frequency):
        ratio = cycle.frequency / other.frequency
        tolerance = ratio * math.hypot(cycle.frequency_reach, other.frequency_reach)
        order = round(ratio)
        if (
            order > 1
            and abs(ratio - order) < tolerance
            and tolerance < WIDEST_TOLERANCE
            and cycle.decay_interval[1] > order * other.decay_interval[0]
        ):
            return index
    return None


def _curves(survey: Survey) -> Curves:
    ordinates, fit, step = survey.grown.ordinates, survey.grown.fit, survey.record.step
    curves = (ordinates.power, fit.expected, fit.spectrum.background(ordinates.frequencies))
    return Curves(
        read_only(ordinates.frequencies / step), *(read_only(2 * step * c) for c in curves)
    )
