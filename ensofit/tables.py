"""Tables as CSV that a spreadsheet opens safely."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: object) -> object:
    """Text that begins like a formula gets the apostrophe that spreadsheets take to mean text."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        else cell
    )


def to_csv(frame: "pd.DataFrame") -> bytes:
    """The table, with its index if that is named."""
    frame = frame.reset_index() if frame.index.name else frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(as_text)
    text = frame.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
    return text.encode(errors="replace")
