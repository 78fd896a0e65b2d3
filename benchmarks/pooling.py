"""Pooled fits of simulated ensembles: 100 years of monthly means, on a shared warming.

Usage: pooling.py coverage|two_variables [ENSEMBLES [ROW ...]]
"""

import numpy as np
from measuring import hopf_sde, print_table
from seasonal import TRUTHS as SEASONAL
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
OF_BOTH = ("period", "variance", "focal_exponent", "growth_rate", "coupling", "recharge_rate")
ROWS_OF_BOTH = [("damped", 5), ("self-sustained", 5), ("damped", 20)]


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


def outcome_of_both(row, seed):
    name, members = row
    paths = ensofit.simulate(
        SEASONAL[name], YEARS, paths=members, seed=seed, window=1, coordinates="xy", threads=1
    )
    paths += np.random.default_rng([seed, 7]).normal(0, 0.1, paths.shape)
    first, second = (
        [ensofit.load(each, step=1 / 12, start=1950, window=1) for each in paths[..., variable]]
        for variable in (0, 1)
    )
    with single_threaded():
        result = ensofit.fit(first, "seasonal-recharge", second=second, pool=True)
    return [result.intervals[each] for each in OF_BOTH]


def cells_of_both(row, outcomes):
    low, high = np.moveaxis(outcomes, 2, 0)
    true = np.array([SEASONAL[row[0]].estimates()[name] for name in OF_BOTH])
    covered, widths = np.mean((low <= true) & (true <= high), axis=0), np.median(high - low, axis=0)
    return [*row, *(f"{100 * c:.0f} (±{w / 2:.2g})" for c, w in zip(covered, widths, strict=True))]


if __name__ == "__main__":
    header = "truth | fit | members | period | variance | coherence time | said to differ"
    of_both = " | ".join(["truth", "members", *OF_BOTH])
    print_table(
        coverage=(header, ROWS, outcome, cells),
        two_variables=(of_both, ROWS_OF_BOTH, outcome_of_both, cells_of_both),
    )
