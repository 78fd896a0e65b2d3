"""The seasonal recharge oscillator on 137 simulated years of monthly means.

Usage: seasonal.py intervals|xro|regime [RECORDS [ROW ...]]. xro needs the extra `benchmark`.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from measuring import print_table

import ensofit
from ensofit.threads import single_threaded

MONTHS, NOISE = 1644, 0.1
DAMPED = ensofit.SeasonalRecharge(-1.9, 1.7, 10, 1.95, 1.95, 0, 0.7, 0.2, 0.73, 1.16)
SUSTAINED = replace(DAMPED, growth_rate=0.6, quadratic=0.5, cubic=0.8, sigma=0.5, heat_sigma=0.6)
TRUTHS = {"damped": DAMPED, "self-sustained": SUSTAINED}
NAMES = ("focal_exponent", "seasonal_swing", "quadratic")


def dated(values, random, noise=NOISE):
    values = values + random.normal(0, noise, values.size)
    return ensofit.load(values, step=1 / 12, start=1871, window=1)


def both_records(name, seed, noise=NOISE):
    paths = ensofit.simulate(TRUTHS[name], 137, seed=seed, window=1, coordinates="xy", threads=1)
    return [
        dated(each, np.random.default_rng([seed, at]), noise) for at, each in enumerate(paths[0].T)
    ]


def fit_one(row, seed):
    first, second = both_records(row[0], seed)
    with single_threaded():
        result = ensofit.fit(
            first, "seasonal-recharge", second=second if row[1] == 2 else None, seed=seed
        )
    return [(result.estimates[name], *result.intervals[name]) for name in NAMES]


def interval_cells(row, outcomes):
    value, low, high = np.moveaxis(outcomes, 2, 0)
    truth = np.array([(TRUTHS[row[0]].parameters() | TRUTHS[row[0]].derived())[n] for n in NAMES])
    covered = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
    cells = zip((value - truth).mean(axis=0), value.std(axis=0), covered, strict=True)
    return [
        *row,
        *(f"{bias:+.2f} ± {spread:.2f}, **{share:.0f}**" for bias, spread, share in cells),
    ]


def growth_rates(row, seed):
    import xarray as xr
    from XRO import XRO

    first, second = both_records(row[0], seed, row[1])
    ours = ensofit.fit(first, "seasonal-recharge", second=second, intervals=False)
    times = xr.date_range("1871", periods=MONTHS, freq="MS", use_cftime=True)
    data = {"T": first.values - first.values.mean(), "h": second.values - second.values.mean()}
    table = xr.Dataset({key: ("time", values) for key, values in data.items()}, {"time": times})
    with warnings.catch_warnings(action="ignore"):
        theirs = XRO(ncycle=12, ac_order=1).fit_matrix(table, maskNT=["T2", "T3"])
    return ours.estimates["growth_rate"], float(theirs["Lac"][0, 0].mean())


def growth_cells(row, outcomes):
    errors = np.transpose(outcomes) - TRUTHS[row[0]].growth_rate
    return [
        *row,
        *(f"{e.mean():+.2f} ± {e.std():.2f}, **{np.sqrt(np.mean(e**2)):.3f}**" for e in errors),
    ]


@dataclass(frozen=True)
class Flaw:
    """Forcing with this `memory`, noise that grows with T, and a growth rate that drifts."""

    memory: float = 0.0
    growing: float = 0.0
    drift: float = 0.0


FLAWS = {"red forcing": Flaw(memory=2 / 12), "noise grows with T": Flaw(growing=0.3)}
FLAWS |= {"drifting growth rate": Flaw(drift=0.5), "van der Pol": None}
REGIME_ROWS = [(flaw, name) for flaw in FLAWS for name in TRUTHS]


def flawed(flaw, truth, random, substeps=10):
    """By Heun's method, apart from the integrator that the package has."""
    dt, lead_in = 1 / 12 / substeps, 240
    total, x, y, red, values = (lead_in + MONTHS) * substeps, 0.1, 0.0, 0.0, []
    keep = math.exp(-dt / flaw.memory) if flaw and flaw.memory else 0.0

    def drift(x, y, time, share):
        if flaw is None:
            return 1.6 * y, truth.growth_rate * (
                1 - math.copysign(2, truth.growth_rate) * x * x
            ) * y - 1.6 * x
        dx, dy = truth.drift(x, y, time)
        return dx + flaw.drift * (2 * share - 1) * x, dy

    for step, (one, other) in enumerate(random.normal(0, math.sqrt(dt), (total, 2)).tolist()):
        red = keep * red + (1 - keep) * one
        kick_x = truth.sigma * red * (1 + flaw.growing * x if flaw else 1)
        kick_y, time, share = truth.heat_sigma * other, step * dt, step / total
        dx, dy = drift(x, y, time, share)
        ex, ey = drift(x + dx * dt + kick_x, y + dy * dt + kick_y, time + dt, share)
        x, y = x + (dx + ex) * dt / 2 + kick_x, y + (dy + ey) * dt / 2 + kick_y
        values.append(x)
    return np.reshape(values, (-1, substeps)).mean(axis=1)[lead_in:]


def verdicts(row, seed):
    random = np.random.default_rng(seed)
    with single_threaded():
        found = ensofit.regime(dated(flawed(FLAWS[row[0]], TRUTHS[row[1]], random), random), seed)
    return found.verdict, found.growth.verdict if found.growth else "undecided"


def verdict_cells(row, outcomes):
    right, wrong = ("damped", "limit-cycle")[:: 1 if row[1] == "damped" else -1]
    shares = (
        np.mean(np.array(each) == v) for each in zip(*outcomes, strict=True) for v in (right, wrong)
    )
    return [*row, *(f"{100 * share:.3g}" for share in shares)]


if __name__ == "__main__":
    print_table(
        intervals=(
            "record | variables | focal exponent | swing | quadratic",
            [(name, count) for count in (1, 2) for name in TRUTHS],
            fit_one,
            interval_cells,
        ),
        xro=(
            "record | measurement noise | ours | XRO",
            # 0.155 is what a fit finds in HadISST.
            [(name, noise) for noise in (NOISE, 0, 0.155) for name in TRUTHS],
            growth_rates,
            growth_cells,
        ),
        regime=(
            "flaw | record | amplitudes: right | wrong | equation: right | wrong",
            REGIME_ROWS,
            verdicts,
            verdict_cells,
        ),
    )
