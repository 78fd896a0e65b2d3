"""Bias, error and interval coverage of each method, on records from the Hopf SDE.

Records are 1,644 monthly means. Usage: intervals.py [RECORDS [MODEL [CASE ...]]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measuring import hopf_sde

import ensofit

METHODS = ("acv", "psd", "joint", "whittle", "mle")
QUANTITIES = ("period", "variance", "coherence_time")
# The model, and the share of months that are missing.
CASES = {
    "cycle": (hopf_sde(2.5), 0),
    "marginal": (hopf_sde(0), 0),
    "damped": (hopf_sde(-4), 0),
    "coherent": (hopf_sde(2.5, coherence_time=8), 0),
    "gaps": (hopf_sde(0), 0.2),
}


def fit_one(job):
    case, model, method, seed = job
    truth, missing = CASES[case]
    values = ensofit.simulate(truth, 137, seed=seed, window=1)[0]
    values[np.random.default_rng(seed).random(values.size) < missing] = np.nan
    series = ensofit.load(values, step=1 / 12, window=1)
    result = ensofit.fit(series, model, method, seed=seed + 10**6)
    return [(result.estimates[name], *result.intervals[name]) for name in QUANTITIES]


if __name__ == "__main__":
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    model = sys.argv[2] if len(sys.argv) > 2 else "hopf-exact"
    print(
        "| record | method | period | variance | coherence time | period's width |\n"
        + "|---" * 6
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        for case in sys.argv[3:] or CASES:
            truth = np.array([CASES[case][0].estimates()[name] for name in QUANTITIES])
            for method in METHODS:
                jobs = [(case, model, method, seed) for seed in range(records)]
                value, low, high = np.moveaxis(list(pool.map(fit_one, jobs, chunksize=5)), 2, 0)
                errors = 100 * np.log(value / truth)
                covered = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
                cells = [
                    f"{bias:+.1f} ± {spread:.1f}, **{share:.0f}**"
                    for bias, spread, share in zip(
                        errors.mean(0), errors.std(0), covered, strict=True
                    )
                ]
                width = np.median((high - low)[:, 0]) / np.ptp(
                    np.quantile(value[:, 0], [0.025, 0.975])
                )
                print(f"| {case} | {method} | {' | '.join(cells)} | {width:.2f} |", flush=True)
