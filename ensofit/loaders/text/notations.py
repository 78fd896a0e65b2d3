"""Notations that are made plain before a table is examined. Lines keep their numbers."""

import re

from ensofit.errors import InputError

_SAMPLE = 1 << 16
_REWRITES = [
    (re.compile(pattern.encode(), re.MULTILINE), plain.encode())
    for pattern, plain in (
        (r"^([ \t]*\d{4}):(\d\d?):(\d\d?):(\d\d?)(?![\d:])", r"\1-\2-\3T\4:00"),
        (r"^([ \t]*\d{4}):(\d\d?):(\d\d?)(?![\d:])", r"\1-\2-\3"),
        (r"(\d)(?:年|년) ?(\d\d?)(?:月|월) ?(\d\d?)(?:日|일)", r"\1-\2-\3"),
        (r"(\d)(?:年|년) ?(\d\d?)(?:月|월)", r"\1-\2"),
        (r"(\d)(?:年|년|月|월)(?=\"?(?:[\s,;]|$))", r"\1"),
    )
]
# Fortran fills a field that has no value with stars, which then touch the value before it.
_FILLER = re.compile(rb"(?<=\d)\*{3,}")
_TUCSON_ROW = re.compile(rb"^[A-Za-z0-9][^\n]{7}[ \d-]{3}0(?:[ \d-]{5}\d){10}[ \t]*$", re.MULTILINE)


def in_plain_notation(content: bytes) -> bytes:
    head = content[:_SAMPLE]
    rings = _TUCSON_ROW.findall(head)
    decades = {int(row[8:12]) for row in rings if row[8:12].strip().lstrip(b"-").isdigit()}
    if len(rings) > 0.5 * head.count(b"\n") and any(each + 10 in decades for each in decades):
        raise InputError(
            "These are tree rings in the Tucson format, a decade to a row, which ensofit does "
            "not read. Save the chronology, or one core, with a row for each year."
        )
    for pattern, plain in _REWRITES:
        if pattern.search(head):
            content = pattern.sub(plain, content)
    return (
        _FILLER.sub(lambda stars: b" " * len(stars[0]), content) if b"***" in content else content
    )
