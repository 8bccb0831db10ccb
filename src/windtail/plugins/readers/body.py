"""Tell the rows of data from the comments, repeated headers and footers among them."""

import re

import numpy as np

from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array
from windtail.plugins.readers.cells import is_comment, is_text, is_value
from windtail.plugins.readers.grid import Grid
from windtail.plugins.readers.heading import Heading

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|std|st\.? ?dev|standard deviation)\.?:?",
    re.IGNORECASE,
)
_END = re.compile(r"\W*(end|eof)\W*", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d](: | [^\W\d])")
_RULE = re.compile(r"[-=_*+| ]*[-=_*]{4}[-=_*+| ]*|```")
_LONGEST_FOOTER = 100


def data_rows(grid: Grid, heading: Heading, notes: list[str]) -> Array:
    """The grid's rows that hold data. Those left out are counted in `notes`."""
    rows = np.arange(heading.body, len(grid))
    left_out = {"above the table": np.arange(heading.row if heading.row >= 0 else heading.body)}
    first = grid.column(0, rows)
    comment, repeat = _comments(grid, rows, first), _repeats(grid, heading, rows, first)
    left_out["as a comment"], left_out["as a repeated header"] = (
        rows[comment & ~repeat],
        rows[repeat],
    )
    total = _totals(first)
    left_out["as a total"] = rows[total & ~repeat]
    rows = rows[~(comment | repeat | total)]
    end = len(rows)
    while end > max(len(rows) - _LONGEST_FOOTER, 1) and _is_footer(grid, heading, rows[end - 1]):
        end -= 1
    left_out["as a footer"], rows = rows[end:], rows[:end]
    if not len(rows):
        raise StudyError("it has a header but no rows")
    for why, dropped in left_out.items():
        if len(dropped):
            text = shorten(" ".join(grid.row(dropped[0])).strip(), 50)
            notes.append(f"{_count(dropped)} {why}, from line {grid.lines[dropped[0]]}: {text}.")
    empty = grid.empty[(grid.empty > grid.lines[rows[0]]) & (grid.empty < grid.lines[rows[-1]])]
    if len(empty):
        notes.append(f"{_count(empty)} as empty, from line {empty[0]}.")
    return rows


def check_lengths(grid: Grid, heading: Heading, rows: Array) -> None:
    """Refuse a row with too many or too few cells: any of its values may be in the wrong column."""
    counts, widths, named = grid.counts[rows], grid.widths[rows], len(heading.names)
    usual = int(np.bincount(counts).argmax())
    room = max(named, int(grid.counts[heading.row])) if heading.row >= 0 else named
    if heading.row >= 0 and len(grid.row(heading.row)) > named:
        room -= 1
    long = (widths > room) | ((widths > named) & (counts != usual))
    short = counts < named
    if short.sum() > 1 and _only_remarks(grid, rows, int(counts.min()), named):
        short[:] = False
    # A delimiter at the end of a row can hide a cell too few, or one too many.
    short |= (counts < usual) & (widths < counts) & (counts <= named)
    if ((counts == usual) & (widths < named)).any():
        long |= (counts > usual) & (counts > named) & (widths == named)
    if (long | short).any():
        position = (long | short).argmax()
        row = rows[position]
        advice = (
            "Put quotes round any value that holds the delimiter, such as a decimal comma"
            if long[position]
            else "It may be cut off: complete it, with NaN for a missing value, or delete it"
        )
        raise StudyError(
            f"line {grid.lines[row]} has {counts[position]} cell(s) where the header has {named}: "
            f"{shorten(grid.row(row))}. {advice}. If the table was misjudged, set `delimiter` or "
            "`header`."
        )


def _only_remarks(grid: Grid, rows: Array, start: int, stop: int) -> bool:
    """Whether these columns hold only text, which people leave off where they have none."""
    columns = [set(grid.column(j, rows).tolist()) - {""} for j in range(start, stop)]
    return all(cells and not any(map(is_value, cells)) for cells in columns)


def _count(rows: Array) -> str:
    return "1 row was left out" if len(rows) == 1 else f"{len(rows):,} rows were left out"


def _comments(grid: Grid, rows: Array, first: Array) -> Array:
    found = np.zeros(len(rows), dtype=bool)
    marked = np.isin(first.astype("U1"), list("#!%/=_*`")) | np.strings.startswith(first, "----")
    for i in np.flatnonzero(marked):
        found[i] = is_comment(first[i]) or bool(_RULE.fullmatch(" ".join(grid.row(rows[i]))))
    # Where every full row has the mark, it belongs to a label such as "#12".
    full = grid.counts[rows] == (np.bincount(grid.counts[rows]).argmax() if len(rows) else 0)
    return found & ~full if found[full].all() else found


def _totals(first: Array) -> Array:
    """Totals among the rows, unless so many have the label that it must be a kind of run."""
    found = np.zeros(len(first), dtype=bool)
    for i in np.flatnonzero(np.isin(first.astype("U1"), list("TtSs"))):
        found[i] = first[i].lower() in ("total", "subtotal")
    return found & (3 * found.sum() < len(first))


def _repeats(grid: Grid, heading: Heading, rows: Array, first: Array) -> Array:
    """Copies of the title, header and units rows, as joining files end to end leaves them."""
    tops = {tuple(grid.row(i)) for i in range(heading.body)}
    found = np.zeros(len(rows), dtype=bool)
    for start in {top[0] for top in tops if not is_value(top[0])}:
        for i in np.flatnonzero(first == start):
            found[i] = tuple(grid.row(rows[i])) in tops
    return found


def _is_footer(grid: Grid, heading: Heading, index: int) -> bool:
    """A row of totals, or a sentence. A run that reads "failed" is neither."""
    row = grid.row(index)
    label, *rest = (cell for cell in row if cell)
    if _SUMMARY.fullmatch(label):
        place = row.index(label)
        above = np.arange(heading.body, max(index - 1, heading.body))
        return not (grid.column(place, above) == label).any()
    if not is_text(label) or re.match(r"[-+.]?\d[^ ]*$", label) or label != row[0]:
        return False
    if label.endswith(":") or _END.fullmatch(label):
        return True
    if 0 in heading.valued and _PROSE.search(label):
        return True
    if any(is_value(row[j]) for j in heading.valued if j < len(row)):
        return False
    if 0 in heading.valued:
        return " " in label or (bool(rest) and grid.counts[index] != len(heading.names))
    return not rest and " " in label and " " not in grid.row(index - 1)[0]
