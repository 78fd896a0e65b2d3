"""Rejections and coverage by `filter`, for a Hopf cycle that is isolated from a background.

Usage: isolated_checks.py rejections [RECORDS [ROW ...]]
"""

import numpy as np
from known_records import COHERENCE, LENGTH, PERIOD, Parts
from measuring import hopf_sde, print_table

import ensofit
from ensofit.threads import single_threaded

BACKGROUNDS = {
    "red background": lambda p: 0.8 * p.red(60) + 0.2 * p.white(),
    "second cycle": lambda p: 0.7 * p.cycle(17, 300) + 0.5 * p.red(8),
}
ROWS = [(xi, name) for xi in (2.5, -4) for name in BACKGROUNDS]


def outcome(row, seed):
    xi, name = row
    truth = hopf_sde(xi, variance=0.5, period=PERIOD, coherence_time=COHERENCE / 2)
    with single_threaded():
        cycle = ensofit.simulate(truth, LENGTH, step=1, seed=seed)[0]
        series = ensofit.load(cycle + BACKGROUNDS[name](Parts(seed)), step=1)
        fit = ensofit.fit(series, "hopf-exact", "filter", seed=seed + 10**6)
        passed = ensofit.check(fit, seed + 2 * 10**6, paths=199).passed
        is_steady = ensofit.steadiness(fit, seed + 3 * 10**6, paths=99).is_steady
    values, names = truth.estimates(), ("period", "coherence_time", "bifurcation", "sigma")
    covered = [fit.intervals[n][0] <= values[n] <= fit.intervals[n][1] for n in names]
    return fit.preprocessing.isolation is not None, not passed, not is_steady, *covered


def cells(row, outcomes):
    return [f"ξ = {row[0]}, {row[1]}", *(f"{100 * s:.0f}" for s in np.mean(outcomes, axis=0))]


if __name__ == "__main__":
    header = "record | isolated | `check` fails | not steady | period | coherence time | ξ | σ"
    print_table(rejections=(header, ROWS, outcome, cells))
