"""The outcome of `change`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.analyses.change.bands import LEADING, Band, Crossing
from ensofit.analyses.change.steadiness import Steadiness
from ensofit.analyses.monte_carlo import LEVEL
from ensofit.arrays import Floats
from ensofit.errors import Notice, in_words
from ensofit.fitting.result import FitResult
from ensofit.fitting.uncertainty.intervals import is_too_wide
from ensofit.models.axes import CORE, period_name
from ensofit.results import FrozenDict, Result, Summary, format_estimate, format_p_value
from ensofit.series import TimeSeries
from ensofit.time.durations import TimeUnit, plural

if TYPE_CHECKING:
    import pandas as pd

PATHS = {"time": "straight lines in time", "smooth": "gentle curves in time"}


@dataclass(frozen=True, eq=False, repr=False)
class Change(Result):
    """How a cycle has changed: an equation fitted with parameters that move along a path.

    Attributes
    ----------
    p_value : float
        Of the test against steady parameters. Its errors hold where the equation is wrong.
    has_changed : bool
        Whether `p_value` is below 0.05. If not, a change may still be too small to see.
    crossing : tuple or None
        `(time, low, high)`: when the focal exponent crosses zero, with a 95% interval that stops
        at the record's ends. It is None unless the change is significant, and the crossing lies
        within the record.
    time : numpy.ndarray
        Evenly spaced times, from the record's start to its end.
    bands : dict
        By name, each quantity's `value` at those times, and the `low` and `high` ends of its 95%
        interval. A value is NaN where the equation has none, as for the period of one that is
        overdamped. A month may run on below 1 or above 12, so that its path has no jump.
    trends : dict
        For each of the period, the variance, the coherence time and the focal exponent that clearly
        changes, the indices into `time` of its two extremes. It is empty unless `p_value` is
        below 0.05.
    along : str
        "time", "smooth", or the name of the driver.
    varied : tuple of str
        The parameters that were free to move.
    fit : FitResult
        The same equation with steady parameters, without intervals.
    steadiness : Steadiness or None
        The test for changes that come and go, unless every record is too short for it.
    notices : tuple of Notice
        What was guessed or changed on the way.

    Methods
    -------
    conclusion
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> moved = ensofit.change(model="hopf-exact", start=1950)
    >>> list(moved.to_frame().columns[:3])
    ['period', 'period_low', 'period_high']
    """

    p_value: float
    crossing: Crossing | None
    time: Floats
    bands: FrozenDict[Band]
    trends: FrozenDict[tuple[int, int]]
    along: str
    varied: tuple[str, ...]
    fit: FitResult
    steadiness: Steadiness | None
    notices: tuple[Notice, ...]

    @property
    def has_changed(self) -> bool:
        """Whether `p_value` is below 0.05. If not, a change may still be too small to see."""
        return self.p_value < LEVEL

    @property
    def leading(self) -> list[str]:
        """The names of the period, the variance, the coherence time and the focal exponent."""
        names = (period_name(self.bands), *(n for n in LEADING if "period" not in n))
        return [name for name in names if not all(map(math.isnan, self.bands[name].value))]

    def conclusion(self, name: Callable[[str], str] = lambda each: each.replace("_", " ")) -> str:
        """One sentence that sums up this test and that of `steadiness`. `name` words a quantity."""
        own, other = f"({format_p_value(self.p_value)})", self.steadiness
        theirs = f"({format_p_value(other.p_value)})" if other else ""
        if self.has_changed:
            trends = in_words(
                [f"the {name(each)} {self._trend(each)}" for each in self.trends]
            ) or ("its parameters move, though its period, variance and damping do not clearly")
            if other and not other.is_steady:
                return f"The cycle has changed {own}, and is unsteady too {theirs}: {trends}."
            rest = f", though the test of steadiness misses it {theirs}" if other else ""
            return f"The cycle has changed {own}{rest}: {trends}."
        kind = "gradual change" if self.along in PATHS else f"change along {self.along}"
        if other and not other.is_steady:
            changes = in_words(other.changes())
            return f"The cycle shows no {kind} {own}, but it is unsteady {theirs}: {changes}."
        rest = f", and its quiet and active spells are within chance {theirs}" if other else ""
        return f"The cycle shows no {kind} {own}{rest}."

    def about_crossing(self) -> list[str]:
        """A sentence on the crossing, if there is one."""
        if not self.crossing:
            return []
        (time, low, high), rate = self.crossing, self.bands["focal_exponent"].value
        how = "unstable, so that the cycle sustains itself,"
        how = how if rate[self.time > time][0] > 0 else "stable, so that the cycle is damped,"
        is_sure = self.time[0] < low and high < self.time[-1]
        early = self.when(low) if low > self.time[0] else "before the record"
        late = self.when(high) if high < self.time[-1] else "after the record"
        return [
            f"The state of rest {'becomes' if is_sure else 'may become'} {how} around "
            f"{self.when(time)} (95%: {early} to {late}). That takes the equation and the shape of "
            "its path to be right: a sudden rise in amplitude can imitate it."
        ]

    @property
    def _series(self) -> TimeSeries:
        return self.fit.prepared.ends[0]

    def when(self, time: float) -> str:
        """A time as text, to the precision that the record's length suggests."""
        return self._series.label_near(time, (self.time[-1] - self.time[0]) / 20)

    def direction(self, name: str) -> str:
        """Whether one of the `trends` "rises" or "falls"."""
        first, last = self.bands[name].value[[*self.trends[name]]]
        return "rises" if last > first else "falls"

    def _trend(self, name: str) -> str:
        first, last = self.trends[name]
        (before, *_), (after, _, unit) = (self.shown(name, at) for at in (first, last))
        when = ""
        if (first, last) != (0, self.time.size - 1):
            when = f" between {self.when(self.time[first])} and {self.when(self.time[last])}"
        unit = f"per {unit[2:]}" if unit.startswith("1/") else plural(unit)
        amounts = f" from {before} to {after} {unit}".rstrip() if "–" not in (before, after) else ""
        return f"{self.direction(name)}{amounts}{when}"

    def shown(self, name: str, at: int, unit: TimeUnit | None = None) -> tuple[str, str, str]:
        """A quantity at `time[at]`, as text: its value or a dash, its interval, and its unit."""
        unit, dimension = unit or self.time_unit, self.fit.dimension(name)
        value, low, high = (
            each[at] * unit.length**-dimension.time_power for each in self.bands[name]
        )
        label = dimension.label(self.fit.anomalies, unit)
        is_open = name in (*CORE, "cycle_period") and is_too_wide(name, low, high)
        if cycle := self.fit.model.cyclic.get(name):
            # The bands go on past the end of a year, so that they have no jump.
            turns, is_open = value - value % cycle, high - low > cycle / 2
            value, low, high = value - turns, low - turns, high - turns
        if math.isnan(value) or is_open:
            return "–", "", label
        return *format_estimate(value, low, high), label

    @property
    def time_unit(self) -> TimeUnit:
        """The unit in which times are printed."""
        times = (
            np.nanmedian(self.bands[n].value)
            for n in self.leading
            if n.endswith(("period", "time"))
        )
        return self.fit.series.unit_for(float(next(times, self.fit.max_lag)))

    def summary(self) -> Summary:
        count = 3 if self.along == "smooth" else 2
        columns = [round(at * (self.time.size - 1) / (count - 1)) for at in range(count)]

        def cell(name: str, at: int) -> str:
            value, interval, _ = self.shown(name, at)
            return f"{value} ({interval})" if interval else value

        hidden = {*self.fit.model.parameter_names()} - {*self.varied}
        names = dict.fromkeys([*self.leading, *(n for n in self.bands if n not in hidden)])
        names = {n: None for n in names if not all(map(math.isnan, self.bands[n].value))}
        return Summary(
            f"Change in {self.fit.prepared.title}, by {self.fit.model.name} along "
            f"{PATHS.get(self.along, self.along)}",
            [self.conclusion(), *self.about_crossing()],
            ("quantity (95%)", *(self.when(self.time[at]) for at in columns), "unit", ""),
            [
                (
                    n,
                    *(cell(n, at) for at in columns),
                    self.shown(n, 0)[2],
                    ("changes" if n in self.trends else ""),
                )
                for n in names
            ],
        )

    def to_frame(self) -> "pd.DataFrame":
        """Indexed by time, with a column for each quantity, and its `_low` and `_high`."""
        import pandas as pd

        return pd.DataFrame(self._columns(), pd.Index(self.time, name="time"))

    def _columns(self) -> dict[str, Floats]:
        return {
            name + ending: values
            for name, band in self.bands.items()
            for ending, values in zip(("", "_low", "_high"), band, strict=True)
        }

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "change",
            "model": self.fit.model.name,
            **{name: getattr(self, name) for name in ("along", "varied", "p_value", "crossing")},
            "conclusion": " ".join([self.conclusion(), *self.about_crossing()]),
            "trends": list(self.trends),
            "time": self.time,
            "estimates": self._columns(),
            "steadiness": self.steadiness,
            "series": self.fit.series,
        }
