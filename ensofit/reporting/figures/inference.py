"""Profiles, rival models, and the regime test."""

import math

import numpy as np
from matplotlib.axes import Axes

from ensofit.analyses.compare.result import Comparison
from ensofit.analyses.regime.result import RegimeResult
from ensofit.arrays import Floats
from ensofit.fitting.objectives.base import CHI_SQUARED_95
from ensofit.fitting.profile import Profile
from ensofit.fitting.search.guesses import default_max_lag, main_scales_of
from ensofit.models.red_noise import RedNoise
from ensofit.models.registry import ARMA
from ensofit.preprocess import moments
from ensofit.records.records import Member, Records
from ensofit.reporting.figures import record, style
from ensofit.results import wrapped
from ensofit.series import TimeSeries

# As a share of the variance.
VISIBLE_GAP = 0.1
_TITLES = {"nsr": "Noise-to-signal ratio", "bifurcation": "Bifurcation parameter ξ"}


def draw_profile(ax: Axes, profile: Profile) -> None:
    fit, colour = profile.fit, style.colour_of(profile.fit.model.name)
    least = min(fit.cost, profile.cost.min())
    relative = fit.settings.is_least_squares
    rise = 100 * (profile.cost / least - 1) if relative else profile.cost - least
    tied = profile.separation < CHI_SQUARED_95
    ax.plot(profile.values, rise, color=colour, lw=1.2)
    for chosen, face, label in (
        (tied, colour, "fits as well as the best"),
        (~tied, "white", "fits worse"),
    ):
        if chosen.any():
            ax.plot(
                profile.values[chosen], rise[chosen], "o", ms=4, color=colour, mfc=face, label=label
            )
    if profile.values[0] > 0 and profile.values[-1] > 20 * profile.values[0]:
        ax.set_xscale("log")
        style.plain_log_ticks(ax.xaxis)
    elif profile.parameter == "bifurcation":
        style.signed_log_axis(ax)
    # A flat ridge should look flat, and not fill the axes with its ripples.
    ax.set_ylim(top=max(ax.get_ylim()[1], 2.0))
    ax.set_ylim(bottom=-0.04 * ax.get_ylim()[1])
    unit = style.literal(fit.unit_of(profile.parameter))
    name = _TITLES.get(profile.parameter, style.literal(profile.parameter))
    ylabel = "Rise in the sum of squares (%)" if relative else "Rise in −log L"
    style.finish(ax, f"{name} ({unit})" if unit else name, ylabel, "above", 2)


def _records(comparison: Comparison) -> list[TimeSeries]:
    members = next((fit.members for fit in comparison.fits.values()), ())
    return [each.anomalies for each in members] or [comparison.anomalies]


def _curves(comparison: Comparison) -> list[record.Curve]:
    series = comparison.anomalies
    guess = main_scales_of(
        Records.of_one(Member(comparison.series, series, comparison.preprocessing))
    )
    count = int(default_max_lag(series, guess) / series.step + 1e-6) + 1
    pairs, curves = moments.valid_pairs(series.valid), []
    fitted = ((each, each.process) for each in comparison.entries if each.process)
    for rank, (entry, process) in enumerate(fitted):
        model, noise = process.model, process.mean_noise(series)
        window = 0 if entry.name == ARMA else series.window
        acv = model.modes().sampled_acv(series.step, count, window, noise)
        spectrum = model.modes().expected_periodogram(series.step, pairs, window, noise)
        # Nested models often coincide, and only dashes let one show through another.
        dashes = "-" if rank == 0 else (rank, (3, 2 + rank % 3))
        curves.append(record.Curve(entry.name, entry.name, acv, spectrum, dashes))
    return _most_unlike(curves)


def _most_unlike(curves: list[record.Curve], most: int = 4) -> list[record.Curve]:
    """The best, and each time the farthest from those taken. More would hide each other."""
    gaps = np.array([[np.abs(one.acv - other.acv).max() for one in curves] for other in curves])
    taken = [0]
    while len(taken) < min(most, len(curves)):
        rest = [at for at in range(len(curves)) if at not in taken]
        farthest = max(rest, key=lambda at: gaps[at, taken].min())
        if len(taken) > 1 and gaps[farthest, taken].min() < VISIBLE_GAP * curves[0].acv[0]:
            break
        taken.append(farthest)
    return [curves[at] for at in sorted(taken)]


def draw_rival_acv(ax: Axes, comparison: Comparison) -> None:
    record.draw_acv(ax, _records(comparison), _curves(comparison))


def red_noise_level(series: TimeSeries) -> Floats:
    """What a periodogram of AR(1) noise like `series` exceeds at 5% of its frequencies."""
    pairs = moments.valid_pairs(series.valid)
    lag = 1 + int(np.argmax(pairs[1:] > 0))
    # Scaled by the pairs' own variance. With gaps, the whole record's can give more than 1.
    both = series.valid[lag:] & series.valid[:-lag]
    now, before = series.values[lag:][both], series.values[:-lag][both]
    correlation = now @ before / (np.linalg.norm(now) * np.linalg.norm(before) + 1e-300)
    memory = -lag * series.step / math.log(np.clip(correlation, 1e-9, 1 - 1e-9))
    red = RedNoise(float(np.nanvar(series.values)), memory).modes()
    return -math.log(0.05) * red.expected_periodogram(series.step, pairs)


def draw_rival_spectra(ax: Axes, comparison: Comparison) -> None:
    level = red_noise_level(comparison.anomalies)
    curve = record.Curve("red-noise", "red noise, 95% level", np.empty(0), level, ":")
    record.draw_spectrum(ax, _records(comparison), [*_curves(comparison), curve])
    style.legend_above(ax, 2)


def draw_regime(ax: Axes, result: RegimeResult) -> None:
    calibration = result.calibration
    if calibration is None:
        text = wrapped(f"Verdict: {result.verdict}. {' '.join(result.explanation)}", width=60)
        ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    colour = style.colour_of("hopf-exact")
    ax.fill_between(
        calibration.bifurcation,
        calibration.low,
        calibration.high,
        color=colour,
        alpha=0.25,
        lw=0,
        label="simulated range",
    )
    ax.plot(calibration.bifurcation, calibration.median, color=colour, lw=1, label="median")
    ax.axhline(calibration.observed, color=style.DATA, lw=1.5, label="data")
    ax.axvline(0, color=style.FAINT, lw=0.8)
    style.signed_log_axis(ax)
    ax.margins(x=0, y=0.15)
    for text, x, side in (("← damped  ", 0, "right"), ("  limit cycle →", 0, "left")):
        ax.text(x, 0.02, text, ha=side, transform=ax.get_xaxis_transform(), fontsize="small")
    style.finish(ax, _TITLES["bifurcation"], "Kurtosis, adjusted", "above", 3)
