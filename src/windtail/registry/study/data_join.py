"""Several tables of `[data]` side by side: joined on a shared `file` or `case`, or else by row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from windtail.core.data.file_names import match_files
from windtail.core.errors import StudyError, at, shorten
from windtail.core.protocols import Array
from windtail.core.results.cautions import Caution
from windtail.registry.study.data_columns import Source
from windtail.registry.study.data_where import spelled

_KEYS = ("file", "case")
_SUFFIX = re.compile(r"\.[A-Za-z]+$")
_FOLDER = re.compile(r"[^\\/]+(?=[\\/][^\\/]*$)")
_ADVICE = "Correct the keys or, to pair the rows by position, rename the column in one table"
# Practical: a message lists this many keys.
_LISTED = 5


@dataclass(frozen=True)
class _Keys:
    """What the key column of one table holds, as text."""

    source: Source
    header: str
    texts: list[str]

    def listed(self, rows: Array) -> str:
        shown = ", ".join(shorten(self.texts[row]) for row in rows[:_LISTED])
        return f"{shown}{', ...' * (len(rows) > _LISTED)} (from {self.source.place(rows[0])})"


def joined(sources: Sequence[Source]) -> list[Source]:
    """The tables with a row for each run that all of them hold, in the order of the first."""
    rows = {sources[0]: np.arange(len(sources[0]))}  # Each run's row in a table, or -1.
    cautions: list[Caution] = []
    while waiting := [source for source in sources if source not in rows]:
        links = ((a, b) for b in waiting for a in rows if _shared_keys(a, b))
        if (link := next(links, None)) is None:
            return _by_row(sources)
        left, right = link
        found = _rows_in(left, right, cautions)
        rows[right] = np.where(rows[left] < 0, -1, found[rows[left]])
    complete = np.all([row >= 0 for row in rows.values()], axis=0)
    if not complete.any():
        raise StudyError("no run is in all of the tables")
    first, *others = (source.with_rows(rows[source][complete]) for source in sources)
    return [replace(first, cautions=cautions), *others]


def _by_row(sources: Sequence[Source]) -> list[Source]:
    """Where some table has no key, the rows of all must be in one order."""
    if len({len(source) for source in sources}) > 1:
        sizes = ", ".join(f"{source.file} has {len(source):,}" for source in sources)
        raise StudyError(f"files are joined by row, but their rows differ in number: {sizes}")
    cautions: list[Caution] = []
    for left, right in (pair for pair in combinations(sources, 2) if _shared_keys(*pair)):
        if (_rows_in(left, right, cautions) != np.arange(len(left))).any():
            raise StudyError(
                f"{left.file} and {right.file} list their runs in different orders, so another "
                "table cannot be paired with them by row. Give every table their column "
                f"{_shared_keys(left, right)[0]!r}"
            )
    return [replace(sources[0], cautions=cautions), *sources[1:]]


def _shared_keys(left: Source, right: Source) -> list[str]:
    return [key for key in _KEYS if _header(left, key) and _header(right, key)]


def _header(source: Source, key: str) -> str:
    return next((header for header in source.table.columns if header.casefold() == key), "")


def _keys(source: Source, key: str) -> _Keys:
    header = _header(source, key)
    cells = np.asarray(source.table.columns[header]).tolist()
    return _Keys(source, header, [spelled(cell) for cell in cells])


def _rows_in(left: Source, right: Source, cautions: list[Caution]) -> Array:
    """For each row of `left`, the row of `right` with its key, or -1.

    The first key that tells the runs apart is used. If none does, the rows are paired by position,
    provided that no key speaks against it.
    """
    pairs = [(_keys(left, key), _keys(right, key)) for key in _shared_keys(left, right)]
    refusal = None
    for ours, theirs in pairs:
        try:
            with at(f"{left.file} and {right.file} are joined on column {ours.header!r}"):
                found = _matched(ours.texts, theirs.texts)
        except StudyError as tie:
            if not _alike_by_row(ours.texts, theirs.texts):
                refusal = refusal or StudyError(f"{tie}. {_ADVICE}")
            continue
        if (found >= 0).any():
            return _completed(ours, theirs, found, cautions)
        if len(left) != len(right) or _reordered(ours.texts, theirs.texts):
            refusal = refusal or _unpaired(ours, theirs, found)
    if refusal:
        raise refusal
    cautions.append(_paired_by_row(*pairs[0], np.arange(len(left))))
    return np.arange(len(left))


def _matched(ours: list[str], theirs: list[str]) -> Array:
    """One table may name a run by its input file, and the other by its output."""
    found = match_files(ours, theirs)
    if all(row is None for row in found):
        found = match_files(*([_SUFFIX.sub("", key) for key in keys] for keys in (ours, theirs)))
    return np.array([-1 if row is None else row for row in found])


def _completed(ours: _Keys, theirs: _Keys, found: Array, cautions: list[Caution]) -> Array:
    """`found`, once the keys that only one table has are explained, warned of or refused."""
    ours_alone, theirs_alone = _alone(found, theirs)
    if len(ours_alone) and len(theirs_alone):
        rows = np.arange(len(found))
        in_order = len(found) == len(theirs.texts) and ((found == rows) | (found < 0)).all()
        leftovers = ([keys.texts[row] for row in ours_alone] for keys in (ours, theirs))
        if not (in_order and _alike_by_row(*leftovers)):
            raise _unpaired(ours, theirs, found)
        cautions.append(_paired_by_row(ours, theirs, ours_alone))
        return rows
    for keys, alone, other in ((ours, ours_alone, theirs), (theirs, theirs_alone, ours)):
        if len(alone):
            message = (
                f"{len(alone):,} of {len(keys.texts):,} rows were left out because "
                f"{other.source.file} lacks their {keys.header!r}: {keys.listed(alone)}. If those "
                "runs failed because they were severe, the answer is too low: fill them in, or "
                "delete the rows if they are missing by chance."
            )
            cautions.append(Caution("rows-left-out", message, True))
    return found


def _alone(found: Array, theirs: _Keys) -> tuple[Array, Array]:
    """The rows of each table that have no partner."""
    return np.flatnonzero(found < 0), np.setdiff1d(np.arange(len(theirs.texts)), found)


def _unpaired(ours: _Keys, theirs: _Keys, found: Array) -> StudyError:
    ours_alone, theirs_alone = _alone(found, theirs)
    return StudyError(
        f"{ours.source.file} and {theirs.source.file} are joined on column {ours.header!r}, but "
        f"each has keys that the other lacks: {ours.listed(ours_alone)}, and "
        f"{theirs.listed(theirs_alone)}. {_ADVICE}"
    )


def _paired_by_row(ours: _Keys, theirs: _Keys, rows: Array) -> Caution:
    if differing := [row for row in rows if ours.texts[row] != theirs.texts[row]]:
        one, other = (shorten(keys.texts[differing[0]]) for keys in (ours, theirs))
        why = f"has {one} in one where the other has {other}"
    else:
        why = f"repeats {shorten(Counter(ours.texts).most_common(1)[0][0])}"
    message = (
        f"{ours.source.file} and {theirs.source.file} were paired by row, since column "
        f"{ours.header!r} {why}. Check that they list the runs in one order."
    )
    return Caution("data-read", message, False)


def _alike_by_row(ours: list[str], theirs: list[str]) -> bool:
    """Whether each row's keys could be two spellings of one, as "Run_07" and "run7.out" are."""
    if len(ours) != len(theirs):
        return False
    pairs = {pair for pair in zip(ours, theirs, strict=True) if all(pair)}
    if any(_gist(one) != _gist(other) for one, other in pairs):
        return False
    # Where both tables give folders, those may be all that tells two runs apart.
    folders = [[_FOLDER.search(key) for key in pair] for pair in pairs]
    named = {(one[0], other[0]) for one, other in folders if one and other}
    common = {one for one, _ in named} & {other for _, other in named}
    return all(one == other or one not in common for one, other in named)


def _reordered(ours: list[str], theirs: list[str]) -> bool:
    """Whether keys that are spelled otherwise seem to be the same ones, in another order."""
    one, other = list(map(_gist, ours)), list(map(_gist, theirs))
    return one != other and Counter(one) == Counter(other)


def _gist(key: str) -> tuple[str, ...]:
    """The numbers in the last part of a name or, if it has none, its letters."""
    name = _SUFFIX.sub("", re.split(r"[\\/]", key)[-1]).casefold()
    numbers = [digits.lstrip("0") for digits in re.findall(r"\d+", name)]
    return tuple(numbers or re.findall(r"[^\W_]", name))
