"""The cycle itself: its path and its regime."""

from functools import partial

from ensofit.reporting.analysis import Analysis
from ensofit.reporting.figures import inference, states
from ensofit.reporting.names import capitalised, model_name, verdict_name
from ensofit.reporting.page import PHONE, WIDE, Picture, Section, Table
from ensofit.reporting.sections.parts import fresh, missing


def portrait_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "states")
    if portrait := analysis.states:
        fit = portrait.fit
        hidden = "one that is hidden, which is inferred from the whole record"
        hidden = fit.second.series.name if fit.second else hidden
        # ξ has the growth rate's sign, and its interval does not depend on the time scale's.
        low, high = fit.intervals.get("bifurcation") or fit.intervals.get("focal_exponent", (0, 0))
        parts += [
            f"The {model_name(fit.model.name)} has two variables: the record, and {hidden}. "
            "The coloured line is where it would go without noise."
            + (
                " Its growth rate may have either sign, so that may be to rest, or to a cycle of "
                "another size."
                if low < 0 < high
                else ""
            ),
            Picture(
                "portrait",
                partial(states.draw_portrait, result=portrait),
                "The record's path. The dark line is its last twelve steps, and the bars are the "
                "95% range of its latest point.",
                "The record's path in the plane of the observed and the hidden variable",
            ),
            Picture(
                "amplitude",
                partial(states.draw_amplitude, result=portrait),
                "The distance from the centre of that plane, through time.",
                "The amplitude of the cycle through time, over the anomalies",
            ),
            Table("states", (), (), portrait.to_frame()),
        ]
    return Section("portrait", "The phase portrait", parts)


def regime_section(analysis: Analysis) -> Section:
    parts = missing(analysis, "regime test")
    if analysis.is_too_weak_for_regime:
        parts.append(
            "Undecided. The test needs a cycle that holds much of the variance, and this one is "
            "too weak beside the rest of the record."
        )
    elif regime := analysis.regime:
        parts += [f"{capitalised(regime.worded(verdict_name))}.", " ".join(regime.explanation)]
        if regime.interval and analysis.equation_fit:
            lows, highs = zip(
                regime.interval, analysis.equation_fit.intervals["bifurcation"], strict=True
            )
            if max(lows) > min(highs):
                parts.append(
                    "The likelihood of the Hopf equation, above, gives another interval for ξ. "
                    "That is a sign that the equation misfits, which this test allows for better."
                )
        if regime.decided and analysis.change and analysis.change.has_changed:
            parts.append(
                "The next section finds that the cycle has changed, so this verdict on the whole "
                "record need not hold in each part of it."
            )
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
        if regime.growth:
            parts.append(" ".join(regime.growth.explanation(regime.verdict, analysis.unit)))
        parts += fresh(regime.notices, analysis.anomalies, analysis.fit)
    return Section("regime", "Limit cycle or damped?", parts)
