"""Statistics of how a cycle's amplitude and period change through a record."""

from dataclasses import dataclass

import numpy as np

from ensofit.arrays import Floats, Integers
from ensofit.diagnostics.envelopes import Statistic
from ensofit.preprocess.wavelet import PERIOD_PER_SCALE, morlet_power, stride_for
from ensofit.series import TimeSeries

# The band reaches an octave to each side of the cycle's period, in these many scales.
SCALES = 9
# The running window, in periods, and the share of the record that each side of a shift keeps.
WINDOW, MARGIN = 5, 0.15


@dataclass(frozen=True)
class Band:
    """The wavelet scales around a cycle's `period`, in a record with the times of `series`."""

    series: TimeSeries
    period: float

    @property
    def periods(self) -> Floats:
        return np.geomspace(max(self.period / 2, 2 * self.series.step), 2 * self.period, SCALES)

    @property
    def window(self) -> float:
        return min(WINDOW * self.period, self.series.duration / 3)

    def statistics(self, anomalies: Floats) -> dict[str, Statistic]:
        """For each row: both quantities in a running window, and after each time over before it.

        The running ones are over their values in the whole record, so that an error in the
        model's variance or period is not taken for a change.
        """
        series, scales = self.series, self.periods / PERIOD_PER_SCALE
        stride = stride_for(scales, series.step)
        time = series.time[::stride]
        shares = np.add.reduceat(series.valid * 1.0, np.arange(0, len(series), stride)) / stride
        # Over its scale, each row's power adds up to the variance in the band.
        power = morlet_power(anomalies, series.step, scales) / scales[:, None]
        totals = [
            np.cumsum(np.pad(each * shares, [(0, 0), (1, 0)]), axis=1)
            for each in (np.ones((1, time.size)), power.sum(axis=1), np.log(self.periods) @ power)
        ]

        def between(
            first: Integers | list[int], after: Integers | list[int]
        ) -> tuple[Floats, Floats]:
            """The amplitude and the period."""
            count, energy, moment = (each[:, after] - each[:, first] + 1e-300 for each in totals)
            return np.sqrt(energy / count), np.exp(moment / energy)

        width = max(round(self.window / (stride * series.step)), 2)
        firsts = np.arange(time.size - width + 1)
        firsts = firsts[
            totals[0][0, firsts + width] - totals[0][0, firsts] >= shares.mean() * width / 2
        ]
        done = totals[0][0] / totals[0][0, -1]
        cuts = np.flatnonzero((done >= MARGIN) & (done <= 1 - MARGIN))
        whole, running = between([0], [-1]), between(firsts, firsts + width)
        before, after = between([0], cuts), between(cuts, [-1])
        middles, found = (time[firsts] + time[firsts + width - 1]) / 2, {}
        for at, name in enumerate(("amplitude", "period")):
            found[name] = Statistic(middles, running[at] / whole[at], positive=True)
            found[f"{name}_shift"] = Statistic(time[cuts], after[at] / before[at], positive=True)
        return found
