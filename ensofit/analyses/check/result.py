"""The outcome of `check`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ensofit.analyses.monte_carlo import Envelope
from ensofit.arrays import Floats
from ensofit.errors import Notice
from ensofit.fitting.result import FitResult
from ensofit.models.process import Process
from ensofit.results import FrozenDict, Result, Summary, format_number
from ensofit.time.dates import MONTH_NAMES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(Result):
    """Whether a record looks like the simulations of its fit, and whether those have the fitted
    curve.

    Attributes
    ----------
    passed : bool
        Whether every statistic of the data lies within its simulated range.
    outcome : str
        "passed", "failed", or "passed-nearby" if the estimates failed and other values that fit
        about as well passed.
    envelopes : dict
        By name, each statistic's `observed` values, the `low` and `high` ends of its range, its
        `p_value`, and whether it `passed`.
    reproduces_curve : bool
        Whether simulations of the model have the autocovariance that was fitted. This judges the
        model's formulas, and not the data.
    fitted_acv, simulated_acv : numpy.ndarray
        Those two autocovariances.
    curve_error : float
        The largest gap between them, over the variance.
    examples : numpy.ndarray
        A few of the simulated records, preprocessed as the data were.
    nearby : object or None
        After "passed-nearby", what passed, with its `model`. The envelopes are then its own.
    fit : FitResult
        The fit that was checked.
    paths, seed : int
        The number of simulations, and their seed.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    explanation
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> checked = ensofit.check(ensofit.fit(model="recharge", method="mle"), paths=199)
    >>> checked.reproduces_curve, checked.envelopes["seasonal_variance"].passed
    (True, False)
    """

    fit: FitResult
    paths: int
    seed: int
    reproduces_curve: bool
    curve_error: float
    fitted_acv: Floats
    simulated_acv: Floats
    envelopes: FrozenDict[Envelope]
    examples: Floats
    notices: tuple[Notice, ...]
    nearby: Process | None = None

    @property
    def passed(self) -> bool:
        """Whether the data lie within every envelope. `outcome` says for which parameters.

        `reproduces_curve` is apart from this: it judges the formulas, and can be false for a
        model that did produce the data.
        """
        return all(envelope.passed for envelope in self.envelopes.values())

    @property
    def outcome(self) -> str:
        """ "passed", "failed", or "passed-nearby" if the estimates themselves failed."""
        return "passed-nearby" if self.nearby else "passed" if self.passed else "failed"

    def explanation(self) -> list[str]:
        """The two answers, and the reasons for any that is no."""
        return [self.about_curve(), *self.about_data()]

    def about_curve(self) -> str:
        error = f"{self.curve_error:.0%}" if self.curve_error >= 0.1 else f"{self.curve_error:.1%}"
        verb = "reproduce the fitted autocovariance to within"
        if not self.reproduces_curve:
            verb = "do not reproduce the fitted autocovariance: they differ from it by up to"
        return f"Simulations {verb} {error} of the variance."

    def about_data(self) -> list[str]:
        if self.nearby:
            return [
                "The data do not look like a record simulated at the estimates, but they do look "
                f"like one of {self.nearby.model.name} at values that fit about as well."
            ]
        if self.passed:
            return ["The data look like one of the simulated records."]
        failures = [self._failure(n, e) for n, e in self.envelopes.items() if not e.passed]
        return ["The data do not look like one of the simulated records.", *failures]

    def _place(self, name: str, at: float) -> str:
        series = self.fit.series
        if name == "autocovariance":
            return f"at lag {series.describe_time(at) if at else 0}"
        if name == "lagged_correlation":
            side = "leading" if at > 0 else "lagging"
            by = series.describe_steps(round(abs(at) / series.step))
            return f"with the second {side} by {by}" if at else "at lag 0"
        if name == "spectrum":
            return f"near a period of {series.describe_time(1 / at, digits=2)}"
        if name == "seasonal_variance":
            return f"in {MONTH_NAMES[int(at) - 1]}" if series.calendar else f"in month {at:.0f}"
        return ""

    def _failure(self, name: str, envelope: Envelope) -> str:
        at = envelope.worst
        side = "higher" if envelope.observed[at] > envelope.centre[at] else "lower"
        place = self._place(name, envelope.at[at])
        if name == "seasonal_variance":
            why = "and the model has no seasons"
            if self.fit.model.time_dependence != "none":
                why = f"which is {side} than the model allows"
            ratio = envelope.observed[at]
            return f"The variance {place} is {ratio:.2f} times that of the whole year, {why}."
        return f"The {' '.join([*name.split('_'), place]).strip()} is {side} than the model allows."

    def summary(self) -> Summary:
        rows = [
            (
                f"{name.replace('_', ' ')} {row['place']}".strip(),
                format_number(row.observed),
                f"{format_number(row.low)} to {format_number(row.high)}",
                f"{row.p_value:.3f}",
                "ok" if row.passed else "outside",
            )
            for name, row in self.to_frame().iterrows()
        ]
        outcome = "failed at the estimates, passed nearby" if self.nearby else self.outcome
        return Summary(
            f"Check of {self.fit.model.name} on {self.fit.prepared.name}, {self.paths} simulated "
            f"{'pools' if self.fit.members else 'records'}, seed {self.seed}: {outcome}",
            self.explanation(),
            ("statistic, where farthest out", "data", "simulated range", "p", "result"),
            rows,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each statistic, at the point where the data lie farthest out."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._worst_points(), orient="index").rename_axis("statistic")

    def _worst_points(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "place": self._place(name, envelope.at[envelope.worst]),
                "observed": envelope.observed[envelope.worst],
                "low": envelope.low[envelope.worst],
                "high": envelope.high[envelope.worst],
                "p_value": envelope.p_value,
                "passed": envelope.passed,
            }
            for name, envelope in self.envelopes.items()
        }

    def _fields(self) -> Mapping[str, Any]:
        return {
            "kind": "check",
            "passed": self.passed,
            "outcome": self.outcome,
            "reproduces_curve": self.reproduces_curve,
            "curve_error": self.curve_error,
            "explanation": self.explanation(),
            "statistics": self._worst_points(),
            "paths": self.paths,
            "seed": self.seed,
            "fit": self.fit.brief(),
        }
