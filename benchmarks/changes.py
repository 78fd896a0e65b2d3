"""How often `change` rejects, and how well it dates a crossing. Records are monthly means.

Usage: changes.py steady|found|ramp|moving|pools [RECORDS [ROW ...]]
       changes.py controls|ensembles|cost FOLDER
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from measuring import ENSO, best_times, hopf_sde, peak_megabytes, print_table, python, show
from moving_records import moving_record
from pooling import ensemble
from steadiness import MODELS, changed_records

import ensofit
from ensofit.survey import survey
from ensofit.threads import single_threaded

YEARS, RAMP_YEARS, CROSSING = 137, 200, 120
TIME = np.arange(12 * YEARS) / 12
SHARE = TIME / YEARS


def monthly(values):
    return ensofit.load(values, step=1 / 12, start=1871, window=1)


def change(*arguments, **options):
    with single_threaded():
        return ensofit.change(*arguments, **options)


def red(random, memory):
    """Of variance 1, with a memory in years."""
    model = ensofit.RedNoise(1, memory)
    return ensofit.simulate(model, YEARS, seed=int(random.integers(2**31)), window=1)[0]


# What is added to a steady cycle with a variance of about 0.6, given a generator.
ADDED = {
    "": lambda r: r.normal(0, 0.1, TIME.size),
    "noise that steps from 0.35 to 0.1": lambda r: r.normal(0, np.where(SHARE < 0.4, 0.35, 0.1)),
    "noise that fades from 0.45 to 0.05": lambda r: r.normal(0, 0.45 / 9**SHARE),
    "a curved warming, and a jump": lambda r: r.normal(3 * SHARE**3 + 0.7 * (SHARE > 0.3), 0.1),
    "an annual cycle that doubles": lambda r: r.normal((1 + SHARE) * np.cos(2 * np.pi * TIME), 0.1),
    "a red background": lambda r: r.normal(0.6 * red(r, 5), 0.1),
    "that, and noise that steps": lambda r: r.normal(
        0.6 * red(r, 5), np.where(SHARE < 0.4, 0.35, 0.1)
    ),
}
TRUTHS = MODELS | {"coherent cycle": hopf_sde(2.5, coherence_time=10), "damped": hopf_sde(-3)}
# The truth, what is added to it, the equation that is fitted, and the course.
STEADY = [
    *((truth, "", None, "time") for truth in MODELS),
    ("seasonal recharge", "", "hopf-exact", "time"),
    ("linear recharge", "", "hopf-exact", "smooth"),
    *(("linear recharge", added, "hopf-exact", "time") for added in list(ADDED)[1:5]),
    *(("coherent cycle", added, "hopf-exact", "time") for added in list(ADDED)[5:]),
    ("damped", list(ADDED)[2], "hopf-exact", "time"),
]


def steady_record(truth, added, seed):
    values = ensofit.simulate(TRUTHS[truth], YEARS, seed=seed, window=1, threads=1)[0]
    return monthly(values + ADDED[added](np.random.default_rng([seed, 7])))


def steady(row, seed):
    truth, added, model, along = row
    result = change(steady_record(truth, added, seed), model, along=along)
    true, bands = TRUTHS[truth].estimates(), result.bands
    covered = [bands[n].low[0] <= true[n] <= bands[n].high[0] for n in ("period", "variance")]
    with np.errstate(divide="ignore"):
        widths = [np.log(bands[n].high[0] / bands[n].low[0]) / 2 for n in ("period", "variance")]
    return [result.has_changed, not result.equation_agrees, *covered, *widths]


def steady_cells(row, outcomes):
    truth, added, model, along = row
    shares, widths = 100 * np.mean(outcomes, axis=0), 100 * np.nanmedian(outcomes, axis=0)
    return [
        ", with ".join(filter(None, [truth, added])),
        (f"`{model}`" if model else "chosen") + ", smooth" * (along == "smooth"),
        f"**{shares[0]:.0f}**",
        f"{shares[1]:.0f}",
        *(cell for at in (2, 3) for cell in (f"{shares[at]:.0f}", f"±{widths[at + 2]:.0f}")),
    ]


def found(model, seed):
    _, louder, faster = changed_records(model, seed)
    louder, faster = change(louder), change(faster)
    named = "variance" in louder.trends, "period" in faster.trends
    return [louder.has_changed, named[0], faster.has_changed, named[1]]


# The factors by which the amplitude and the period change.
FACTORS = [(1, 1), (1.3, 1), (2, 1), (5, 1), (30, 1), (1, 1.1), (1, 1.5), (1, 2), (1, 3), (5, 2)]


def moving(factors, seed):
    """By the measurements alone. Coverage is over the times that have a value."""
    record = moving_record(seed, *factors)
    result = change(ensofit.load(record.values, step=1), "none")
    outcome = [
        record.is_clear,
        result.has_changed,
        np.isfinite(result.bands["period"].value).mean(),
    ]
    for name in ("period", "variance"):
        value, low, high = result.bands[name]
        true = np.interp(result.time, np.arange(record.values.size), getattr(record, name))
        given = np.isfinite(value)
        covered, widths = ((low <= true) & (true <= high))[given], ((high - low) / true / 2)[given]
        outcome += [covered.mean(), np.median(widths)] if given.any() else [np.nan] * 2
    return outcome


def moving_cells(factors, outcomes):
    is_clear, changed, given, *bands = np.transpose(outcomes)
    shares = [changed.mean(), changed[is_clear > 0].mean(), given.mean()]
    for covered, widths in (bands[:2], bands[2:]):
        shares += [np.nanmean(covered), np.nanmedian(widths)]
    return [*factors, *(f"{100 * each:.0f}" for each in shares)]


# The number of members, and whether every second one is three times as loud and ends halfway.
POOLS = [(3, False), (5, False), (20, False), (6, True), (12, True)]


def steady_pool(count, is_unequal, seed):
    members = ensemble(TRUTHS["damped"], count, seed)
    if is_unequal:
        paths = ensofit.simulate(TRUTHS["damped"], 100, paths=count, seed=seed, window=1, threads=1)
        members = [monthly(3 * each[:600] if at % 2 else each) for at, each in enumerate(paths)]
    return members


def pooled(row, seed):
    result = change(steady_pool(*row, seed), "none", pool=True)
    true = TRUTHS["damped"].estimates() | ({"variance": 5 * ENSO["variance"]} if row[1] else {})
    bands = [(result.bands[name], true[name]) for name in ("period", "variance")]
    return [result.has_changed, *(np.mean((b.low <= t) & (t <= b.high)) for b, t in bands)]


def percent_cells(row, outcomes):
    return [
        *np.atleast_1d(np.array(row, object)),
        *(f"{100 * s:.0f}" for s in np.mean(outcomes, axis=0)),
    ]


def ramp_record(seed, first=-1.2, last=0.8, substeps=40):
    """By Euler's method in a frame that turns, with no code of the product's."""
    random, count = np.random.default_rng([seed, 7]), 12 * substeps * RAMP_YEARS
    dt, lead_in = RAMP_YEARS / count, 12 * substeps * 10
    growth = np.append(np.full(lead_in, first), np.linspace(first, last, count))
    kicks = 0.6 * np.sqrt(dt) * (random.standard_normal((growth.size, 2)) @ [1, 1j])
    z, x, turn = 0j, [], complex(np.exp(1.6j * dt))
    for rate, kick in zip(growth.tolist(), kicks.tolist(), strict=True):
        z = (z + (rate - 0.5 * abs(z) ** 2) * z * dt + kick) * turn
        x.append(z.real)
    means = np.reshape(x[lead_in:], (-1, substeps)).mean(axis=1)
    return ensofit.load(random.normal(means, 0.12), step=1 / 12, start=1800, window=1)


def indicators(series):
    """Kendall's τ of ewstools' variance and lag-1 autocorrelation, in its usual window."""
    import ewstools

    result = ewstools.TimeSeries(series.to_frame().set_index("time")["value"])
    result.detrend(method="Gaussian", bandwidth=0.2)
    result.compute_var(rolling_window=0.25)
    result.compute_auto(lag=1, rolling_window=0.25)
    result.compute_ktau()
    return [result.ktau["variance"], result.ktau["ac1"]]


def ramp(ends, seed):
    """A ramp, and a steady record with the ramp's mean growth rate."""
    rising, level = ramp_record(seed, *ends), ramp_record(seed + 10**6, *[np.mean(ends)] * 2)
    moved, still = change(rising, "hopf-exact"), change(level, "hopf-exact")
    crossing = np.subtract(moved.crossing or [np.nan] * 3, 1800)
    return [
        moved.p_value,
        still.p_value,
        not moved.equation_agrees,
        *crossing,
        *indicators(rising),
        *indicators(level),
    ]


def ramp_cells(ends, outcomes):
    ours, null, disagrees, time, low, high, *theirs = np.transpose(outcomes)
    alarms, given, true = (
        np.mean(null < 0.05),
        ~np.isnan(time),
        RAMP_YEARS * ends[0] / -np.ptp(ends),
    )
    covered = ((low <= true) & (true <= high))[given]
    powers = [np.mean(theirs[at] > np.quantile(theirs[at + 2], 1 - alarms)) for at in (0, 1)]
    return [
        f"{ends[0]} to {ends[1]}",
        *(
            f"{100 * each:.0f}"
            for each in (alarms, np.mean(ours < 0.05), *powers, disagrees.mean(), given.mean())
        ),
        f"{np.nanmean(time):.0f} ± {np.nanstd(time):.0f}, against {true:.0f}",
        f"{100 * covered.mean():.0f} (±{np.nanmedian(high - low) / 2:.0f})",
    ]


def controls(folder):
    """Stretches of 250 years, one every 50. Every fifth one makes a set that does not overlap."""
    for name in ("periods/gisse2r_control.nc", "model_cesm104_control_nino34.nc"):
        series = ensofit.load(folder / name)
        parts = [series.part(at, at + 3000) for at in range(0, len(series) - 2999, 600)]
        with ProcessPoolExecutor() as pool:
            p_values = np.array([each.p_value for each in pool.map(change, parts)])
        for first in range(5):
            own = p_values[first::5]
            print(f"{name}, from year {50 * first}: {np.sum(own < 0.05)} of {own.size} rejected")


def plain_and_measured(path, first_year, **reading):
    """The standard deviation in blocks of 50 years: between members, and by `change`."""
    import xarray as xr

    dataset = xr.load_dataset(path)
    members = dataset[reading.get("column") or next(iter(dataset))].transpose(..., "time")
    years, plain = members.time.dt.year.to_numpy(), np.nanvar(members, axis=0, ddof=1)
    result = ensofit.change(path, along="smooth", pool=True, start=first_year, **reading)
    measured = np.interp(years + 0.5, result.time, result.bands["variance"].value)
    blocks = [(years >= year) & (years < year + 50) for year in range(first_year, 2051, 50)]
    return result, *np.sqrt(
        [[each[block].mean() for block in blocks] for each in (plain, measured)]
    )


def ensembles(folder):
    print(
        "| ensemble | plain | measured | interval | periods | equation agrees |\n"
        + "|---" * 6
        + "|"
    )
    sources = [(path, {}) for path in sorted(folder.glob("ensembles/*.nc"))]
    for path, reading in [
        *sources,
        (folder / "periods/cesm1_large_ensemble.nc", {"column": "Nino34"}),
    ]:
        result, *blocks = plain_and_measured(path, 1950, **reading)
        changes = (f"{100 * (each[-1] / each[0] - 1):+.1f}" for each in blocks)
        _, low, high = result.difference.percent["standard_deviation"]
        periods = result.bands["period"].value
        cells = (
            *changes,
            f"{low:+.0f} to {high:+.0f}",
            f"{periods.min():.1f} to {periods.max():.1f}",
        )
        print(f"| {path.stem} | {' | '.join(cells)} | {result.equation_agrees} |", flush=True)
    _, plain, measured = plain_and_measured(
        folder / "ensembles/MIROC6_ssp585.nc", 1850, model="none"
    )
    print("MIROC6 from 1850, measured over plain:", (measured / plain).round(3))


def cost(folder):
    series = ensofit.load()

    def afresh(function, *arguments, **options):
        return lambda: (survey._survey.cache_clear(), function(*arguments, **options))

    members = ensemble(hopf_sde(-2), 20, 0)
    for source, first, count in ((series, series, 1), (members, members[0], len(members))):
        ours, theirs = best_times(
            afresh(ensofit.change, source, "none", pool=count > 1), afresh(ensofit.peaks, first)
        )
        show(f"measuring {count}, over a survey for each", ours, count * theirs, at_most=5)
    command = Path(sys.executable).with_name("ensofit"), "change"
    rijke = python(*command, folder / "periods/rijke_ramp.csv")
    show(
        "the Rijke tube over the bundled record",
        *best_times(rijke, python(*command), repeats=1),
        at_most=3,
    )
    for model in ("hopf-exact", "seasonal-recharge", None):
        # Each on a record of its own, or the simulated curves would come from the cache.
        records = (series.part(at, len(series)) for at in range(100))
        ours, theirs = best_times(
            lambda m=model, r=records: ensofit.change(next(r), m),
            lambda m=model, r=records: ensofit.fit(next(r), m or "seasonal-recharge", "filter"),
            repeats=2,
        )
        show(f"change by {model}, over a fit with intervals", ours, theirs, at_most=10)
    few, many = (ensemble(hopf_sde(-2), count, 0) for count in (8, 40))
    pooled = partial(ensofit.change, model="hopf-exact", pool=True)
    times = best_times(
        partial(pooled, few),
        partial(pooled, many),
        partial(change, many, "hopf-exact", pool=True),
        repeats=1,
    )
    show("40 members over 8", times[1], times[0], at_most=5)
    show("one thread over two, with 40", times[2], times[1])
    setup = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from changes import *"
    call = "ensofit.change(ensemble(hopf_sde(-2), {}, 0), 'hopf-exact', pool=True)"
    small, large = (peak_megabytes(call.format(count), setup)[1] for count in (8, 40))
    show("their peak memory", large, small, at_most=5, unit="MB")


if __name__ == "__main__":
    if part := {"controls": controls, "ensembles": ensembles, "cost": cost}.get(sys.argv[1]):
        part(Path(sys.argv[2]))
    else:
        print_table(
            steady=(
                "record | equation | rejected | disagrees | period | width | variance | width",
                STEADY,
                steady,
                steady_cells,
            ),
            found=(
                "record | amplitude doubles | named | period falls by a third | named",
                list(MODELS),
                found,
                percent_cells,
            ),
            moving=(
                "amplitude | period | found | if clear | has a period | period covered | width | "
                "variance covered | width",
                FACTORS,
                moving,
                moving_cells,
            ),
            pools=(
                "members | unequal | rejected | period | variance",
                POOLS,
                pooled,
                percent_cells,
            ),
            ramp=(
                "μ | alarms | found | variance | lag 1 | disagrees | dated | crossing | covered",
                [(-1.2, 0.8), (-0.45, 0.3)],
                ramp,
                ramp_cells,
            ),
        )
