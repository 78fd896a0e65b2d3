"""What several sections are built from."""

from collections.abc import Iterable

from ensofit.errors import Notice
from ensofit.reporting.analysis import Analysis
from ensofit.reporting.page import Part, Table
from ensofit.results import Result


def failures(analysis: Analysis, *steps: str) -> list[Part]:
    failed = [step for step in steps if step in analysis.failures]
    return [
        Notice("section-failed", f"The {step} failed. {analysis.failures[step]}") for step in failed
    ]


def fresh(analysis: Analysis, notices: Iterable[Notice]) -> list[Notice]:
    """The notices that the section on the data has not already shown."""
    return [notice for notice in notices if notice not in analysis.anomalies.notices]


def table_of(name: str, result: Result, caption: str) -> Table:
    summary = result.summary()
    return Table(name, summary.header, summary.rows, result.to_frame(), caption)
