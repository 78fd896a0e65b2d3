"""A known series, written in random combinations of the forms that files have, reads back."""

import gzip
import io

import numpy as np
import openpyxl
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ensofit

MONTHS = [
    names.split()
    for names in (
        "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
        "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ",
    )
]
# Each form gives its header, and the cells for a year, a month from 0, and the month's name.
LONG_FORMS = [
    (["date"], lambda y, m, name: [f"{y:04d}-{m + 1:02d}-01"]),
    (["date"], lambda y, m, name: [f"{y:04d}-{m + 1:02d}"]),
    (["time"], lambda y, m, name: [f"{y:04d}-{m + 1:02d}-15T12:00:00Z"]),
    (["Datum"], lambda y, m, name: [f"01.{m + 1:02d}.{y:04d}"]),
    (["date"], lambda y, m, name: [f"{m + 1}/1/{y:04d}"]),
    (["fecha"], lambda y, m, name: [f"28/{m + 1}/{y:04d}"]),
    (["date"], lambda y, m, name: [f"{y:04d}{m + 1:02d}"]),
    (["date"], lambda y, m, name: [f"{y:04d}{m + 1:02d}16"]),
    (["week"], lambda y, m, name: [f"02{MONTHS[0][m].upper()}{y:04d}"]),
    (["year"], lambda y, m, name: [y + m / 12]),
    (["year"], lambda y, m, name: [y + (m + 0.5) / 12]),
    (["year", "month"], lambda y, m, name: [str(y), str(m + 1)]),
    (["Mes", "Año"], lambda y, m, name: [name, str(y)]),
    (["date"], lambda y, m, name: [f"{name} {y:04d}"]),
    (["YR", "MO", "DY"], lambda y, m, name: [str(y), str(m + 1), "1"]),
]


def rows_of(values, first_year, form, names, annual):
    """The header and the rows, with the values left as floats."""
    if form is None:
        years = [list(values[at : at + 12]) for at in range(0, len(values), 12)]
        rows = [
            [str(first_year + n), *row] + [0.125] * (annual and len(row) == 12)
            for n, row in enumerate(years)
        ]
        return ["Year", *names] + ["Annual"] * annual, rows
    header, cells = form
    rows = [[*cells(first_year + i // 12, i % 12, names[i % 12]), v] for i, v in enumerate(values)]
    return [*header, "Niño"], rows


@settings(max_examples=400)
@given(st.data())
def test_text_and_workbooks(write, data):
    def choose(*options):
        return data.draw(st.sampled_from(options))

    size = data.draw(st.integers(40, 90))
    values = np.random.default_rng(size).normal(size=size).round(2)
    values[data.draw(st.lists(st.integers(1, size - 2), max_size=4))] = np.nan
    first_year, form = choose(1950, 1871, 1, 850, 9990), choose(None, None, None, *LONG_FORMS)
    header, rows = rows_of(values, first_year, form, choose(*MONTHS), choose(False, True))
    delimiter, decimal, minus = (
        choose(",", ";", "\t", "  ", "xlsx"),
        choose(".", ","),
        choose("-", "−"),
    )
    marker = choose("-99.99", "-9999", "99.99", "-9.90", "NaN", "NA", "")
    assume(marker or delimiter != "  ")
    has_header = choose(True, False)

    def text_of(cell):
        if isinstance(cell, str):
            return cell
        text = marker if np.isnan(cell) else f"{cell:.4f}"
        text = text.replace(".", decimal).replace("-", minus)
        return f'"{text}"' if delimiter == "," and "," in text else text

    table = [list(map(text_of, row)) for row in rows][:: choose(1, -1)]
    if choose(False, True):
        table.insert(2, [])
    table = (
        choose([], [["Monthly index"], []], [["# made in 2020"]]) + [header] * has_header + table
    )
    table += choose([], [[], ["Source: somewhere (2019)"]])
    if delimiter == "xlsx":
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in table:
            book.active.append(row)
        book.save(buffer)
        content = buffer.getvalue()
    else:
        encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"] + ["cp1252", "mac_roman"] * (
            minus == "-"
        )
        content = (
            choose("\n", "\r\n", "\r").join(map(delimiter.join, table)).encode(choose(*encodings))
        )
        content = choose(bytes, gzip.compress)(content)

    series = ensofit.load(write(content))
    np.testing.assert_array_equal(series.values, values)
    assert (series.start, series.step) == (first_year, 1 / 12)
