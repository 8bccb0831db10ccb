"""Read a column of dates, whichever way they are spelled. Times with a zone become UTC."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from windtail.core.data.tables.cells import MONTH, MONTHS, is_missing
from windtail.core.data.tables.numerals import CellError
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array

# Derived: the hours by which each zone is ahead of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?(?:"
    rf"(?P<a>\d{{1,4}}|{MONTH})(?:st|nd|rd|th)?(?P<mark>[-/.\s]|(?=[a-z]))\s*(?P<b>\d\d?|{MONTH})"
    r"(?:st|nd|rd|th)?(?:[-/.,\s]|(?<=[a-z]))\s*(?P<c>\d{4}|\d\d?)"
    r"|(?P<year>(?:1[89]|2[01])\d\d)(?:-(?P<only>\d\d)$|(?P<month>\d\d)(?P<day>\d\d)))"
    r"(?:(?:[-t_:]|,?\s*)(?P<h>\d\d?)(?:[-:.]?(?P<m>\d\d)(?:[-:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>[a-z]{1,4})?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?"
)
_PLAIN = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")
_DIGITS = re.compile(r"[-+]?[\d]*[.,]?\d*")
_DATE_HEADER = re.compile(r"dat[eu]|time|stamp|day|yymm", re.IGNORECASE)
# Tuned by judgement: about this many cells decide whether a column holds dates.
_SAMPLE = 20
# Derived: the digits of seconds that are given to the microsecond.
_MOST_DIGITS = 8


def dates(cells: Array, header: str, spelling: str | None) -> Array | None:
    """The column as datetime64, or None if it does not hold dates.

    Digits alone, such as 20240131, are dates only under a header that speaks of dates.
    """
    sampled = cells[:: sample_step(len(cells))]
    if not may_hold_dates(sampled, header, spelling):
        return None
    sample = _given(sampled)
    if _fit(sample, spelling):
        return _all_as_spelled(cells.tolist(), str(spelling))
    with suppress(UnicodeError):
        as_bytes = cells.astype(f"S{len(cells[0]) + 1}")
        if spelling is None and (stamps := aligned_dates(as_bytes)) is not None:
            return stamps
    texts = cells.tolist()
    if all(map(_DIGITS.fullmatch, sample)):
        return _from_digits(texts)
    if all(map(_PLAIN.fullmatch, texts)):
        with suppress(ValueError):
            return np.array(texts, dtype="datetime64[us]")
    return _recognised(texts) if spelling is None else _all_as_spelled(texts, spelling)


def sample_step(rows: int) -> int:
    """The step between the rows that decide whether a column holds dates."""
    return rows // _SAMPLE + 1


def may_hold_dates(sampled: Array, header: str, spelling: str | None) -> bool:
    """Whether a column with these cells, one at every `sample_step`, is tried as dates."""
    sample = _given(sampled)
    if not sample or (all(map(_DIGITS.fullmatch, sample)) and not _DATE_HEADER.search(header)):
        return False
    stamps = sum(_STAMP.fullmatch(cell.lower()) is not None for cell in sample)
    return _fit(sample, spelling) or 2 * stamps > len(sample)


def aligned_dates(cells: Array) -> Array | None:
    """Dates, from bytes that differ only in the digits of their fields; None if there is any doubt.

    It gives what `_recognised` would, but a field at a time for all rows. The bytes are one longer
    than the first cell, so that a longer cell shows.
    """
    text = cells[0].decode("latin-1").lower()
    found = _STAMP.fullmatch(text)
    if found is None or found["half"] or found["only"] or len(text) + 1 != cells.itemsize:
        return None
    if _DIGITS.fullmatch(text) and _from_digits([text]) is None:
        return None
    characters = np.ascontiguousarray(cells.view(np.uint8).reshape(len(cells), -1).T)
    varying = np.zeros(len(characters), dtype=bool)
    fields: dict[str, Array] = {}
    for name in ("a", "b", "c", "year", "month", "day", "h", "m", "s"):
        places = [k for k in range(*found.span(name)) if text[k].isdigit()]
        digits = characters[places] - ord("0")  # Any other byte becomes more than 9.
        if (found[name] and not 0 < len(places) <= _MOST_DIGITS) or (digits > 9).any():
            return None
        varying[places] = True
        fields[name] = np.zeros(1, dtype=np.int32)
        for digit in digits:
            fields[name] = 10 * fields[name] + digit
    if (characters[~varying] != characters[~varying, :1]).any():
        return None
    readings = [_aligned_days(*(fields[name] for name in order)) for order in _orders(found)]
    days = [reading for reading in readings if reading is not None]
    second = 10 ** max(len(found["s"] or "") - len("00."), 0)  # In units of the last decimal.
    if len(days) != 1 or fields["h"].max() > 23 or fields["m"].max() > 59:
        return None
    if fields["s"].max() >= 60 * second:
        return None
    minutes = 1440 * days[0] + 60 * fields["h"] + fields["m"]
    ticks = 60_000_000 * minutes + fields["s"] * (1_000_000 // second)
    try:  # The first row shows what the zone adds to all.
        zone = _microseconds(found, 0) - ticks[0] % 86_400_000_000
    except CellError:
        return None
    return (ticks + zone).view("datetime64[us]")


def _orders(found: re.Match[str]) -> list[tuple[str, str, str]]:
    """The groups of `_STAMP` that may be the year, the month and the day."""
    if found["a"] is None:
        return [("year", "month", "day")]
    if len(found["a"]) == 4:
        return [("a", "b", "c")]
    day_first, month_first = ("c", "b", "a"), ("c", "a", "b")
    return [day_first] if found["mark"] == "." else [day_first, month_first]


def _aligned_days(year: Array, month: Array, day: Array) -> Array | None:
    """The days since 1970, if all are dates in the centuries that `_STAMP` takes in any form."""
    if year.min() < 1800 or year.max() > 2199 or month.min() < 1 or month.max() > 12:
        return None
    start, length = month_starts(year, month)
    return start + day - 1 if ((day >= 1) & (day <= length)).all() else None


def _given(cells: Array) -> list[str]:
    return [cell for cell in cells.tolist() if not is_missing(cell)]


def _fit(sample: list[str], spelling: str | None) -> bool:
    return spelling is not None and not np.isnat(_as_spelled(sample, spelling)).all()


def iso_seconds(text: str) -> float:
    """The seconds since 1970 at the start of one date, which has to begin with its year."""
    with suppress(CellError):
        if re.match(r"\d{4}(-|$)", text):
            stamp = _recognised([text if "-" in text else f"{text}-01"])[0]
            return float((stamp - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    raise StudyError(f'{shorten(text)} is not a date such as "2010-01-31" or "2010-01-31 06:00"')


def month_starts(year: Array, month: Array) -> tuple[Array, Array]:
    """The days from 1970 to the start of each month, and the days that the month has."""
    months = 12 * (year - 1970) + month - 1
    first = months.min()
    # Each month is converted once, since a record has many rows in it.
    starts = np.arange(first, months.max() + 2).astype("datetime64[M]").astype("datetime64[D]")
    days = starts.astype(np.int64)
    return days[months - first], np.diff(days)[months - first]


def seconds_of_day(cells: Array) -> Array:
    """Times such as "06:30" or "6:30 PM" as seconds since midnight; NaN for an empty cell."""
    seconds: dict[str, float] = {"nan": np.nan}
    texts = [str(cell) for cell in cells]
    for row, text in enumerate(texts):
        if text not in seconds:
            found = _STAMP.fullmatch(f"1970-01-01 {text.lower()}")
            if found is None or not (":" in text or found["half"]):
                raise CellError(row, 'which is not a time of day such as "06:30". Correct it')
            seconds[text] = _microseconds(found, row) / 1e6
    return np.array([seconds[text] for text in texts])


def _from_digits(texts: list[str]) -> Array | None:
    lengths = {len(text) for text in texts if not is_missing(text)}
    try:
        return _recognised(texts) if lengths in ({8}, {10}, {12}, {14}) else None
    except CellError:
        return None


def _as_spelled(texts: list[str], spelling: str) -> Array:
    import pandas as pd

    try:
        stamps = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise StudyError(f"date_format {spelling!r} cannot be used: {error}") from None
    return stamps.tz_localize(None).to_numpy().astype("datetime64[us]")


def _all_as_spelled(texts: list[str], spelling: str) -> Array:
    stamps = _as_spelled(texts, spelling)
    for row in np.flatnonzero(np.isnat(stamps)):
        if not is_missing(texts[row]):
            raise CellError(row, f"which does not match date_format = {spelling!r}")
    return stamps


def _recognised(texts: list[str]) -> Array:
    """Read each cell as day first and as month first; the whole column must allow just one."""
    stamps = np.full((2, len(texts)), np.datetime64("NaT", "us"))
    ticks = stamps.view(np.int64)
    days: dict[tuple[str, ...], list[int | None]] = {}
    zoned: dict[bool, int] = {}
    refuted: dict[int, int] = {}
    for row, text in enumerate(texts):
        if (found := _STAMP.fullmatch(text.lower())) is None:
            if is_missing(text):
                continue
            raise CellError(row, "which is not a date. Correct it, or give `date_format`")
        written = found.group("a", "mark", "b", "c", "year", "only", "month", "day")
        if written not in days:
            days[written] = _days(found, row)
        clock = _microseconds(found, row)
        zoned.setdefault(bool(found["zone"] or found["offset"]), row)
        for order, day in enumerate(days[written]):
            if day is None:
                refuted.setdefault(order, row)
            else:
                ticks[order, row] = day * 86_400_000_000 + clock
    if len(zoned) > 1:
        raise CellError(max(zoned.values()), "but only some times have a zone. Give all or none")
    if len(refuted) > 1:
        raise CellError(
            max(refuted.values()),
            "which is not a date in the order of those above it. Correct it",
        )
    if not refuted and (differ := ticks[0] != ticks[1]).any():
        row = int(differ.argmax())
        raise CellError(row, f"which could be day or month first. {_advice(texts[row], 'Y')}")
    return stamps[1 if 0 in refuted else 0]


def _days(found: re.Match[str], row: int) -> list[int | None]:
    """Days since 1970 if the day comes first, and if the month does; None if there is none such."""
    a, b, c = found["a"], found["b"], found["c"]
    if a is None:
        readings = [(found["year"], found["only"] or found["month"], found["day"] or "1")] * 2
    elif a.isdigit() and len(a) == 4:
        readings = [(a, b, c)] * 2
    elif len(c) < 4:
        raise CellError(row, f"whose year is not written in full. {_advice(found.string, 'y')}")
    elif not a.isdigit():
        readings = [(c, a, b)] * 2
    else:
        readings = [(c, b, a), (c, a, b) if b.isdigit() and found["mark"] != "." else (c, b, a)]
    days = [_day(*reading) for reading in readings]
    if days == [None, None]:
        raise CellError(row, "but there is no such day. Correct it, or give `date_format`")
    return days


def _day(year: str, month: str, day: str) -> int | None:
    try:
        index = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        return (date(int(year), index, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None


def _microseconds(found: re.Match[str], row: int) -> int:
    """The time of day, in UTC if it has a zone."""
    h, m, s, half, zone, offset = found.group("h", "m", "s", "half", "zone", "offset")
    hour, minute, second = int(h or 0), int(m or 0), float(s.replace(",", ".")) if s else 0
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "pm")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > 86_400 or minute > 59 or second >= 61:
        raise CellError(row, "but there is no such time. Correct it, or give `date_format`")
    if zone and zone not in _ZONES:
        raise CellError(row, "whose time zone is not known. Write it as an offset, such as -05:00")
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
        sign = -1 if offset[0] == "-" else 1
        seconds -= sign * (3600 * int(hours) + 60 * int(minutes))
    return round((seconds - 3600 * _ZONES.get(zone, 0)) * 1e6)


def _advice(text: str, year: str) -> str:
    """The `date_format` settings that would fit a cell."""
    marks = re.split(r"\d+|" + MONTH, text.lower())[1:]
    month = "%b" if re.search(MONTH, text.lower()) else "%m"
    half = re.search("[ap]m", text.lower())
    clock = ["%I" if half else "%H", "%M", "%S", "%f"]
    options = []
    for order in (["%d", month], [month, "%d"]):
        pairs = zip([*order, f"%{year}", *clock], marks, strict=False)
        spelling = re.sub("[ap]m", "%p", "".join(code + mark for code, mark in pairs))
        options.append(f'date_format = "{spelling}"')
    return f"Say how it is written, as in {' or '.join(options)}"
