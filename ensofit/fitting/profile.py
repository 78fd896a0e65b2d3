"""`profile`: the cost along one parameter, with all the others fitted again."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ensofit.arrays import Floats, read_only
from ensofit.errors import InputError, Notice
from ensofit.fitting.estimate import Estimate, restored
from ensofit.fitting.objectives.base import CHI_SQUARED_95
from ensofit.fitting.result import FitResult
from ensofit.fitting.uncertainty.distribution import Uncertainty
from ensofit.fitting.uncertainty.profiles import profiled
from ensofit.models.process import MEASURING
from ensofit.results import FrozenDict, Result, Summary, format_number
from ensofit.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

# Enough for a smooth line, and few enough to print.
POINTS = 25


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """The best fit at each value of one parameter.

    Attributes
    ----------
    fit : FitResult
        The fit that was profiled.
    parameter : str
        The name of the parameter that was held.
    values, cost : numpy.ndarray
        Where it was held, and the least cost there.
    separation : numpy.ndarray
        The rise in cost, on the scale of χ² with one degree of freedom for a Gaussian record. Below
        3.84, the data cannot tell a value from the best one.
    estimates : tuple of dict
        All estimates at each value.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> along = ensofit.profile(ensofit.fit(intervals=False), values=[0.1, 1, 10])
    >>> along.parameter, bool(along.separation.max() < 3.84)
    ('nsr', True)
    """

    fit: FitResult
    parameter: str
    values: Floats
    cost: Floats
    separation: Floats
    estimates: tuple[FrozenDict[float], ...]
    notices: tuple[Notice, ...] = ()

    def summary(self) -> Summary:
        rows = zip(self.values, self.cost, self.separation, strict=True)
        return Summary(
            f"Profile of {self.fit.model.name} along {self.parameter}, by {self.fit.method}",
            header=(self.parameter, "cost", "told from the best"),
            rows=[
                (format_number(v), f"{c:.6g}", "yes" if s > CHI_SQUARED_95 else "no")
                for v, c, s in rows
            ],
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each value, with the other estimates, the `cost` and the `separation`."""
        import pandas as pd

        frame = pd.DataFrame(list(self.estimates)).set_index(self.parameter)
        return frame.assign(cost=self.cost, separation=self.separation)

    def _fields(self) -> Mapping[str, Any]:
        curves = {"values": self.values, "cost": self.cost, "separation": self.separation}
        return {"kind": "profile", "parameter": self.parameter, **curves, "fit": self.fit.brief()}


@one_blas_thread()
def profile(
    result: FitResult, parameter: str | None = None, values: Iterable[float] | None = None
) -> Profile:
    """Show how well a record determines one parameter, by its profile likelihood.

    The parameter is held at each of several values while the others are fitted again. Where the
    cost hardly rises, the record cannot tell those values apart.

    Parameters
    ----------
    result : FitResult
        The fit, by any method.
    parameter : str, optional
        By default the one that the model's curves determine least, such as "nsr", or else the
        period.
    values : sequence of float, optional
        Where to hold it. By default, they span what the record leaves open.

    Returns
    -------
    Profile
        The least cost at each value, and the other estimates there.

    Raises
    ------
    InputError
        If `result` is no fit, has no free parameter, or cannot hold this one.

    Examples
    --------
    >>> import ensofit
    >>> result = ensofit.fit(model="quasi-cycle", method="whittle", intervals=False)
    >>> along = ensofit.profile(result, "period", [2, result.estimates["period"]])
    >>> (along.separation > 3.84).tolist()
    [True, False]
    """
    if not isinstance(result, FitResult):
        raise InputError(f"This needs the result of fit(), not a {type(result).__name__}.")
    fitted = restored(result).refit()
    space = fitted.problem.space
    names = list(space.axes)
    if not names:
        raise InputError("Every parameter of this fit is fixed, so there is nothing to profile.")
    if parameter is None:
        ridge = [name for name, axis in space.kind.search_axes(space.guess).items() if axis.ridge]
        parameter = next(name for name in (*ridge, "period", *names) if name in names)
    if values is None:
        values = _span(result, parameter, fitted) if parameter in result.estimates else [1.0]

    settings, rows = result.settings, []
    bounds = FrozenDict({name: ends for name, ends in settings.bounds.items() if name != parameter})
    for value in np.sort(
        np.ravel(list(values) if isinstance(values, Iterable) else values)
    ).tolist():
        point = fitted.refit(
            fix=FrozenDict({**settings.fix, parameter: value}), bounds=bounds, thorough=True
        )
        separation = max(fitted.problem.objective.likelihood_ratio(fitted.best, point.best), 0)
        measured = {name: point.values[name] for name in space.measuring}
        estimates = FrozenDict(point.process.model.estimates() | measured | {parameter: value})
        rows.append((value, point.cost, separation, estimates))
    if not rows:
        raise InputError("There are no values to profile at. Give some, or leave values out.")
    *curves, fits = zip(*rows, strict=True)
    return Profile(result, parameter, *(read_only(curve) for curve in curves), fits)  # type: ignore[arg-type,call-arg]


def _span(result: FitResult, name: str, fitted: Estimate) -> Floats:
    value = result.estimates[name]
    low, high = result.intervals.get(name, (value, value))
    reached = [value]
    if name in result.undetermined and fitted.problem.space.ridge is not None:
        points = profiled(Uncertainty.asymptotic(fitted), thorough=True).profiles
        reached += [each.candidate.process.model.estimates().get(name, value) for each in points]
    if name in result.model.signed or name in MEASURING:
        spread = high - low if 0 < high - low < math.inf else abs(value) or 1.0
        spread = (
            spread if name not in MEASURING or high > low else 0.02 * result.estimates["variance"]
        )
        unit = min(spread, 1.0) if name == "bifurcation" else spread
        ends = np.arcsinh(
            np.array([min(*reached, value - spread), max(*reached, value + spread)]) / unit
        )
        grid = unit * np.sinh(np.linspace(ends[0], ends[1], POINTS))
    else:
        factor = (
            high / low if 0 < low < high < 10 * low else 30 if name in result.undetermined else 1.5
        )
        least, most = min(reached), max(reached)
        ends = np.array([least, most] if most > 100 * least else [value / factor, value * factor])
        grid = np.geomspace(ends[0], ends[1], POINTS)
    if axis := fitted.problem.space.axes.get(name):
        grid = np.clip(grid, axis.low, axis.high)
    return np.union1d(grid[np.abs(grid - value) > 1e-6 * abs(value)], [value])
