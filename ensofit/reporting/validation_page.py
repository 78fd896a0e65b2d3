"""The paper's validation as a page."""

from functools import partial
from pathlib import Path
from typing import Any

from ensofit.analyses.validate import OVERLAP, PROCESSES, ValidationResult
from ensofit.reporting.figures import validation as figures
from ensofit.reporting.folder import publish
from ensofit.reporting.page import Picture, Section, Table, render
from ensofit.results import to_json


def write_validation(result: ValidationResult, folder: Path, figure_format: str) -> Path:
    def draw_paths(axes: Any) -> None:
        for row, density in zip(axes, result.densities, strict=True):
            for ax, process in zip(row, PROCESSES, strict=False):
                figures.draw_trajectory(ax, density, process)
            figures.draw_density(row[2], density)

    def draw_curves(axes: Any) -> None:
        for column, curves in enumerate(result.curves):
            figures.draw_acv(axes[0, column], curves)
            figures.draw_spectrum(axes[1, column], curves, legend=column == 1)

    summary = result.summary()
    claims = Table(
        "claims",
        summary.header,
        summary.rows,
        result.to_frame(),
        f"{summary.sentences[0]} Curves count as agreeing below {OVERLAP:.0%}.",
    )
    paths = Picture(
        "trajectories",
        draw_paths,
        "Fifteen periods of each process, and Gaussian kernel densities of x from 1,000 periods, "
        "with Silverman's bandwidth. Kurtoses are pooled over 32 such paths.",
        "Trajectories and densities of the full and the linear process at weak and strong noise",
        (10, 6.4),
        (2, 3),
    )
    curves = Picture(
        "curves",
        draw_curves,
        f"Autocovariances over {result.periods:,} periods, and spectra from 100 "
        "averaged periodograms of 100 periods each. The exact modes come from the SDE's generator.",
        "Autocovariance and spectrum of the SDE, its linear approximation and the formulas",
        (11, 6.8),
        (2, 3),
    )
    error_map = Picture(
        "error-map",
        partial(figures.draw_error_map, errors=result.error_map),
        "The largest gap between the formula's autocovariance and the SDE's exact one, for λ = α.",
        "Map of the formula's error over the noise-to-signal ratio and the frequency ratio",
        (7, 4.4),
    )
    sections = [
        Section("claims", "The paper's claims", [*result.notices, claims]),
        Section("paths", "Trajectories and densities", [paths]),
        Section("curves", "Autocovariance and spectrum", [curves]),
        Section("map", "Where to trust the formulas", [error_map]),
    ]
    subtitle = (
        "S. Louca (2015), Stable limit cycles perturbed by noise, arXiv:1506.00756. "
        f"r = 1, α = λ = 2π, dt = {result.dt:g}, seed {result.seed}."
    )
    files = render("The paper's numerical validation", subtitle, sections, figure_format)
    publish(folder, files | {"results.json": to_json(result).encode()})
    return folder / "index.html"
