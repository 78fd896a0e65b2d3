"""The regime test's confusion table. Usage: verdicts.py [RECORDS [ROW ...]]

Records are monthly means with a period of 4 years and a coherence time of 1.4, or of 4 on
a background.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measuring import ENSO, hopf_sde

import ensofit
from ensofit.threads import single_threaded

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
# A red background as large as the cycle, and a second cycle. Only a sharper peak stands out there.
ON_BACKGROUND = {
    "cycle, NSR 0.3": hopf_sde(1 / 0.6, coherence_time=4),
    "marginal, ξ = 0": hopf_sde(0, coherence_time=4),
    "quasi-cycle": ensofit.QuasiCycle(**ENSO | {"coherence_time": 4}),
}
BACKGROUND = (ensofit.RedNoise(0.6, 8), ensofit.QuasiCycle(0.2, 1.4, 6))
ROWS += [(name, "background") for name in ON_BACKGROUND]


def verdict(job):
    name, flaw, months, seed = job
    parts = (ON_BACKGROUND[name], *BACKGROUND) if flaw == "background" else TRUTHS[name][:1]
    values = sum(
        ensofit.simulate(part, months / 12, seed=seed + 10**7 * rank, window=1)[0]
        for rank, part in enumerate(parts)
    )
    rng = np.random.default_rng(seed)
    if flaw == "seasons":  # as in Niño 3.4, whose December variance is three times its May variance
        values *= 1 + 0.28 * np.cos(2 * np.pi * (np.arange(months) + 1) / 12)
    if flaw == "noise":  # a fifth of the total variance
        values += rng.normal(0, np.sqrt(0.6 / 4), months)
    if flaw == "gaps":
        values[rng.random(months) < 0.1] = np.nan
    with single_threaded():
        found = ensofit.regime(ensofit.load(values, step=1 / 12, window=1), seed + 10**6)
    return found.verdict, found.interval


def median_interval(intervals):
    """Each end's median, over the records that have an interval."""
    if len(intervals := [each for each in intervals if each]) < 10:
        return ""
    ends = np.quantile(intervals, 0.5, axis=0, method="nearest")
    return " to ".join(f"{end:.1f}".replace("-", "−").replace("inf", "∞") for end in ends)


if __name__ == "__main__":
    records = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"| months | record | with | {' | '.join(VERDICTS)} | wrong | ξ |\n" + "|---" * 9 + "|")
    with ProcessPoolExecutor() as pool:
        for months in (1644, 600):
            for row in map(int, sys.argv[2:] or range(len(ROWS))):
                name, flaw = ROWS[row]
                jobs = [(name, flaw, months, 1000 * row + seed) for seed in range(records)]
                verdicts, intervals = zip(*pool.map(verdict, jobs, chunksize=5), strict=True)
                counts = Counter(verdicts)
                wrong = sum(counts[v] for v in VERDICTS[:3] if v != TRUTHS[name][1])
                shares = [
                    f"{100 * n / records:.3g}" for n in (*(counts[v] for v in VERDICTS), wrong)
                ]
                shares.append(median_interval(intervals))
                print(f"| {months} | {name} | {flaw} | {' | '.join(shares)} |", flush=True)
