"""Bias, error and interval coverage of each method, on 1,644 monthly means.

The first table is for records from the Hopf SDE, and the second for records that the model does
not suit. Usage: intervals.py [RECORDS [MODEL [CASE ...] [METHOD ...]]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from measuring import hopf_sde

import ensofit
from ensofit.cycles import find_cycle, van_der_pol
from ensofit.threads import single_threaded

METHODS = ("acv", "psd", "joint", "whittle", "mle")
QUANTITIES = ("period", "variance", "coherence_time")
MONTHS = 1644
# The model, and the share of months that are missing.
CASES = {
    "cycle": (hopf_sde(2.5), 0),
    "marginal": (hopf_sde(0), 0),
    "damped": (hopf_sde(-4), 0),
    "coherent": (hopf_sde(2.5, coherence_time=8), 0),
    "gaps": (hopf_sde(0), 0.2),
}


def monthly(model, seed):
    return ensofit.simulate(model, MONTHS / 12, seed=seed, window=1)[0]


@cache
def relaxation_cycle():
    """Noise shortens the period, so the true one is counted on a long run."""
    cycle = find_cycle(*van_der_pol(3))
    step = cycle.period / 48

    def run(months, seed):
        return cycle.simulate(0.1, months * step, step, seed=seed).series().values

    long = run(400 * MONTHS, 10**6)
    sides = np.sign(long[np.abs(long) > 1])
    return run, long.size / 12 / np.sum(np.diff(sides) > 0)


def harmonics(seed):
    run, period = relaxation_cycle()
    return run(MONTHS, seed), period


def red_background(seed):
    cycle = monthly(hopf_sde(2.5, coherence_time=4), seed)
    return cycle + monthly(ensofit.RedNoise(0.4, 1.5), seed + 10**6), 4


def smoothed_noise(seed):
    noise = np.random.default_rng(seed).normal(0, 2, MONTHS + 5)
    cycle = monthly(hopf_sde(2.5, coherence_time=4), seed)
    return cycle + np.convolve(noise, np.ones(6) / 6, "valid"), 4


def long_gap(seed):
    values = monthly(hopf_sde(5, coherence_time=30), seed)
    values[250:-250] = np.nan
    return values, 4


WRONG = {
    "van der Pol": harmonics,
    "red background": red_background,
    "smoothed noise": smoothed_noise,
    "long gap": long_gap,
}


def fitted(values, model, method, seed):
    with single_threaded():
        series = ensofit.load(values, step=1 / 12, window=1)
        result = ensofit.fit(series, model, method, seed=seed + 10**6)
    return result, {notice.code for notice in result.notices}


def fit_right(job):
    case, model, method, seed = job
    truth, missing = CASES[case]
    values = monthly(truth, seed)
    values[np.random.default_rng(seed).random(values.size) < missing] = np.nan
    result, codes = fitted(values, model, method, seed)
    found = [(result.estimates[name], *result.intervals[name]) for name in QUANTITIES]
    return found, [code in codes for code in ("cycle-isolated", "poor-fit", "trend")]


def fit_wrong(job):
    case, model, method, seed = job
    values, period = WRONG[case](seed)
    result, codes = fitted(values, model, method, seed)
    low, high = result.intervals["period"]
    is_determined = "period" not in result.undetermined
    flags = "cycle-isolated" in codes, "poor-fit" in codes, is_determined, low <= period <= high
    return *flags, np.log(high / low) / 2 if is_determined else np.inf


def right_row(case, outcomes):
    truth = np.array([CASES[case][0].estimates()[name] for name in QUANTITIES])
    found, notices = zip(*outcomes, strict=True)
    value, low, high = np.moveaxis(found, 2, 0)
    errors = 100 * np.log(value / truth)
    covered = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
    with np.errstate(divide="ignore"):
        widths = 50 * np.median(np.log(high / low), axis=0)
    cells = zip(errors.mean(0), errors.std(0), covered, widths, strict=True)
    return [
        *(
            f"{bias:+.1f} ± {spread:.1f}, **{share:.0f}**, ±{w:.0f}"
            for bias, spread, share, w in cells
        ),
        ", ".join(f"{100 * share:g}" for share in np.mean(notices, axis=0)),
    ]


def wrong_row(case, outcomes):
    *shares, covered, widths = np.transpose(outcomes)
    kept = shares[-1] > 0
    found = [f"**{100 * covered[kept].mean():.0f}**", f"±{100 * np.median(widths[kept]):.1f}"]
    return [*(f"{100 * each.mean():.0f}" for each in shares), *(found if kept.any() else "––")]


TABLES = (
    (CASES, fit_right, right_row, "period | variance | coherence time | isolated, poor-fit, trend"),
    (
        WRONG,
        fit_wrong,
        wrong_row,
        "isolated | poor-fit | period determined | of those, covered | half-width",
    ),
)

if __name__ == "__main__":
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    model = sys.argv[2] if len(sys.argv) > 2 else "hopf-exact"
    methods = [each for each in METHODS if each in sys.argv[3:]] or METHODS
    wanted = [each for each in sys.argv[3:] if each not in METHODS]
    with ProcessPoolExecutor() as pool:
        for cases, fit_one, row, header in TABLES:
            print(f"\n| record | method | {header} |\n" + "|---" * (header.count("|") + 3) + "|")
            for case in (case for case in cases if case in (wanted or cases)):
                # A record's fits go to one worker together, and so share its survey.
                jobs = [(case, model, m, seed) for seed in range(records) for m in methods]
                outcomes = list(pool.map(fit_one, jobs, chunksize=len(methods)))
                for at, method in enumerate(methods):
                    cells = row(case, outcomes[at :: len(methods)])
                    print(f"| {case} | {method} | {' | '.join(cells)} |", flush=True)
