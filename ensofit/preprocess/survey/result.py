"""The outcome of `peaks`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.results import Result, Summary, format_bounds, format_estimate, format_number
from ensofit.series import TimeSeries

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    "period", "period_low", "period_high", "coherence_time", "coherence_time_low",
    "coherence_time_high", "share", "p_value", "harmonic_of",
)  # fmt: skip

# In benchmarks/peaks.py, records without a cycle mostly get their false peaks above this p-value.
DOUBTFUL = 0.01


@dataclass(frozen=True)
class Peak:
    """One cycle of a record. Times are in the record's own unit, which for dates is the year.

    Attributes
    ----------
    period : float
        The period.
    interval : tuple of float
        Its 95% interval.
    coherence_time : float
        The lag at which the envelope of the cycle's autocovariance falls to 1/e.
    coherence_interval : tuple of float
        Its 95% interval. Where that has no upper end, the peak is as sharp as the record can show.
    share : float
        The cycle's share of the anomalies' variance, from 0 to 1. That leaves out an annual cycle.
    p_value : float
        The chance of so clear a peak anywhere in a record without a cycle, roughly.
    harmonic_of : int or None
        The index of the peak of whose frequency this one's is a whole multiple.

    Examples
    --------
    >>> import ensofit
    >>> peak = ensofit.peaks()[0]
    >>> round(peak.period), peak.harmonic_of
    (4, None)
    """

    period: float
    interval: tuple[float, float]
    coherence_time: float
    coherence_interval: tuple[float, float]
    share: float
    p_value: float
    harmonic_of: int | None


@dataclass(frozen=True, eq=False)
class Curves:
    """One-sided densities: the tapered periodogram, the fitted spectrum, and its background."""

    frequencies: Floats
    periodogram: Floats
    spectrum: Floats
    background: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Peaks(Result):
    """The significant cycles of a record, the strongest first. It can be indexed and iterated.

    Attributes
    ----------
    peaks : tuple of Peak
        The cycles.
    series, anomalies : TimeSeries
        The record as it was given, and as it was surveyed.
    curves : object or None
        The `periodogram`, the fitted `spectrum` and its `background`, at the `frequencies`. It is
        None if the record is too short to have a spectrum.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> [round(peak.period) for peak in ensofit.peaks() if peak.share > 0.1]
    [4]
    """

    peaks: tuple[Peak, ...]
    series: TimeSeries
    anomalies: TimeSeries
    curves: Curves | None
    notices: tuple[Notice, ...]

    def __len__(self) -> int:
        return len(self.peaks)

    def __iter__(self) -> Iterator[Peak]:
        return iter(self.peaks)

    @overload
    def __getitem__(self, index: int) -> Peak: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Peak, ...]: ...

    def __getitem__(self, index: int | slice) -> Peak | tuple[Peak, ...]:
        return self.peaks[index]

    def summary(self) -> Summary:
        series = self.series
        title = f"Cycles in {series.name}, {series.span}"
        if not self.peaks:
            return Summary(title, ["No cycle stands out from the background of the spectrum."])
        unit = series.unit_for(self[0].period)

        def row(peak: Peak) -> list[str]:
            period, time = (
                [each / unit.length for each in (value, *ends)]
                for value, ends in (
                    (peak.period, peak.interval),
                    (peak.coherence_time, peak.coherence_interval),
                )
            )
            coherence = (
                format_bounds(*time[1:])
                if math.isinf(time[2])
                else "{} ({})".format(*format_estimate(*time))
            )
            note = ""
            if peak.harmonic_of is not None:
                fundamental = self[peak.harmonic_of].period
                own = format_number(fundamental / unit.length)
                note = f"harmonic {round(fundamental / peak.period)} of {own}"
            share = f"{peak.share:.0%}" if peak.share >= 0.01 else "<1%"
            chance = format_number(peak.p_value, 1) if peak.p_value >= 1e-3 else "<0.001"
            return [*format_estimate(*period), coherence, share, chance, note]

        sentences = [f"Times are in {unit.plural}. The share is of the anomalies' variance."]
        if any(each.p_value > DOUBTFUL for each in self[1:]):
            sentences.append("A faint peak with a p-value of a few percent may be chance.")
        return Summary(
            title,
            sentences,
            ("period", "95% interval", "coherence time", "share", "p-value", ""),
            [row(peak) for peak in self],
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each peak."""
        import pandas as pd

        rows = [
            (
                p.period,
                *p.interval,
                p.coherence_time,
                *p.coherence_interval,
                p.share,
                p.p_value,
                p.harmonic_of,
            )
            for p in self
        ]
        frame = pd.DataFrame(rows, columns=_COLUMNS, dtype=float).rename_axis("peak")
        return frame.astype({"harmonic_of": "Int64"})

    def _fields(self) -> Mapping[str, Any]:
        return {"kind": "peaks", "peaks": self.peaks, "series": self.series}
