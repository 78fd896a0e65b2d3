"""Estimates and models in words that a reader knows."""

import re
from dataclasses import replace

from ensofit.errors import Notice

_QUANTITIES = {
    "radius": "radius r",
    "relaxation": "relaxation rate λ",
    "sigma": "noise σ",
    "nsr": "noise-to-signal ratio",
    "bifurcation": "bifurcation parameter ξ",
    "focal_exponent": "growth rate of small anomalies",
    "noise_rate": "noise over variance σ²/ACV(0)",
    "growth_rate": "mean growth rate of the record's own variable",
    "seasonal_swing": "seasonal swing of that rate",
    "peak_month": "month of fastest growth",
    "coupling_in_phase": "extra coupling in that month",
    "coupling_in_quadrature": "extra coupling three months later",
    "heat_damping": "damping of the hidden variable",
    "heat_sigma": "noise on the hidden variable",
    "quadratic": "quadratic term",
    "cubic": "cubic term",
    "noise_variance": "variance of the measurement noise",
    "early_noise_variance": "variance of the early measurement noise",
    "second_noise_variance": "variance of the second record's noise",
    "second_offset": "offset of the second record",
}
_MODELS = {
    "hopf": "paper's limit cycle",
    "hopf-exact": "Hopf equation",
    "hopf-shear": "Hopf equation with shear",
    "quasi-cycle": "quasi-cycle",
    "recharge": "recharge oscillator",
    "seasonal-recharge": "seasonal recharge oscillator",
    "delayed": "delayed oscillator",
    "red-noise": "red noise model",
    "arma": "ARMA model",
}
# These notices are ours throughout, and name estimates.
_ABOUT_ESTIMATES = ("not-identified", "at-bound", "paths-escape", "checked-nearby")
_NAME = re.compile(rf"(?<!the )\b({'|'.join(_QUANTITIES)}|[a-z]+_[a-z_]+)\b")


def quantity_name(name: str) -> str:
    return _QUANTITIES.get(name, name.replace("_", " "))


def model_name(name: str) -> str:
    return _MODELS.get(name, name)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_plain_words(notice: Notice) -> Notice:
    """The notice with words for the names of estimates.

    >>> in_plain_words(Notice("at-bound", "nsr is 0, and coherence_time is not.")).message
    'The noise-to-signal ratio is 0, and coherence time is not.'
    """
    if notice.code not in _ABOUT_ESTIMATES:
        return notice
    message = _NAME.sub(
        lambda found: "the " * (found[0] in _QUANTITIES) + quantity_name(found[0]), notice.message
    )
    return replace(notice, message=capitalised(message))
