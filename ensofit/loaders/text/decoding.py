"""From a file's bytes to UTF-8 text with plain line ends, spaces and minus signs."""

import codecs
import re

from ensofit.errors import InputError, Notice

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    "．": ".",
    "−–—‐‑‒﹣－": "-",
    "\xa0\u2007\u2009\u202f\u3000": " ",
    "\ufeff\u200b\u200e\u200f": "",
}

# A spreadsheet keeps a line break within a column's name by quoting the cell.
_QUOTED_BREAK = re.compile(rb'(?<![^,;\t\n])"[^",;\t\n][^"\n]*\n[^"]{0,200}"(?=[,;\t\n])')


def decode(content: bytes, encoding: str | None) -> tuple[bytes, list[Notice]]:
    notices = []
    if encoding is None:
        encoding = _unicode_encoding(content)
    if encoding is None:
        encoding = _code_page(content)
        message = f"The file is not UTF-8, and was read as {encoding}. Override with --encoding."
        notices.append(Notice("encoding-guessed", message))
    if not (content.isascii() and encoding == "utf-8"):
        try:
            text = content.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"Cannot read the file as {encoding}: {error}. Name its encoding with --encoding."
            ) from None
        for characters, plain in _LOOKALIKES.items():
            for character in characters:
                text = text.replace(character, plain)
        content = text.replace("\u2028", "\n").replace("\x85", "\n").encode()
    content = content.rstrip(b"\x00\x1a")
    if b"\x00" in content:
        raise InputError("The file is binary data of an unknown kind. Save it as CSV or NetCDF.")
    if re.match(rb"\s*<(!doctype|html|\?xml|head|body)", content[:1000], re.IGNORECASE):
        raise InputError(
            "The file is a web page, not a data file. Use the address of the raw file."
        )
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head, joined = _QUOTED_BREAK.subn(_on_one_line, content[:50_000])
    return head + content[50_000:] if joined else content, notices


def _on_one_line(match: re.Match[bytes]) -> bytes:
    return match[0].replace(b"\n", b" ")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside nearly every character of a table.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(content: bytes) -> str:
    """The Western code page under which the few accented characters make sense, or any other."""
    sample = b"\n".join(
        re.findall(rb"[^\r\n]{0,40}[\x80-\xff][^\r\n]{0,200}", content[:1_000_000])[:200]
    )

    def oddities(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace")
        # Dashes are at home before a digit, and small accented letters beside other letters.
        text = re.sub(
            r"[–—](?=[\d ])|(?<=[a-zA-Z])[áàâãäçéèêíñóôõöúûüß]|[ÉÑÄÖÜ](?=[a-zA-Z])", "", text
        )
        return len(re.findall(r"[^\x00-\x7f\xa0°º±µ²©‰“”’]", text))

    for eastern in ("gb18030", "shift_jis", "euc_kr", "big5"):
        if re.search(r"\d{4}[年년]", sample.decode(eastern, errors="replace")):
            return eastern
    western = min(("cp1252", "mac_roman", "cp850"), key=oddities)
    if oddities(western) == 0:
        return western
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    foreign = oddities(western) > 0.5 * len(re.findall(rb"[\x80-\xff]", sample)) > 3
    if guess and foreign:
        return guess.encoding
    return "latin-1" if "\ufffd" in sample.decode(western, errors="replace") else western
