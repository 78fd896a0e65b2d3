"""How well the survey and the fits find a cycle on a background.

Usage: peaks.py cycles|mixed|none|peers [RECORDS [ROW ...]], or peaks.py speed
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from known_records import COHERENCE, LIMIT, PERIOD, WITH_CYCLE, WITHOUT_CYCLE, Parts
from measuring import best_times, print_table, show
from mixed_records import FACTORS, mixed_record
from scipy.signal import periodogram, welch

import ensofit
from ensofit.survey import survey
from ensofit.threads import single_threaded

NOTHING = (np.nan,) * 6


def record(kind, seed, **options):
    return ensofit.load((WITH_CYCLE | WITHOUT_CYCLE)[kind](Parts(seed, **options)), step=1)


def answers(kind, seed):
    """For each way: the period and the coherence time, each with its interval."""
    series, found = record(kind, seed), []
    top = next(iter(ensofit.peaks(series)), None)
    found.append(
        (top.period, *top.interval, top.coherence_time, *top.coherence_interval) if top else NOTHING
    )
    for method in (None, "whittle"):
        with single_threaded():
            fit = ensofit.fit(series, method=method, seed=seed + 10**6)
        values = [(fit.estimates[n], *fit.intervals[n]) for n in ("period", "coherence_time")]
        found.append(NOTHING if "period" in fit.undetermined else (*values[0], *values[1]))
    return found


def cycle_cells(kind, outcomes):
    cells = [kind]
    for each in np.swapaxes(outcomes, 0, 1):
        _, low, high, _, shortest, longest = each[~np.isnan(each[:, 0])].T
        covered = np.sum((low <= PERIOD) & (high >= PERIOD)) / len(each)
        width = np.median(np.log(high / low)) / 2 / LIMIT
        coherent = np.mean((shortest <= COHERENCE) & (longest >= COHERENCE))
        given = f"{100 * low.size / len(each):g}, **{100 * covered:.0f}**"
        cells.append(f"{given}, {width:.2f}, {100 * coherent:.0f}")
    return cells


def mixed_answers(seed):
    """The period with its interval, over the true one, by `peaks` and by `fit`."""
    values, period, factors = mixed_record(seed)
    series = ensofit.load(values, step=1)
    top = next(iter(ensofit.peaks(series)), None)
    with single_threaded():
        fit = ensofit.fit(series)
    surveyed = (top.period, *top.interval) if top else NOTHING[:3]
    fitted = (fit.estimates["period"], *fit.intervals["period"])
    return factors, np.divide(
        [surveyed, fitted if fit.determines("period") else NOTHING[:3]], period
    )


def mixed_cells(answers):
    estimates, low, high = answers[~np.isnan(answers[:, 0])].T
    is_covered = (low <= 1) & (high >= 1)
    far = np.sum(~is_covered & (np.abs(estimates - 1) > 0.1))
    shares = low.size / len(answers), is_covered.mean(), far / len(answers)
    return [*(f"{100 * each:.1f}" for each in shares), f"{50 * np.median(np.log(high / low)):.2f}"]


def mixed(records):
    """No constant was tuned on these seeds."""
    with ProcessPoolExecutor() as pool:
        factors, answers = zip(
            *pool.map(mixed_answers, range(10_000, 10_000 + records)), strict=True
        )
    print("| records | by | answers | covers | far off | half-width, % |\n" + "|---" * 6 + "|")
    for name in ("all", *dict.fromkeys(each for factor in FACTORS for each in factor)):
        chosen = np.array(answers)[[name in (*each, "all") for each in factors]]
        for way, own in zip(("`peaks`", "`fit`"), np.swapaxes(chosen, 0, 1), strict=True):
            print(f"| {' | '.join([name, way, *mixed_cells(own)])} |")


def false_peaks(kind, seed):
    """Whether there is any, one without the warning of smoothing, and one that seems sure."""
    chances = [each.p_value for each in ensofit.peaks(record(kind, seed))]
    return [any(each <= level for each in chances) for level in (1, 0.05, 0.01)]


def false_cells(kind, outcomes):
    return [kind, *(f"{100 * each:g}" for each in np.mean(outcomes, axis=0))]


def by_survey(values):
    return next((each.period for each in ensofit.peaks(ensofit.load(values, step=1))), np.nan)


def by_specparam(values):
    """Its tallest peak, on Welch's spectrum, with a knee in the background."""
    from specparam import SpectralModel

    present = np.flatnonzero(~np.isnan(values))
    values = np.interp(np.arange(values.size), present, values[present])
    # Its defaults suit frequencies in Hz, so a step counts as 4 ms and the cycle lies near 6 Hz.
    frequencies, power = welch(values, fs=250, nperseg=500, detrend="linear")
    model = SpectralModel(
        aperiodic_mode="knee", peak_width_limits=(0.5, 12), max_n_peaks=6, verbose=False
    )
    model.fit(frequencies[1:], power[1:], [0.5, 60])
    found = np.atleast_2d(model.get_params("peak"))
    return 250 / found[found[:, 1].argmax(), 0] if found.size else np.nan


def by_components(values):
    """A local linear trend, a damped stochastic cycle, AR(1) and white noise."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    model = UnobservedComponents(
        values,
        "local linear trend",
        cycle=True,
        stochastic_cycle=True,
        damped_cycle=True,
        autoregressive=1,
        cycle_period_bounds=(PERIOD / 4, PERIOD * 4),
    )
    # From its own start it never finds the cycle, so it gets the periodogram's highest peak.
    frequencies, power = periodogram(np.nan_to_num(values - np.nanmean(values)), detrend="linear")
    is_allowed = np.abs(np.log(frequencies * PERIOD + 1e-9)) < np.log(3.9)
    start = dict.fromkeys(model.param_names, 0.01) | {"sigma2.trend": 1e-8, "ar.L1": 0.5}
    start["frequency.cycle"] = 2 * np.pi * frequencies[np.argmax(power * frequencies * is_allowed)]
    start["damping.cycle"] = 0.98
    fit = model.fit(list(start.values()), disp=False, maxiter=200)
    return 2 * np.pi / fit.params[model.param_names.index("frequency.cycle")]


def timed(kind, seed):
    values, found = WITH_CYCLE[kind](Parts(seed)), []
    for way in (by_survey, by_specparam, by_components):
        with warnings.catch_warnings(action="ignore"):
            start = time.perf_counter()
            found.append((way(values), time.perf_counter() - start))
    return found


def peer_cells(kind, outcomes):
    periods, seconds = np.transpose(outcomes)
    errors = np.nan_to_num(np.abs(np.log(periods / PERIOD)), nan=np.inf)
    times = np.median(seconds, axis=1)
    return [
        kind,
        *(
            f"{100 * np.median(e):.1f}, {100 * np.mean(e > 0.1):.0f}, {t / times[0]:.2g}"
            for e, t in zip(errors, times, strict=True)
        ),
    ]


def speed():
    def surveyed(series):
        def action():
            survey._survey.cache_clear()
            ensofit.peaks(series)

        return action

    records = {"Niño 3.4": ensofit.load()} | {kind: record(kind, 0) for kind in WITH_CYCLE}
    for name, series in records.items():
        # The fit finds its survey ready, so its time is without one.
        times = best_times(
            surveyed(series), lambda s=series: ensofit.fit(s, method="whittle"), repeats=3
        )
        show(f"the survey over a whittle fit with intervals, {name}", *times, at_most=1)
    for kind in WITH_CYCLE:
        times = best_times(
            surveyed(record(kind, 0, length=15_000)), surveyed(records[kind]), repeats=3
        )
        show(f"a record ten times longer, {kind}", *times, at_most=13)


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        speed()
    elif sys.argv[1] == "mixed":
        mixed(int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
    else:
        print_table(
            cycles=("record | `peaks` | `fit` | `whittle`", list(WITH_CYCLE), answers, cycle_cells),
            none=(
                "record | any peak | one without the warning | one with p < 0.01",
                list(WITHOUT_CYCLE),
                false_peaks,
                false_cells,
            ),
            peers=(
                "record | `peaks` | specparam | unobserved components",
                list(WITH_CYCLE),
                timed,
                peer_cells,
            ),
        )
