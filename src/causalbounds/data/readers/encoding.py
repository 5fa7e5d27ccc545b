"""From the bytes of a text file to UTF-8."""

import codecs
import unicodedata
from collections.abc import Iterable

from causalbounds.core.errors import DataError
from causalbounds.data.header import folded

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("mac_roman", "cp850", "iso8859_2", "koi8_r", "cp932", "gb18030", "cp949", "big5"),
)
_SAMPLE = 2**16
"""Bytes that are ample to tell an encoding by."""


def as_utf8(
    name: str, data: bytes, stated: str | None, words: Iterable[str]
) -> tuple[bytes, tuple[str, ...]]:
    """`data` in UTF-8 with no byte-order mark, and a note if its encoding had to be guessed.

    `words` are names and labels that the text is expected to hold.
    """
    encoding = stated or _marked(data)
    notes: tuple[str, ...] = ()
    if encoding is None and b"\0" in data[:_SAMPLE]:
        raise DataError(
            f"{name} is not a table in text: it holds zero bytes. Other formats are known by "
            "their endings: .xlsx, .xls, .ods, .parquet, .dta, .sav. Unpack an archive."
        )
    if encoding is None and (data.isascii() or _decoded(data, "utf-8") is not None):
        return data, notes
    if encoding is None:
        encoding = _guess(data, words)
        notes = (
            f"{name} is not UTF-8, and was read as {encoding}. "
            "If its letters come out wrong, give its encoding.",
        )
    try:
        return data.decode(encoding).lstrip("\ufeff").encode(), notes
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line:,} of {name} is not valid {encoding}. "
            "Give the file's encoding, or save it as UTF-8."
        ) from None


def _marked(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes around a line's end."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:_SAMPLE]:
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = (_decoded(data, encoding) or "")[:_SAMPLE]
            if "\0" not in text and ("\n" in text or "\r" in text):
                return encoding
    return None


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _guess(data: bytes, words: Iterable[str]) -> str:
    """The encoding that spells the most of `words`, or failing that, the likeliest text."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    unicode = sample.decode("utf-8", "replace")
    if sum(not letter.isascii() for letter in unicode) > 2 * unicode.count("\ufffd"):
        return "utf-8"  # but damaged: a code page would split each accented label in two
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    texts = {page: text for page, text in texts.items() if "\ufffd" not in text[:-1]}
    telling = {folded(word) for word in words if not word.isascii()}
    lowered = {page: folded(text) for page, text in texts.items()}
    hits = {page: sum(word in text for word in telling) for page, text in lowered.items()}
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)
    # Statistics mislead on a few accents, which are nearly always Western.
    letters = [c for c in texts.get("cp1252", "") if unicodedata.category(c)[0] in "LS"]
    if 2 * sum(letter.isascii() for letter in letters) > len(letters):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(texts)).best()
    return best.encoding if best else next(iter(texts))
