"""Words for the symbols that a terminal's encoding lacks."""

import codecs
import unicodedata

IN_WORDS = "ensofit-words"
_WORDS = {"∞": "infinity", "≤": "<=", "≥": ">=", "√": "sqrt ", "−": "-", "–": "-", "±": "+/-"}
_WORDS |= {"°": "deg ", "²": "^2", "×": "x", "·": "*", "→": "->", "≈": "~", "λ": "lambda"}


def _in_words(symbol: str) -> str:
    name = unicodedata.name(symbol, "")
    if symbol in _WORDS or name.startswith("GREEK"):
        return _WORDS.get(symbol) or name.split()[-1].lower()
    bare = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore")
    return (bare or symbol.encode("ascii", "backslashreplace")).decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_words, error.object[error.start : error.end])), error.end


codecs.register_error(IN_WORDS, _replace)
