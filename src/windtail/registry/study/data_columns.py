"""The columns of the files in `[data]`, and which of them each name of the study means."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windtail.core.data.channels import cells_of, numbers_of, place_of
from windtail.core.errors import StudyError, at, nearest, unknown
from windtail.core.protocols import Array, Table
from windtail.core.question.expression import check_name
from windtail.core.results.cautions import Caution

_UNIT = re.compile(r"[\s_]*(\[[^][]*\]|\([^()]*\))$")
_YEAR = re.compile(r"(?<![a-z])(year|yr|yyyy|jahr|date)(?![a-z])", re.IGNORECASE)
# Tuned by judgement: a name this short is a symbol, in which letter case has meaning.
_SYMBOL_LENGTH = 2
# Practical: a message lists this many headers.
_LISTED = 30


@dataclass(frozen=True, eq=False)
class Source:
    """One file or table in memory, with those keys of its `[data]` that are not its reader's."""

    keys: Mapping[str, Any]
    table: Table
    name: str = "the table"
    """What messages call it, if it has no file."""
    cautions: Sequence[Caution] = ()
    """What joining the tables has left out or assumed."""
    before_join: tuple[Table, Array] | None = None
    """The table as it was read, and each row's place in it, if a join has moved the rows."""

    @property
    def file(self) -> str:
        return str(self.keys.get("file", self.name))

    def __len__(self) -> int:
        return len(next(iter(self.table.columns.values())))

    @property
    def notes(self) -> list[Caution]:
        """What its reader left out or assumed."""
        return [Caution("data-read", f"{self.file}: {note}", False) for note in self.table.notes]

    def place(self, row: int | np.integer) -> str:
        table, [row] = self.as_read(np.array([row]))
        return f"{self.file}, {place_of(table, row)}"

    def as_read(self, rows: Array) -> tuple[Table, Array]:
        """The table as it was read, and where these `rows` are in it."""
        if self.before_join is None:
            return self.table, rows
        return self.before_join[0], self.before_join[1][rows]

    def with_rows(self, rows: Array) -> "Source":
        """Only these rows, in this order."""
        table = self.table
        if np.array_equal(rows, np.arange(len(self))):
            return self
        columns = {header: np.asarray(cells)[rows] for header, cells in table.columns.items()}
        lines = None if table.lines is None else np.asarray(table.lines)[rows]
        table = replace(table, columns=columns, lines=lines)
        return replace(self, table=table, before_join=self.as_read(rows))


@dataclass(frozen=True)
class Column:
    """One column of one file."""

    source: Source
    header: str

    def cells(self, rows: Array) -> Array:
        with at(self.source.file):
            return cells_of(self.source.table, self.header)[rows]

    def numbers(self, rows: Array, expected: str = "a number") -> Array:
        """Its values in `rows` as floats. Text is an error; an empty cell is NaN."""
        advice = (
            f"which is not {expected}. Correct it or, if it stands for a missing value, list it "
            "under `missing`"
        )
        table, rows_as_read = self.source.as_read(rows)
        with at(self.source.file):
            values = numbers_of(table, self.header, advice, rows_as_read)
        if np.isinf(values).any():
            place = self.source.place(rows[np.isinf(values).argmax()])
            raise StudyError(f"{place}: column {self.header!r} is infinite; correct or delete it")
        return values

    def times(self, rows: Array) -> tuple[Array, bool]:
        """Seconds since 1970 and True for dates or calendar years; else its numbers and False."""
        values = self.cells(rows)
        if values.dtype.kind != "M":
            values = self.numbers(rows, "a number or a date")
            known = values[~np.isnan(values)]
            years = ((known % 1 == 0) & (known >= 1000) & (known < 3000)).all()
            if not (years and _YEAR.search(self.header)):
                return values, False
            values = (values - 1970).astype("datetime64[Y]")
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s"), True


class Names:
    """The columns that a study has `named`: under `columns`, or by using their headers."""

    def __init__(
        self,
        sources: Sequence[Source],
        wanted: Collection[str],
        inputs: Collection[str],
        cautions: list[Caution],
    ) -> None:
        self.sources = sources
        self.named: dict[str, Column] = {}
        for source in sources:
            for name, header in source.keys.get("columns", {}).items():
                with at(f"columns.{name}"):
                    check_name(name)
                    if name in self.named:
                        raise StudyError("this name is given twice")
                    self.named[name] = find_column(header, [source])
        for name in wanted:
            if name not in self.named and name in _headers(sources):
                self.named[name] = find_column(name, sources)
        for name in dict.fromkeys(wanted):
            if name not in self.named:
                self._take_similar(name, name in inputs, cautions)
        if not self.named:
            raise StudyError(
                'no column is used. Name them, as in columns = { load = "..." }; the headers '
                f"are: {', '.join(_headers(sources)[:_LISTED])}.{_notes(sources)}"
            )

    def lookup(self, name: str) -> Column:
        if name not in self.named and not _matches(name, self.sources):
            if name == "time" and (clock := self.special("time")):
                return clock
            raise StudyError(unknown("name", name, [*self.named, *_headers(self.sources)]))
        return self.named.get(name) or find_column(name, self.sources)

    def require(self, name: str) -> None:
        """Refuse this random input if it has no column, since it would then have no effect."""
        if name in self.named:
            return
        taken = {"file", *(column.header for column in self.named.values())}
        # A run's worst value, such as largest(flap), is no column that the user could have meant.
        reductions = re.compile(r"(largest|smallest)\(")
        free = [h for h in _headers(self.sources) if h not in taken and not reductions.match(h)]
        containing = (header for header in free if _fold(name) in _fold(header))
        near = nearest(name, free) or next(containing, free[0] if len(free) == 1 else None)
        if near:
            hint = f"The nearest is {near!r}"
        else:
            hint = f"Unused columns: {', '.join(free[:_LISTED]) or 'none'}"
        raise StudyError(
            f"the random input {name!r} matches no column, and the question does not use it. "
            f"{hint}. Name its column in the table or case table, as in columns = {{ {name} = "
            f"{near or '...'!r} }}, work it out under [channels], or remove the input. If it is "
            "only a parameter of another input, set epistemic = true"
        )

    def special(self, key: str) -> Column | None:
        """The column that `weight` or `time` names, if a table has that key."""
        given = [source for source in self.sources if key in source.keys]
        with at(key):
            if len(given) > 1:
                raise StudyError("give it in one table only")
            if not given:
                return None
            name = given[0].keys[key]
            return self.named.get(name) or find_column(name, given)

    def _take_similar(self, name: str, is_input: bool, cautions: list[Caution]) -> None:
        """Give a name the column that differs from it only in case or unit, if no other has it.

        In a symbol, case has meaning: a radius `r` must not replace the random strength `R`.
        """
        free = [c for c in _matches(name, self.sources) if c not in self.named.values()]
        if not free:
            return
        column = _only(name, free)
        if _UNIT.sub("", column.header) != name and is_input:
            ways = (
                f"If they are the same, set columns = {{ {name} = {column.header!r} }}; if not, "
                "give that column another name under `columns`."
            )
            if len(name) <= _SYMBOL_LENGTH:
                raise StudyError(
                    f"the input {name!r} and column {column.header!r} of {column.source.file} "
                    f"differ in letter case. {ways}"
                )
            message = f"The input {name!r} was taken to be column {column.header!r}. {ways}"
            cautions.append(Caution("column-assumed", message, False))
        self.named[name] = column


def find_column(header: str, sources: Sequence[Source]) -> Column:
    if found := _matches(header, sources):
        return _only(header, found)
    files = ", ".join(source.file for source in sources)
    raise StudyError(f"{files}: {unknown('column', header, _headers(sources))}{_notes(sources)}")


def _only(header: str, found: Sequence[Column]) -> Column:
    if len(found) > 1:
        places = " or ".join(f"{column.header!r} in {column.source.file}" for column in found)
        raise StudyError(f"{header!r} could be {places}; say which under `columns`")
    return found[0]


def _matches(header: str, sources: Sequence[Source]) -> list[Column]:
    """The columns with this header; failing that, with a unit after it; then in any case."""
    columns = [Column(source, name) for source in sources for name in source.table.columns]
    folded = _fold(header)
    return (
        [c for c in columns if c.header == header]
        or [c for c in columns if _UNIT.sub("", c.header) == header]
        or [c for c in columns if _fold(c.header) == folded]
        or [c for c in columns if _fold(_UNIT.sub("", c.header)) == folded]
    )


def _fold(header: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", header).split()).casefold()


def _headers(sources: Sequence[Source]) -> list[str]:
    return [header for source in sources for header in source.table.columns]


def _notes(sources: Sequence[Source]) -> str:
    """What the readers assumed, which may be why a column is not found."""
    return "".join(f" In {s.file}, {note}" for s in sources for note in s.table.notes)
