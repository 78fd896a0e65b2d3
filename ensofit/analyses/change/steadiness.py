"""`steadiness`: has the cycle changed by more than a steady model's records do by chance?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.analyses.monte_carlo import (
    Envelope,
    Statistic,
    Statistics,
    pooled_statistics,
    simultaneous_envelopes,
    stacked,
)
from ensofit.arrays import Floats, Integers
from ensofit.errors import InputError, Notice, checked_seed, in_words, require_count
from ensofit.files import PathLike
from ensofit.fitting.result import FitResult
from ensofit.fitting.saved import as_fit
from ensofit.fitting.search.guesses import main_scales_of
from ensofit.models.axes import period_name
from ensofit.preprocess.wavelet import PERIOD_PER_SCALE, morlet_power, stride_for
from ensofit.records.records import Member
from ensofit.results import FrozenDict, Result, Summary, format_p_value
from ensofit.series import TimeSeries
from ensofit.simulation.records import anomalies_like
from ensofit.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

# The band reaches an octave to each side of the cycle's period, in these many scales.
SCALES = 9
# The running window, in periods, and the share of the record that each side of a shift keeps.
WINDOW, MARGIN = 5, 0.15
# Each side of a shift must hold a cycle, and four statistics take this many paths to reach 5%.
CYCLES_FOR_CHANGE, FEWEST_PATHS = 8, 99
# These give a p-value near 0.05 to ±0.01.
PATHS = 499
_MORE_AND_LESS = {"amplitude": ("larger", "smaller"), "period": ("longer", "shorter")}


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
        middles, curves_by_name = (time[firsts] + time[firsts + width - 1]) / 2, {}
        for at, name in enumerate(("amplitude", "period")):
            curves_by_name[name] = Statistic(middles, running[at] / whole[at], positive=True)
            curves_by_name[f"{name}_shift"] = Statistic(
                time[cuts], after[at] / before[at], positive=True
            )
        return curves_by_name


@dataclass(frozen=True, eq=False, repr=False)
class Steadiness(Result):
    """A cycle's amplitude and period through time, within the ranges of steady simulations.

    Attributes
    ----------
    p_value : float
        Of one test of both quantities, at every time.
    is_steady : bool
        Whether the changes are within chance. That does not show that there are none.
    envelopes : dict
        "amplitude" and "period" in a running window, over their values in the whole record.
        "amplitude_shift" and "period_shift" are their values after each time, over those before.
        Each has the times `at`, the `observed` values, and the `low` and `high` ends of the range.
    band : tuple of float
        The shortest and the longest period that count as the cycle.
    window : float
        The length of the running window.
    fit : FitResult
        The fit that was simulated.
    paths, seed : int
        The number of simulations, and their seed.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    conclusion
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(model="recharge", method="mle", start=1950, intervals=False)
    >>> sorted(ensofit.steadiness(result).envelopes)
    ['amplitude', 'amplitude_shift', 'period', 'period_shift']
    """

    fit: FitResult
    band: tuple[float, float]
    window: float
    envelopes: FrozenDict[Envelope]
    paths: int
    seed: int
    notices: tuple[Notice, ...]

    @property
    def p_value(self) -> float:
        """Of one test of both quantities, at every time."""
        return min(each.p_value for each in self.envelopes.values())

    @property
    def is_steady(self) -> bool:
        """Whether the changes are within chance. That does not show that there are none."""
        return all(each.passed for each in self.envelopes.values())

    def clearest(self, quantity: str) -> str:
        """The name of this quantity's envelope with the lower p-value."""
        return min((f"{quantity}_shift", quantity), key=lambda name: self.envelopes[name].p_value)

    def changes(self) -> list[str]:
        """For each quantity that exceeds chance, its clearest change."""
        sentences = []
        for quantity, (more, less) in _MORE_AND_LESS.items():
            name = self.clearest(quantity)
            if not (envelope := self.envelopes[name]).passed:
                row = self._row(name)
                side = more if row["ratio"] > envelope.centre[envelope.worst] else less
                how = "than usual around" if name == quantity else "after"
                sentences.append(f"the {quantity} is {side} {how} {self._when(row['time'])}")
        return sentences

    def conclusion(self) -> str:
        """The outcome, as a sentence."""
        chance = f"({format_p_value(self.p_value)})"
        if self.is_steady:
            return f"The changes in amplitude and period are within what chance gives {chance}."
        return f"The cycle changes by more than chance gives {chance}: {in_words(self.changes())}."

    def definition(self) -> str:
        """What counts as the cycle."""
        shortest, longest, window = (
            self.fit.anomalies.describe_time(each, 2) for each in (*self.band, self.window)
        )
        return (
            f"The cycle is the wavelet power from {shortest} to {longest}, and the running window "
            f"is {window}."
        )

    def _when(self, time: float) -> str:
        return self.fit.anomalies.label_near(time, self.window / 5)

    def _row(self, name: str) -> dict[str, Any]:
        each = self.envelopes[name]
        curves = {"time": each.at, "ratio": each.observed, "low": each.low, "high": each.high}
        at_worst = {key: values[each.worst] for key, values in curves.items()}
        return at_worst | {"p_value": each.p_value, "passed": each.passed}

    def summary(self) -> Summary:
        rows = []
        for name in self.envelopes:
            row, quantity = self._row(name), name.removesuffix("_shift")
            when = self._when(row["time"])
            what = (
                f"around {when}, over its usual"
                if name == quantity
                else f"after {when}, over before"
            )
            rows.append(
                (
                    f"{quantity} {what}",
                    f"{row['ratio']:.2f}",
                    f"{row['low']:.2f} to {row['high']:.2f}",
                    "within chance" if row["passed"] else "beyond chance",
                )
            )
        return Summary(
            f"Steadiness of {self.fit.prepared.name} against {self.paths} records of "
            f"{self.fit.model.name}, seed {self.seed}",
            [self.conclusion(), self.definition()],
            ("change, where farthest out", "data", "simulated range", "result"),
            rows,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each statistic, at the time where the record lies farthest out."""
        import pandas as pd

        rows = {name: self._row(name) for name in self.envelopes}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("statistic")

    def _fields(self) -> Mapping[str, Any]:
        names = ("is_steady", "p_value", "band", "window", "paths", "seed")
        return {
            "kind": "steadiness",
            **{name: getattr(self, name) for name in names},
            "conclusion": self.conclusion(),
            "statistics": {name: self._row(name) for name in self.envelopes},
            "model": self.fit.model.name,
        }


@one_blas_thread()
def steadiness(
    result: FitResult | PathLike, seed: int | None = 0, *, paths: int = PATHS
) -> Steadiness:
    """Test whether a cycle's amplitude or period wanders more than a steady cycle's would.

    It finds changes that come and go, where `change` finds gradual ones. One test covers both
    quantities at all times, so at most 5% of steady records are rejected.

    Parameters
    ----------
    result : FitResult or path
        The fit to simulate, or a saved one. Give the best that you have, since a misfit can pass
        for a change.
    seed : int or None, default 0
        The seed of the simulations. None takes a fresh one.
    paths : int, default 499
        How many records to simulate.

    Returns
    -------
    Steadiness
        The p-value, and the amplitude and the period through time within their simulated ranges.

    Raises
    ------
    InputError
        If `result` is no fit, its record has under eight cycles, or `paths` is too small.

    Examples
    --------
    >>> import ensofit
    >>> ensofit.steadiness(ensofit.fit(model="recharge", method="mle", intervals=False)).is_steady
    True
    """
    result, seed = as_fit(result, "steadiness"), checked_seed(seed)
    require_count("paths", paths, least=FEWEST_PATHS)
    name = period_name(result.estimates)
    period = (
        result.estimates[name]
        if result.determines(name)
        else main_scales_of(result.prepared).period
    )
    return steadiness_at(result, period, seed, paths)


def require_cycles(name: str, cycles: float) -> None:
    if cycles < CYCLES_FOR_CHANGE:
        raise InputError(
            f"{name} holds {int(10 * cycles) / 10} cycles, and a change can only be told from "
            f"{CYCLES_FOR_CHANGE} or more. Use a longer record."
        )


def steadiness_at(result: FitResult, period: float, seed: int, paths: int) -> Steadiness:
    """Of the cycle with this period. A pool is tested by the mean of its long enough members."""

    def simulate(member: Member, paths: int, seed: int) -> Statistics:
        series, own = member.anomalies, Band(member.anomalies, period)
        chunks = anomalies_like(member, result.process, paths, seed)
        return stacked([own.statistics(series.values[None]), *map(own.statistics, chunks)])

    band, members = Band(result.anomalies, period), result.prepared.members
    require_cycles(members[0].anomalies.name, members[0].cycles_seen(period))
    members = tuple(each for each in members if each.cycles_seen(period) >= CYCLES_FOR_CHANGE)
    statistics = pooled_statistics(members, simulate, paths, seed)
    return Steadiness(
        fit=result,
        band=(float(band.periods[0]), float(band.periods[-1])),
        window=band.window,
        envelopes=FrozenDict(simultaneous_envelopes(statistics)),
        paths=paths,
        seed=seed,
        notices=result.notices,
    )
