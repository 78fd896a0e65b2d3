"""The panels of the paper's validation figures, and the map of the formulas' error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from ensofit.analyses.validate import CASES, Curves, Density, ErrorMap
from ensofit.reporting.figures import style
from ensofit.time.durations import TimeUnit

_LINES: dict[str, dict] = {
    "exact": {
        "color": style.colour_of("hopf-exact"),
        "lw": 3.5,
        "alpha": 0.4,
        "label": "exact modes",
    },
    "full": {"color": style.DATA, "lw": 0.9, "label": "full SDE"},
    "linear": {"color": "#d55e00", "lw": 1, "ls": "--", "label": "linear approximation"},
    "formula": {"color": style.colour_of("hopf"), "lw": 1.5, "ls": ":", "label": "formula"},
}


def draw_trajectory(ax: Axes, density: Density, process: str) -> None:
    line = _LINES[process]
    ax.plot(*density.trajectories[process].T, color=line["color"], lw=0.4)
    reach = 1.2 + 2.4 * density.nsr
    ax.set(aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    ax.set_title(f"{line['label']}, NSR {density.nsr}", fontsize="medium")
    style.finish(ax, "x / r", "y / r", legend=None)


def draw_density(ax: Axes, density: Density) -> None:
    for name, values in density.densities.items():
        label = f"{name}, kurtosis {density.kurtoses[name]:.2f}"
        ax.plot(density.x, values, **_LINES[name])[0].set_label(label)
    style.finish(ax, "x / r", "Density (1/r)", "above")


def draw_acv(ax: Axes, curves: Curves) -> None:
    shown = curves.lags <= (3 if curves.nsr > 0.3 else np.inf)
    for name, line in _LINES.items():
        ax.plot(curves.lags[shown], curves.acv[name][shown], **line)
    ax.set_title(f"NSR {curves.nsr}, α₀/α = {curves.focus_ratio:g}", fontsize="medium")
    style.finish(ax, "Lag (periods)", "Autocovariance (r²)", legend=None)


def draw_spectrum(ax: Axes, curves: Curves, legend: bool = True) -> None:
    for name, line in _LINES.items():
        ax.plot(curves.frequencies, curves.psd[name], **line)
    ax.set(xscale="log", yscale="log", xlim=(0.3, 3))
    where = "lower center" if legend else None
    style.finish(ax, "Frequency (cycles per period)", "Power (r² × period)", where)
    style.add_period_axis(ax, TimeUnit("2π/α"))


def draw_error_map(ax: Axes, errors: ErrorMap) -> None:
    levels = [0, 1, 2, 5, 10, 20, 50, 100]
    filled = ax.contourf(
        errors.nsr,
        errors.focus_ratio,
        100 * errors.error,
        levels,
        norm=BoundaryNorm(levels, 256, extend="max"),
        cmap="cividis_r",
        extend="max",
    )
    ax.figure.colorbar(filled, ax=ax, label="Worst error (% of the variance)")
    ax.plot(*zip(*CASES, strict=True), "o", mfc="white", mec="black", label="the paper's cases")
    ax.set(xscale="log", yscale="log")
    for axis, values in ((ax.xaxis, errors.nsr), (ax.yaxis, errors.focus_ratio)):
        ticks = [
            t for t in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10) if values[0] <= t <= values[-1]
        ]
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    style.finish(ax, "Noise-to-signal ratio", "α₀ / α", "above")
