"""From a file's bytes to its text, whatever the encoding."""

import codecs
import re
from pathlib import Path

from windtail.core.errors import StudyError

# Practical: a limit on the memory that a file takes, and the bytes that show its encoding.
LARGEST_TEXT = 500_000_000
_SAMPLE = 65_536

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": 'a zip archive or a workbook. Unpack it or, for a workbook, set use = "xlsx"',
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls). Save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"%PDF": "a PDF document. Save the table as CSV",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """The file's text, with plain line ends and spaces. A guessed encoding goes in `notes`."""
    if (size := path.stat().st_size) > LARGEST_TEXT:
        raise StudyError(
            f"it holds {size / 1e6:,.0f} MB, over the limit of {LARGEST_TEXT // 10**6} MB for a "
            "text table. Keep only the columns that the study uses."
        )
    raw = path.read_bytes()
    for signature, what in _SIGNATURES.items():
        if raw.startswith(signature):
            raise StudyError(f"it is not a text table but {what}.")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or encoding or _wide(raw[:_SAMPLE])
    sample = raw[:_SAMPLE].decode("latin-1")
    if encoding is None and len(_CONTROL.findall(sample)) > 0.02 * len(sample):
        raise StudyError("it is a binary file, not a text table. Save the table as CSV or .xlsx.")
    text = _decode(raw, encoding, [] if notes is None else notes)
    text = _with_plain_line_ends(text).rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise StudyError(f"line {line} holds zero bytes: the file is binary or damaged.")
    return plain(text)


def plain(text: str) -> str:
    """Without invisible marks, and with every kind of non-breaking space as U+00A0."""
    if not text.isascii():
        for mark in "\ufeff\u200b\u200e\u200f\u2060":
            text = text.replace(mark, "")
        for space in "\u202f\u2009\u2007":
            text = text.replace(space, "\xa0")
    return text


def _with_plain_line_ends(text: str) -> str:
    """A search for one character is quick, so the slower replacements are made only if needed."""
    if "\r" not in text:
        return text
    if "\r" not in (windows := text.replace("\r\n", "\n")):
        return windows
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide(sample: bytes) -> str | None:
    """UTF-16 without a mark: a table is mostly ASCII, so every other byte is zero."""
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > 0.4 * len(sample) and min(even, odd) < 0.02 * len(sample):
        name = "utf-16-be" if even > odd else "utf-16-le"
        return None if _CONTROL.search(sample.decode(name, "ignore")) else name
    return None


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise StudyError(f'unknown encoding {encoding!r}; try "utf-8" or "cp1252"') from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        if encoding:
            raise StudyError(
                f"line {line} is not {encoding} text. Correct `encoding`, or save it as UTF-8."
            ) from None
        start = raw.rfind(b"\n", 0, error.start) + 1
    guess = _code_page(raw[start : start + _SAMPLE])
    notes.append(
        f"line {line} is not UTF-8, so the file was read as {guess}. If names look wrong, set "
        "`encoding`."
    )
    return raw.decode(guess, "replace")


def _code_page(sample: bytes) -> str:
    """Western, where accents and symbols stand alone; whole words are enough to detect from."""
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(x for x in sample.splitlines() if not x.isascii())).best()
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
