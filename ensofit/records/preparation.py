"""Preparing the members of a pool alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ensofit.errors import InputError, Notice, listed
from ensofit.loaders.members import Members
from ensofit.preprocess.anomalies import FEWEST_VALUES
from ensofit.records.ensemble import Band, Ensemble
from ensofit.records.records import Preparation, Prepared
from ensofit.series import TimeSeries

# If the mean holds more of the power at the cycle's period than the rest do, it is the cycle.
IN_STEP = 0.5


def prepared(given: Members, preparation: Preparation) -> Prepared:
    """One record, or a pool in which the longest member decides what is done to all."""
    if len(given.series) == 1:
        return preparation.of(given.series[0]).with_notices(*given.notices)
    series, notices = _usable(given.series)
    transform, remarks = preparation.transform_for(np.concatenate([s.values for s in series]))
    options = replace(preparation, transform=transform or "none")
    lead = options.of(series[0])
    options = replace(options, anomalies="always" if lead.steps.annual_cycle else "never")
    members, shared = _without_forcing([lead, *map(options.of, series[1:])])
    count = sum(each.count for each in series)
    message = (
        f"{len(series)} series, with {count:,} values in all, share one set of parameters. Any "
        f"remark on a single record is about the longest, {series[0].name}."
    )
    whole = replace(series[0], name=given.name)
    notices = [Notice("pooled", message), *given.notices, *notices, *lead.anomalies.notices]
    anomalies = replace(whole, notices=(*notices, *remarks, *shared), units=lead.anomalies.units)
    return Prepared(whole, anomalies, lead.steps).with_members(members)


def _usable(series: Sequence[TimeSeries]) -> tuple[list[TimeSeries], list[Notice]]:
    """The longest first."""
    seen: dict[bytes, TimeSeries] = {}
    for each in series:
        if (twin := seen.setdefault(each.values.tobytes(), each)) is not each:
            raise InputError(
                f"The members {twin.name} and {each.name} are the same record, which would count "
                "twice. Leave one out."
            )
    kept = [each for each in series if each.count >= FEWEST_VALUES]
    short = listed(each.name for each in series if each.count < FEWEST_VALUES)
    if len(kept) < 2:
        raise InputError(
            f"A pool needs two series of {FEWEST_VALUES} values or more, and these are shorter: "
            f"{short}. Use longer records."
        )
    message = f"These have under {FEWEST_VALUES} values, and are left out of the pool: {short}."
    kept.sort(key=lambda each: -each.count)
    return kept, [Notice("members-left-out", message)] * bool(short)


def _without_forcing(members: list[Prepared]) -> tuple[list[Prepared], list[Notice]]:
    ensemble = Ensemble.of([each.anomalies for each in members])
    if not (ensemble and (shares := ensemble.shared_bands())):
        return members, []
    bands, notices, lead = list(shares), [], members[0]
    alone = replace(lead, anomalies=ensemble.without(bands)[0])
    period = _period_of(alone) or _period_of(lead)
    if period and any(lo < 1 / period < hi and s > IN_STEP for (lo, hi), s in shares.items()):
        bands = [band for band in bands if band[1] < 0.5 / period]
        message = (
            "The members cycle in step, so their mean is the cycle itself and is kept. They are "
            "not independent, and the intervals hold for whatever drives them together."
        )
        notices.append(Notice("members-in-step", message))
    if not bands:
        return members, notices
    found = without_shared(members, bands)
    after, before = (sum(np.nansum(e.anomalies.values**2) for e in m) for m in (found, members))
    message = (
        "The members share their dates and a forced signal, so the ensemble mean was removed at "
        "the time scales where it exceeds chance. That was "
        f"{max(1 - after / before, 0):.0%} of the variance."
    )
    return found, [Notice("ensemble-mean-removed", message), *notices]


def without_shared(members: Sequence[Prepared], bands: Sequence[Band]) -> list[Prepared]:
    """Members that share their dates, less their mean in these bands of frequency."""
    ensemble = cast(Ensemble, Ensemble.of([each.anomalies for each in members]))
    return [
        replace(each, anomalies=rest, steps=replace(each.steps, shared_bands=tuple(bands)))
        for each, rest in zip(members, ensemble.without(bands), strict=True)
    ]


def _period_of(record: Prepared) -> float | None:
    cycle = (survey := record.survey) and survey.chosen()
    return survey.period_of(cycle) if survey and cycle else None
