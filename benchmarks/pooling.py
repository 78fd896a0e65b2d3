"""Pooled fits of simulated ensembles: 100 years of monthly means, on a shared warming.

Usage: pooling.py coverage [ENSEMBLES [ROW ...]]
"""

import numpy as np
from measuring import hopf_sde, print_table
from steadiness import MODELS

import ensofit
from ensofit.threads import single_threaded

YEARS, CORE = 100, ("period", "variance", "coherence_time")
TRUTHS = MODELS | {"damped, ξ = -2": hopf_sde(-2)}
# The truth, the model and the method of the fit, and the scatter of the members' log amplitudes.
FITS = [
    ("linear recharge", "recharge", "mle", 0.0),
    ("linear recharge", "recharge", "whittle", 0.2),
    ("damped, ξ = -2", "hopf", "joint", 0.0),
    ("limit cycle, ξ = 2.5", "hopf-exact", "filter", 0.0),
    ("seasonal recharge", "seasonal-recharge", "filter", 0.0),
]
ROWS = [(*fit, members) for members in (5, 40, 2) for fit in FITS]


def ensemble(model, members, seed, scatter=0.0, years=YEARS):
    random = np.random.default_rng([seed, 7])
    paths = ensofit.simulate(model, years, paths=members, seed=seed, window=1, threads=1)
    # The mean of the variances is the model's own.
    paths *= np.exp(scatter * random.standard_normal((members, 1)) - scatter**2)
    paths += random.normal(0, 0.1, paths.shape) + 2 * np.linspace(0, 1, paths.shape[1]) ** 2
    return [ensofit.load(each, step=1 / 12, start=1950, window=1) for each in paths]


def outcome(row, seed):
    truth, model, method, scatter, members = row
    with single_threaded():
        found = ensofit.fit(
            ensemble(TRUTHS[truth], members, seed, scatter), model, method, pool=True
        )
    true = TRUTHS[truth].estimates()
    ends = np.array([found.intervals[name] for name in CORE])
    values = np.array([true[name] for name in CORE])
    differ = any(notice.code == "members-differ" for notice in found.notices)
    covered = (ends[:, 0] <= values) & (values <= ends[:, 1])
    return [*covered, *(ends[:, 1] - ends[:, 0]) / (2 * values), differ]


def cells(row, outcomes):
    truth, model, method, scatter, members = row
    covered, widths = np.mean(outcomes, axis=0), np.median(outcomes, axis=0)[3:6]
    return [
        f"{truth}{', unequal members' * bool(scatter)}",
        f"`{model}`, `{method}`",
        members,
        *(f"{100 * c:.0f} (±{100 * w:.1f}%)" for c, w in zip(covered, widths, strict=False)),
        f"{100 * covered[6]:.0f}",
    ]


if __name__ == "__main__":
    header = "truth | fit | members | period | variance | coherence time | said to differ"
    print_table(coverage=(header, ROWS, outcome, cells))
