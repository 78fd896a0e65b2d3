"""`validate`: the paper's numerical validation, by the methods of its appendix."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import iqr

from ensofit.arrays import Floats
from ensofit.errors import Notice, checked_seed
from ensofit.models.hopf import Hopf
from ensofit.preprocess import moments
from ensofit.results import Result, Summary
from ensofit.simulation.simulate import simulate
from ensofit.threads import Progress, one_blas_thread

if TYPE_CHECKING:
    import pandas as pd

PROCESSES = ("full", "linear")
STEP = 0.01
# NSR and α₀/α. Throughout, r = 1 and α = λ = 2π, so that time is in periods.
CASES = ((0.1, 1.0), (0.5, 1.0), (0.1, 0.5))
LONGEST_LAG = 10
# This many paths cost the same as one. The kurtosis of a single path is uncertain by about 0.03.
BLOCK = 32
# Curves "overlap" if they are within this share of the variance.
OVERLAP = 0.1


@dataclass(frozen=True)
class Density:
    """Trajectories, and the distribution of x, by process."""

    nsr: float
    x: Floats
    trajectories: dict[str, Floats]
    densities: dict[str, Floats]
    kurtoses: dict[str, float]


@dataclass(frozen=True)
class Curves:
    """Autocovariances and spectra of the two processes, the "formula" and the "exact" modes."""

    nsr: float
    focus_ratio: float
    lags: Floats
    frequencies: Floats
    acv: dict[str, Floats]
    psd: dict[str, Floats]

    def gap(self, name: str, reference: str = "full") -> float:
        return float(np.abs(self.acv[name] - self.acv[reference]).max() / self.acv[reference][0])


@dataclass(frozen=True)
class ErrorMap:
    """The formula's worst error as a share of the variance, a row for each α₀/α."""

    nsr: Floats
    focus_ratio: Floats
    error: Floats


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    measured: str
    holds: bool


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResult(Result):
    """The paper's claims beside what was measured, and the data of its two validation figures.

    Attributes
    ----------
    claims : tuple
        Each has the `claim`, what the `paper` says, what was `measured`, and whether it `holds`.
    densities : tuple
        Trajectories and their densities, at weak and at strong noise.
    curves : tuple
        Autocovariances and spectra, by simulation and by the formulas.
    error_map : object
        The formulas' error over the noise-to-signal ratio and the ratio of frequencies.
    dt : float
        The integrator's step.
    periods : int
        The length of the long paths.
    seed : int
        Of the simulations.
    notices : tuple of Notice
        What was guessed or changed on the way, and any warnings.

    Methods
    -------
    to_frame
    to_dict

    Examples
    --------
    >>> import ensofit
    >>> ensofit.validate(quick=True).periods
    500
    """

    claims: tuple[Claim, ...]
    densities: tuple[Density, ...]
    curves: tuple[Curves, ...]
    error_map: ErrorMap
    dt: float
    periods: int
    seed: int
    notices: tuple[Notice, ...]

    def summary(self) -> Summary:
        return Summary(
            f"The validation of Louca (2015), with dt = {self.dt:g} and {self.periods:,} periods",
            ["Gaps are the largest difference in autocovariance, as a share of the variance."],
            ("claim", "paper", "measured", "holds"),
            [(c.claim, c.paper, c.measured, "yes" if c.holds else "no") for c in self.claims],
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each claim."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.claims))

    def _fields(self) -> Mapping[str, Any]:
        settings = {"dt": self.dt, "periods": self.periods, "seed": self.seed}
        return {
            "kind": "validation",
            **settings,
            "claims": self.claims,
            "error_map": self.error_map,
        }


@one_blas_thread()
def validate(
    quick: bool = False, seed: int | None = 0, *, progress: Progress | None = None
) -> ValidationResult:
    """Repeat the paper's numerical validation, in which simulations test its formulas.

    Parameters
    ----------
    quick : bool, default False
        Whether to take a longer step and shorter paths. The full run takes about a minute.
    seed : int or None, default 0
        The seed of the simulations. None takes a fresh one.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ValidationResult
        The paper's claims beside what was measured, and the data of its figures.

    Raises
    ------
    InputError
        If `seed` is no whole number of zero or more.

    Examples
    --------
    >>> import ensofit
    >>> list(ensofit.validate(quick=True).to_frame().columns)
    ['claim', 'paper', 'measured', 'holds']
    """
    seed = checked_seed(seed)
    dt, periods = (2e-3, 500) if quick else (1e-4, 10_000)
    long_runs = iter(range(len(CASES) * len(PROCESSES)))

    def run(model: Any, duration: float, process: str, **options: Any) -> Floats:
        if progress and duration == periods:
            done = next(long_runs)
            options["progress"] = lambda share: progress((done + share) / (2 * len(CASES)))
        return simulate(model, duration, STEP, seed=seed, dt=dt, process=process, **options)

    densities = tuple(_density(nsr, run) for nsr in (0.1, 0.5))
    curves = tuple(_curves(nsr, ratio, periods, BLOCK if quick else 1, run) for nsr, ratio in CASES)
    nsr, ratio = (
        np.geomspace(0.02, 2, 21 if quick else 61),
        np.geomspace(0.1, 10, 21 if quick else 61),
    )
    errors = np.array([[formula_error(n, r) for n in nsr] for r in ratio])
    message = "This is a quick run, so the simulated curves are rougher than the paper's."
    return ValidationResult(
        tuple(_claims(densities, curves)),
        densities,
        curves,
        ErrorMap(nsr, ratio, errors),
        dt,
        periods,
        seed,
        (Notice("quick", message),) if quick else (),
    )


def paper_model(nsr: float) -> Hopf:
    return Hopf(radius=1, period=1, relaxation=2 * math.pi, sigma=nsr * math.sqrt(4 * math.pi))


def formula_error(nsr: float, focus_ratio: float) -> float:
    """The largest gap between the formula's and the SDE's autocovariance, over the variance."""
    model = paper_model(nsr)
    formula, exact = model.modes(), model.exact(1 / focus_ratio).modes()
    step = min(STEP, exact.coherence_time / 20)
    count = min(int(5 * formula.coherence_time / step), 200_000)
    gap = formula.sampled_acv(step, count) - exact.sampled_acv(step, count)
    return float(np.abs(gap).max() / exact.variance)


def _density(nsr: float, run: Callable[..., Floats]) -> Density:
    x = np.linspace(-2.5, 2.5, 251)
    paths = {
        name: run(paper_model(nsr), 1000, name, paths=BLOCK, coordinates="xy") for name in PROCESSES
    }

    def estimate(sample: Floats) -> Floats:
        silverman = 0.9 * min(sample.std(), iqr(sample) / 1.34) * sample.size**-0.2
        # A kernel estimate. The bins are far narrower than the kernel, so they change nothing.
        edges, width = np.linspace(-5, 5, 10_001, retstep=True)
        shares = np.histogram(sample, edges)[0] / (sample.size * width)
        return np.interp(x, edges[1:] - width / 2, gaussian_filter1d(shares, silverman / width))

    return Density(
        nsr,
        x,
        {name: path[0, :1500].copy() for name, path in paths.items()},
        {name: estimate(path[0, :, 0]) for name, path in paths.items()},
        {
            name: float(moments.standardised(path[..., 0].ravel(), 4))
            for name, path in paths.items()
        },
    )


def _curves(
    nsr: float, ratio: float, periods: int, paths: int, run: Callable[..., Floats]
) -> Curves:
    model = paper_model(nsr)
    equation = model.exact(1 / ratio)
    lags = np.arange(round(LONGEST_LAG / STEP) + 1) * STEP
    acv, psd = {}, {}
    for name in PROCESSES:
        ensemble = run(equation, periods, name, paths=paths)
        acv[name] = moments.autocovariance(ensemble - ensemble.mean(), lags.size - 1).mean(axis=0)
        frequencies, power = moments.periodogram(run(equation, 100, name, paths=100), STEP)
        frequencies, psd[name] = frequencies[1:301], power.mean(axis=0)[1:301]
    for name, theory in (("formula", model), ("exact", equation)):
        acv[name], psd[name] = theory.acv(lags), theory.psd(frequencies)
    return Curves(nsr, ratio, lags, frequencies, acv, psd)


def _claims(densities: tuple[Density, ...], curves: tuple[Curves, ...]) -> Iterator[Claim]:
    weak, strong = densities
    shared = np.trapezoid(np.minimum(*weak.densities.values()), weak.x)
    yield Claim(
        "The two densities overlap at NSR 0.1",
        "overlap",
        f"{shared:.0%} shared",
        bool(shared > 0.95),
    )
    for name, published in (("full", 2.1), ("linear", 2.6)):
        kurtosis = strong.kurtoses[name]
        claim = f"Kurtosis of the {name} process at NSR 0.5"
        yield Claim(claim, str(published), f"{kurtosis:.2f}", abs(kurtosis - published) < 0.1)

    for case in curves:
        agrees = case.focus_ratio == 1
        for name, title in (("formula", "Formula"), ("linear", "Linear process")):
            gap = case.gap(name)
            yield Claim(
                f"{title} against the SDE, NSR {case.nsr}, α₀/α = {case.focus_ratio:g}",
                "agree" if agrees else "part",
                f"gap of {gap:.0%}",
                (gap < OVERLAP) == agrees,
            )

    levels = np.linspace(0.02, 0.5, 25)
    for claim, ratios in (("up to NSR 0.5", [1.0]), ("there for α₀ within 10% of α", [0.9, 1.1])):
        error, nsr = max((formula_error(nsr, ratio), nsr) for nsr in levels for ratio in ratios)
        yield Claim(
            f"The formula holds {claim}",
            "agree",
            f"gap of {error:.0%} at NSR {nsr:.2f}",
            error < OVERLAP,
        )

    frequencies = np.linspace(0.9, 1.1, 20_001)
    shift = frequencies[np.argmax(paper_model(0.5).psd(frequencies))] - 1
    yield Claim(
        "Noise moves the formula's peak, NSR 0.5", "up", f"by {shift:+.2%}", bool(shift > 0)
    )
