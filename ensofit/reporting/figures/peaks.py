"""A record's spectrum, with its background and its labelled peaks."""

import numpy as np
from matplotlib.axes import Axes

from ensofit.errors import InputError
from ensofit.preprocess.survey.result import Peak, Peaks
from ensofit.reporting.figures import record, style
from ensofit.results import format_estimate, format_number


def is_notable(peak: Peak) -> bool:
    """A cycle in its own right, and not so faint that it would only distract."""
    return peak.harmonic_of is None and peak.share >= 0.02


def draw_peaks(ax: Axes, result: Peaks) -> None:
    if (curves := result.curves) is None:
        raise InputError(f"{result.series.name} has no spectrum to draw. Use a longer record.")
    frequencies, colour = curves.frequencies, style.colour_of("hopf")
    ax.plot(frequencies, curves.periodogram, color=style.FAINT, lw=0.5, label="periodogram")
    ax.plot(frequencies, curves.background, color=style.DATA, lw=1, ls="--", label="background")
    if len(result):
        ax.plot(frequencies, curves.spectrum, color=colour, lw=1.4, label="with peaks")
    low, high = curves.spectrum.min() / 30, max(curves.spectrum.max(), curves.periodogram.max())
    ax.set_ylim(low, high * (high / low) ** 0.15)
    unit = result.series.unit_for(result[0].period if len(result) else 0.1 / frequencies[0])
    record.finish_spectrum(ax, result.anomalies, (frequencies[0], frequencies[-1]), unit)

    reach, labelled = np.log(frequencies[-1] / frequencies[0]) / 12, list[Peak]()

    def neighbours(peak: Peak) -> list[Peak]:
        return [each for each in labelled if 0 < abs(np.log(each.period / peak.period)) < reach]

    # Two close labels can lean apart, and a third would overlap. The table has them all.
    for peak in result:
        if len(close := neighbours(peak)) < 2 and not any(map(neighbours, close)):
            labelled.append(peak)
    for peak in labelled:
        side = sum(int(np.sign(each.period - peak.period)) for each in neighbours(peak))
        period, low, high = np.divide([peak.period, *peak.interval], unit.length)
        ax.annotate(
            min(format_estimate(period, low, high)[0], format_number(period, 4), key=len),
            (1 / peak.period, np.interp(1 / peak.period, frequencies, curves.spectrum)),
            xytext=(2 * side, 9),
            textcoords="offset points",
            ha=("center", "left", "right")[side],
            color=colour,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            fontsize="small",
            fontweight="bold" if is_notable(peak) else "normal",
        )
