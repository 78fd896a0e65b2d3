"""The arguments of `load`, checked and in one form."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from ensofit.durations import IN_YEARS
from ensofit.errors import InputError, require_choice, require_count, require_positive
from ensofit.loaders.missing import parse_missing
from ensofit.loaders.raw import ReadOptions
from ensofit.series import Moment

_STEPS = IN_YEARS | {"season": 1 / 4, "quarter": 1 / 4}


@dataclass(frozen=True)
class Request:
    """`options.missing` is None where markers are to be inferred. `labels` go onto the series."""

    options: ReadOptions
    start: Moment | None
    end: Moment | None
    missing_words: tuple[str, ...]
    time_unit: str | None
    labels: dict[str, Any]

    @classmethod
    def of(cls, **given: Any) -> Self:
        given = {name: value for name, value in given.items() if value is not None}
        require_count("window", given.get("window", 0), least=0)
        require_choice(
            "date order", given.get("date_order", "day-first"), ("day-first", "month-first")
        )
        require_choice("decimal mark", given.get("decimal", "."), (".", ","))
        labels: dict[str, Any] = {
            name: given.pop(name) for name in ("name", "units", "window") if name in given
        }
        start, end, missing, unit = (
            given.pop(name, None) for name in ("start", "end", "missing", "time_unit")
        )
        if isinstance(unit, str) and unit.lower().removesuffix("s") in IN_YEARS:
            unit = unit.lower().removesuffix("s")
        numbers, words = parse_missing(missing)
        given |= {
            "missing": numbers,
            "step": parse_step(given.get("step")),
            "select": parse_select(given.get("select")),
        }
        return cls(ReadOptions(**given), start, end, words, unit, labels)

    def as_flags(self) -> dict[str, Any]:
        """The arguments as they would be written in a command, apart from the span."""
        options, region = self.options, self.options.region
        nothing = ("none",) if options.missing == () else ()
        return (
            vars(options)
            | self.labels
            | {
                "select": tuple(
                    f"{dimension}={label}" for dimension, label in options.select.items()
                ),
                "region": ",".join(map(str, region))
                if isinstance(region, (tuple, list))
                else region,
                "missing": tuple(
                    dict.fromkeys([*map(str, options.missing or ()), *self.missing_words, *nothing])
                ),
                "time_unit": self.time_unit,
            }
        )


def parse_step(step: float | str | None) -> float | None:
    if step is None:
        return None
    if isinstance(step, str):
        word = step.lower().replace("daily", "day").replace("annual", "year").removesuffix("ly")
        count, unit = re.sub(r" *([a-z]{3,}?)s?$", r"|\1", word).partition("|")[::2]
        try:
            step = float(Fraction(count or ("1" if unit else ""))) * _STEPS[unit or "year"]
        except (ValueError, KeyError, ZeroDivisionError):
            raise InputError(
                f"Cannot read {step!r} as a step. Write a number of years such as 0.25 or 1/12, "
                f"or of another unit, as in 5days. The units are {', '.join(_STEPS)}."
            ) from None
    require_positive("step", step)
    # People write a month as 0.0833.
    return 1 / 12 if abs(step * 12 - 1) < 0.005 else float(step)


def parse_select(select: Mapping[str, object] | str | Iterable[str] | None) -> dict[str, object]:
    if select is None or isinstance(select, Mapping):
        return dict(select or {})
    pairs = [item.partition("=") for item in ([select] if isinstance(select, str) else select)]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"Write --select as dimension=label, such as model=CESM2, not {select}.")
    return {dimension.strip(): label.strip() for dimension, _, label in pairs}
