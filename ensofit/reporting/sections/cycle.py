"""The cycle itself: its path, its regime, and whether it has changed."""

from functools import partial

from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import inference, states, wavelet
from ensofit.reporting.names import capitalised, model_name, verdict_name
from ensofit.reporting.page import PHONE, WIDE, Part, Picture, Section, Table
from ensofit.reporting.sections.parts import fresh, missing, table_of


def portrait_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "states")
    if found := analysis.states:
        fit = found.fit
        hidden = "one that is hidden, which is inferred from the whole record"
        hidden = fit.second.series.name if fit.second else hidden
        parts += [
            f"The {model_name(fit.model.name)} has two variables: the record, and {hidden}.",
            Picture(
                "portrait",
                partial(states.draw_portrait, result=found),
                "The record's path. The dark line is its last twelve steps, and the bars are the "
                "95% range of its latest point.",
                "The record's path in the plane of the observed and the hidden variable",
            ),
            Picture(
                "amplitude",
                partial(states.draw_amplitude, result=found),
                "The distance from the centre of that plane, through time.",
                "The amplitude of the cycle through time, over the anomalies",
            ),
            Table("states", (), (), found.to_frame()),
        ]
    return Section("portrait", "The phase portrait", parts)


def regime_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "regime test")
    if regime := analysis.regime:
        parts += [f"{capitalised(regime.worded(verdict_name))}.", " ".join(regime.explanation)]
        if regime.calibration:
            caption = (
                "The record's kurtosis, after removing trend, seasonal variance, skewness and the "
                "highest frequencies, beside simulations of the Hopf equation treated alike."
            )
            alt = "Observed kurtosis against its simulated range along the bifurcation parameter"
            draw = partial(inference.draw_regime, result=regime)
            parts += [
                Picture("regime", draw, caption, alt, WIDE, phone_size=PHONE),
                Table("regime", (), (), regime.to_frame()),
            ]
        parts += [" ".join(regime.growth.explanation(regime.verdict))] if regime.growth else []
        parts += fresh(regime.notices, analysis.anomalies)
    return Section("regime", "Limit cycle or damped?", parts)


def changes_section(analysis: Analysis) -> Section:
    picture = Picture(
        "wavelet",
        partial(wavelet.draw_wavelet, anomalies=analysis.anomalies),
        "The Morlet wavelet power, as in Torrence and Compo (1998). Even a steady process shows "
        "such patches.",
        "Wavelet power by time and period, with its cone of influence",
        WIDE,
        phone_size=PHONE,
    )
    parts: list[Part] = [picture, *missing(analysis, "steadiness test")]
    if found := analysis.steadiness:
        model = model_name(found.fit.model.name)
        is_right = analysis.best_check is None or analysis.best_passes or found.is_steady
        parts.insert(
            0,
            f"{found.conclusion()} That is one test, of both quantities at all times, against "
            f"{found.paths} records of the {model}, with steady parameters."
            + " That model fails its check, so its misfit could pass for a change."
            * (not is_right),
        )
        for quantity in ("amplitude", "period"):
            name = found.clearest(quantity)
            name = quantity if found.envelopes[name].passed else name
            what = (
                "in a running window" if name == quantity else "after each time, over that before"
            )
            caption = f"The {quantity} {what}, and the range that a steady cycle stays within."
            draw = partial(wavelet.draw_change, result=found, name=name)
            parts.append(Picture(f"changes-{quantity}", draw, caption, f"Chart. {caption}"))
        parts.append(table_of("steadiness", found, found.definition(), "The largest changes"))
    return Section("changes", "Has the cycle changed?", parts)
