"""How often the steadiness test rejects, on 137 years of monthly means. Each record is fitted.

Usage: steadiness.py rejections [RECORDS [ROW ...]]
"""

import numpy as np
from measuring import hopf_sde, print_table

import ensofit
from ensofit.threads import single_threaded

MONTHS = 1644
MODELS = {
    "seasonal recharge": ensofit.SeasonalRecharge(
        -1.9, 1.7, 10, 1.95, 1.95, 0, 0.7, 0.2, 0.73, 1.16
    ),
    "linear recharge": ensofit.Recharge(0.6, 3.64, 1 / 1.4, 0.6),
    "limit cycle, ξ = 2.5": hopf_sde(2.5),
}


def changed_records(model, seed):
    """A steady record, the same with its later half doubled, and one whose later half is faster."""
    values = ensofit.simulate(MODELS[model], 137, seed=seed, window=1, threads=1)[0]
    faster = ensofit.simulate(MODELS[model], 137, 1 / 8, seed=seed + 10**6, window=1, threads=1)[0]
    half, noise = MONTHS // 2, np.random.default_rng([seed, 7]).normal(0, 0.1, MONTHS)
    return [
        ensofit.load(np.append(values[:half], later) + noise, step=1 / 12, start=1871, window=1)
        for later in (values[half:], 2 * values[half:], faster[:half])
    ]


def rejects(model, seed):
    kind, records = type(MODELS[model]), changed_records(model, seed)
    with single_threaded():
        fits = [ensofit.fit(each, kind, "filter", intervals=False) for each in records]
        return [not ensofit.steadiness(each, seed + 2 * 10**6).is_steady for each in fits]


def cells(model, outcomes):
    return [model, *(f"{100 * share:g}" for share in np.mean(outcomes, axis=0))]


if __name__ == "__main__":
    header = "record | steady | amplitude doubles | period falls by a third"
    print_table(rejections=(header, list(MODELS), rejects, cells))
