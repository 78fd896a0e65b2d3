"""Bias, spread and coverage of the method filter, and how often compare prefers a Hopf equation.

Records are monthly means with a variance of 1, a period of 4 years, a coherence time of 1.4 and a
measurement variance of 0.02.
Usage: filter_calibration.py intervals|compare [RECORDS [ROW ...]]
"""

import numpy as np
from measuring import hopf_sde, print_table

import ensofit
from ensofit.threads import single_threaded

# ξ, the months, and the share of them that is missing.
ROWS = [(xi, *kind) for kind in ((1644, 0), (1644, 0.2), (600, 0)) for xi in (2.5, 1, 0, -4)]
NAMES = ("bifurcation", "sigma", "period", "radius", "relaxation")
COMPARED = {
    "ξ = 2.5": hopf_sde(2.5, variance=1),
    "ξ = 1": hopf_sde(1, variance=1),
    "quasi-cycle": ensofit.QuasiCycle(1, 4, 1.4),
    "recharge": ensofit.Recharge(1, 3.64, 1 / 1.4, 0.6),
}


def measured(values, missing, seed):
    random = np.random.default_rng([seed, 7])
    values = values + random.normal(0, np.sqrt(0.02), values.size)
    values[1:-1][random.random(values.size - 2) < missing] = np.nan
    return ensofit.load(values, step=1 / 12, window=1)


def fit_one(row, seed):
    xi, months, missing = row
    truth = hopf_sde(xi, variance=1)
    with single_threaded():
        x, y = ensofit.simulate(truth, months / 12, seed=seed, window=1, coordinates="xy")[0].T
        result = ensofit.fit(measured(x, missing, seed), "hopf-exact", "filter", seed=seed + 10**6)
    states = ensofit.states(result)
    inside = np.mean(np.abs(states.mean[:, 1] - y) < 1.96 * states.spread[:, 1])
    absent = (np.nan, np.nan)
    return [(result.estimates.get(n, 0), *result.intervals.get(n, absent)) for n in NAMES], inside


def interval_row(row, outcomes):
    found, inside = zip(*outcomes, strict=True)
    value, low, high = np.moveaxis(found, 2, 0)
    truth = np.array([hopf_sde(row[0], variance=1).estimates().get(n, np.nan) for n in NAMES])
    covered = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
    wrong_side = ((low[:, 0] > 0) & (row[0] <= 0)) | ((high[:, 0] < 0) & (row[0] >= 0))
    spread = f" ± {value[:, 0].std():.2f}" * (row[0] >= 0)
    cells = [f"{np.median(value[:, 0]):.2f}{spread}, **{covered[0]:.0f}**"]
    for at in range(1, len(NAMES)):
        error = 100 * (np.median(value[:, at]) / truth[at] - 1)
        cells.append(f"{error:+.1f}, **{covered[at]:.0f}**" if at < 3 or row[0] >= 1 else "")
    return [*row, *cells, f"{100 * wrong_side.mean():g}", f"{100 * np.mean(inside):.1f}"]


def best_of(name, seed):
    values = ensofit.simulate(COMPARED[name], 137, seed=seed, window=1)[0]
    with single_threaded():
        return ensofit.compare(measured(values, 0, seed), held_out=False, regime=False).best


def compare_row(name, outcomes):
    return [name, f"{100 * np.mean([best in ('hopf-exact', 'hopf-shear') for best in outcomes]):g}"]


if __name__ == "__main__":
    header = "ξ | months | missing | ξ | σ | period | r | λ | wrong side | hidden"
    print_table(
        intervals=(header, ROWS, fit_one, interval_row),
        compare=("record | a Hopf equation is first", list(COMPARED), best_of, compare_row),
    )
