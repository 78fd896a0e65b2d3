"""The regime test's confusion table. Usage: verdicts.py [RECORDS]

Records are monthly means with a period of 4 years and a coherence time of 1.4.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measuring import ENSO, hopf_sde

import ensofit

VERDICTS = ("limit-cycle", "damped", "no-oscillation", "undecided")
# At ξ = 0 neither side is right, so there every verdict but "undecided" counts as wrong.
TRUTHS = {
    "cycle, NSR 0.3": (hopf_sde(1 / 0.6), "limit-cycle"),
    "quasi-cycle": (ensofit.QuasiCycle(**ENSO), "damped"),
    "red noise": (ensofit.RedNoise(0.6, 1.4), "no-oscillation"),
    "cycle, NSR 0.1": (hopf_sde(5), "limit-cycle"),
    "marginal, ξ = 0": (hopf_sde(0), None),
    "recharge": (ensofit.Recharge(0.6, 3.64, 1 / 1.4, 0.6), "damped"),
}
ROWS = [(name, "") for name in TRUTHS]
ROWS += [(name, flaw) for flaw in ("seasons", "noise", "gaps") for name in list(TRUTHS)[:3]]


def verdict(job):
    name, flaw, months, seed = job
    values = ensofit.simulate(TRUTHS[name][0], months / 12, seed=seed, window=1)[0]
    rng = np.random.default_rng(seed)
    if flaw == "seasons":  # as in Niño 3.4, whose December variance is three times its May variance
        values *= 1 + 0.28 * np.cos(2 * np.pi * (np.arange(months) + 1) / 12)
    if flaw == "noise":  # a fifth of the total variance
        values += rng.normal(0, np.sqrt(0.6 / 4), months)
    if flaw == "gaps":
        values[rng.random(months) < 0.1] = np.nan
    return ensofit.regime(ensofit.load(values, step=1 / 12, window=1), seed + 10**6).verdict


if __name__ == "__main__":
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"| months | record | with | {' | '.join(VERDICTS)} | wrong |\n" + "|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for months in (1644, 600):
            for row, (name, flaw) in enumerate(ROWS):
                jobs = [(name, flaw, months, 1000 * row + seed) for seed in range(records)]
                counts = Counter(pool.map(verdict, jobs, chunksize=5))
                wrong = sum(counts[v] for v in VERDICTS[:3] if v != TRUTHS[name][1])
                shares = [f"{100 * n / records:g}" for n in (*(counts[v] for v in VERDICTS), wrong)]
                print(f"| {months} | {name} | {flaw} | {' | '.join(shares)} |", flush=True)
