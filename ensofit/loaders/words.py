"""The words that tables use for months, seasons and their columns."""

import re
import unicodedata
from functools import cache

_MONTHS = [
    names.split()
    for names in (
        "january february march april may june july august september october november december",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
        "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
        "januar februar marz april mai juni juli august september oktober november dezember",
    )
]
_ROLES = {
    "year": r"y|yy|yyyy|yrs?|years?|an|anos?|anio|anno|annees?|jahre?|jaar|tahun|год|年份?|년",
    "month": r"m|mm|mn|mo|mon|mth|mnth|months?|monmmm|mes|mese|meses|mois|monat|maand|bulan|месяц"
    r"|月份?|월|seas|seasons?|quarter|qtr",
    "day": r"d|dd|dy|days?|dia|jour|tag|день|日|일",
    "day_of_year": r"doy|yday|jday|dayofyear|julianday",
    "hour": r"h|hh|hr|hours?|hora|heure|stunde",
    "time": r"t|ds|times?|timestamp|datetime|dates?|data|fecha|datum|zeit|temps|tiempo|tempo|week"
    r"|periode?o?|ages?|[mbh]?jd|(modified)?juliandate|modifiedjulianday"
    r"|dec(imal)?(year|date)|frac\w*year|yearfrac\w*|yearmonth|(yy)?yymm(dd)?"
    r"|tanggal|дата|日期|日付|年月日?|날짜",
}


@cache
def words_of(text: str) -> tuple[str, ...]:
    """Lower-case runs of letters or digits, in any script and without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", plain).lower()))


def simplified(text: str) -> str:
    """Text reduced for comparison.

    >>> simplified("Niño 3.4")
    'nino34'
    """
    return "".join(words_of(text))


def role_of(name: str) -> str | None:
    """Which part of a date a column's name announces, if any."""
    whole = simplified(name)
    # "Year (AD)" and "age_BP" are times, but "day temperature" and "t_anom" are not.
    qualified = re.sub(r"(b2k|\d+|ad|ce|bp|cal|[km]?yrs?|[km]a|years?|utc|gmt)+$", "", whole)
    bare = simplified(re.split(r"[(\[]", name)[0])
    for candidate in (whole, bare, qualified if len(qualified) > 2 else ""):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, candidate):
                return role
    return None


@cache
def _calendar_words() -> dict[str, tuple[int, int]]:
    table = {"setiembre": (8, 0), "maerz": (2, 0), "mrz": (2, 0), "janner": (0, 0)}
    for names in _MONTHS:
        for month, name in enumerate(names):
            before, after = names[month - 1], names[(month + 1) % 12]
            table[before[0] + name[0] + after[0]] = (month, 3)
            table[before[:3] + name[:3] + after[:3]] = (month, 3)
            table[before[0] + name[0]] = table[before[:3] + name[:3]] = (month, 2)
    for names in _MONTHS:
        for month, name in enumerate(names):
            table |= {name[:length]: (month, 0) for length in range(3, len(name) + 1)}
    del table["jui"]  # juin or juillet
    return table | {f"q{quarter + 1}": (3 * quarter, 3) for quarter in range(4)}


def calendar_word(text: str) -> tuple[int, int] | None:
    """The month (0 to 11) that a word stands for, and a season's length, or 0 for a month.

    Three-month seasons count as their middle month and two-month ones as their last, as NOAA
    dates them. A quarter counts as its first month.

    >>> calendar_word("Févr."), calendar_word("DJF")
    ((1, 0), (0, 3))
    """
    return _calendar_words().get(simplified(text))
