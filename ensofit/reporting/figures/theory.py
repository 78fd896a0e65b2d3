"""A model's own curves, alone or over a panel that is already drawn."""

import numpy as np
from matplotlib.axes import Axes

from ensofit.models.modes import Modes
from ensofit.reporting.figures import style
from ensofit.time.durations import TimeUnit


def draw_acv(ax: Axes, modes: Modes, label: str) -> None:
    overlay = ax.has_data()
    fastest_turn = abs(modes.rates[np.argmax(np.abs(modes.weights))].imag)
    reach = min(5 * modes.coherence_time, 40 * np.pi / max(fastest_turn, 1e-300))
    lags = np.linspace(0, ax.get_xlim()[1] if overlay else reach, 1500)
    ax.plot(lags, modes.acv(lags), color=style.colour_of(label), label=style.literal(label))
    labels = (ax.get_xlabel(), ax.get_ylabel()) if overlay else ("Lag", "Autocovariance")
    style.finish(ax, *labels, "above", 3)


def draw_spectrum(ax: Axes, modes: Modes, label: str) -> None:
    overlay = ax.has_data()
    centre = abs(modes.rates[np.argmax(np.abs(modes.weights))]) / (2 * np.pi)
    low, high = ax.get_xlim() if overlay else (centre / 30, centre * 30)
    # A narrow peak would fall between evenly spaced points.
    peaks = np.abs(modes.rates.imag) / (2 * np.pi)
    frequencies = np.union1d(np.geomspace(low, high, 1500), peaks[(peaks > low) & (peaks < high)])
    ax.plot(
        frequencies,
        modes.psd(frequencies),
        color=style.colour_of(label),
        label=style.literal(label),
    )
    if overlay:
        style.finish(ax, ax.get_xlabel(), ax.get_ylabel(), "lower left")
        return
    ax.set(xscale="log", yscale="log", xlim=(low, high))
    style.finish(ax, "Frequency (cycles per unit of time)", "Power spectral density", "lower left")
    style.add_period_axis(ax, TimeUnit("units of time"))
