"""Whether the cycle has changed: gradually, or in spells."""

from dataclasses import replace
from functools import partial

from ensofit.analyses.change.result import Change
from ensofit.analyses.change.steadiness import Steadiness
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import change
from ensofit.reporting.names import model_name, quantity_name
from ensofit.reporting.page import PHONE, WIDE, Part, Picture, Section, Subheading
from ensofit.reporting.sections.parts import fresh, missing, table_of

# Four of these fit in the height of two usual figures.
LOW = (4.8, 2.4)
_WHOLE = (
    "Here the cycle is not isolated from its background, since a filter could cut off part of one "
    "that changes. So its variance and its coherence time can differ from those above."
)


def changes_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "change test")
    if moved := analysis.change:
        parts += _gradual(analysis, moved)
        parts += _spells(analysis, moved.steadiness) if moved.steadiness else []
    if not analysis.record.is_pool:
        caption = (
            "The Morlet wavelet power, as in Torrence and Compo (1998). Even a steady process "
            "shows such patches."
        )
        draw = partial(change.draw_wavelet, anomalies=analysis.anomalies)
        alt = "Wavelet power by time and period, with its cone of influence"
        parts.append(Picture("wavelet", draw, caption, alt, WIDE, phone_size=PHONE))
    return Section("changes", "Has the cycle changed?", parts)


def _gradual(analysis: Analysis, moved: Change) -> list[Part]:
    def picture(name: str) -> Picture:
        caption = f"The {quantity_name(name)} through time."
        draw = partial(change.draw_band, result=moved, name=name)
        return Picture(f"path-{name.replace('_', '-')}", draw, caption, f"Chart. {caption}", LOW)

    caption = "These are the equation's at each time, so they need not match a steady fit's."
    table = table_of("change", moved, caption, "At the start and at the end")
    return [
        " ".join([moved.conclusion(quantity_name), *moved.about_crossing()]),
        f"The {model_name(moved.fit.model.name)} was fitted with each parameter as a straight line "
        "in time, and tested against steady ones. Its period is the one that it has at each time, "
        "where the top of the page gives one for the whole record. "
        + (
            "Steady values fit about as well, so a slope in these charts is no finding."
            if not moved.has_changed
            else ""
        ),
        *([_WHOLE] if analysis.is_isolated and not moved.fit.preprocessing.isolation else []),
        *map(picture, moved.leading),
        replace(table, rows=[(quantity_name(name), *rest) for name, *rest in table.rows]),
        *fresh(moved.notices, analysis.anomalies, analysis.fit, analysis.comparison),
    ]


def _spells(analysis: Analysis, steadiness: Steadiness) -> list[Part]:
    is_right = steadiness.is_steady or analysis.best_check is None or analysis.best_passes
    parts: list[Part] = [
        Subheading("Changes that come and go"),
        "The test of steadiness sets the amplitude and the period, at all times at once, against "
        f"{steadiness.paths} simulations with steady parameters."
        + (
            " Even the best model fails its check, so a misfit could pass for such a change."
            if not is_right
            else ""
        ),
    ]
    for quantity in ("amplitude", "period"):
        name = steadiness.clearest(quantity)
        name = quantity if steadiness.envelopes[name].passed else name
        what = "in a running window" if name == quantity else "after each time, over that before"
        caption = f"The {quantity} {what}, and the range that a steady cycle stays within."
        draw = partial(change.draw_change, result=steadiness, name=name)
        parts.append(Picture(f"changes-{quantity}", draw, caption, f"Chart. {caption}"))
    return [
        *parts,
        table_of("steadiness", steadiness, steadiness.definition(), "The largest changes"),
    ]
