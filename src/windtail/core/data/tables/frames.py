"""A table that is already in memory: a DataFrame, or a dict of arrays or lists."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from windtail.core.data.tables.cells import unit_in
from windtail.core.data.tables.columns import Spelling, cell_text, interpreted, repeated_name
from windtail.core.errors import StudyError, shorten
from windtail.core.protocols import Array, Table


def frame_table(given: Any, spelling: Spelling) -> Table:
    """A copy of its columns. Text is read as a file's cells are, and a duration as seconds."""
    named = _columns(given)
    headers = [header for header, _ in named]
    repeats = Counter(headers)
    cells: dict[str, Array] = {}
    problems = {}
    for j, (header, column) in enumerate(named):
        values = _cells(column, spelling)
        if values is None:
            values = np.full(len(column), np.nan)
            problems[header] = (
                f"column {header!r} holds values such as {shorten(column.iloc[0], 40)}, where each "
                "row must have one real number, date or text"
            )
        if header in cells:
            problems[header] = repeated_name(header, headers.index(header), j)
        cells.setdefault(header, values)
        if repeats[header] > 1:
            cells[f"column {j + 1}"] = values.copy()
    columns, refused = interpreted(cells, spelling, lambda row: f"row {row + 1}")
    units = {header: unit_in(header) for header in columns if unit_in(header)}
    units |= {header: "s" for header, column in named if column.dtype.kind == "m"}
    return Table(columns, units, None, refused | problems)


def time_index(given: Any) -> str | None:
    """The header under which a DataFrame's index of dates is offered, if it has one."""
    import pandas as pd

    dated = pd.DatetimeIndex | pd.PeriodIndex
    if isinstance(given, pd.DataFrame) and isinstance(given.index, dated):
        names = ["time", "index"] if given.index.name is None else [_header(given.index.name)]
        return next((name for name in names if name not in given.columns), names[-1])
    return None


def outline(given: Any) -> dict[str, Any]:
    """Each column's shape by name, which is all that a result records of the table."""
    return {_header(name): _shape(column) for name, column in given.items()}


def _shape(column: Any) -> list[int]:
    if isinstance(column, list | tuple | range):
        return [len(column), *(_shape(column[0]) if column else ())]
    return list(getattr(column, "shape", ()))


def _columns(given: Any) -> list[tuple[str, Any]]:
    """Each header, with its column as a pandas Series."""
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        named = [(_header(name), column) for name, column in given.items()]
        for level, name in enumerate(given.index.names):
            header = time_index(given) or ("" if name is None else _header(name))
            if header and header not in dict(named):
                named.append((header, pd.Series(given.index.get_level_values(level))))
    elif isinstance(given, Mapping):
        named = [(_header(name), _series(name, column)) for name, column in given.items()]
        _check_rows_agree(given)
    else:
        raise StudyError(
            f"it must be a DataFrame or a dict of columns, not {shorten(given, 40)}. Give a path "
            "as `file`"
        )
    if not named or not len(named[0][1]):
        raise StudyError(f"it has no {'rows' if named else 'columns'}")
    return named


def _header(name: Any) -> str:
    """The levels of a header such as ("load", "max") are joined by spaces."""
    return " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()


def _series(name: Any, column: Any) -> Any:
    import pandas as pd

    if not isinstance(column, list | tuple | range) and not getattr(column, "shape", ()):
        raise StudyError(
            f"column {name!r} must be an array or a list with a value for each row, not "
            f"{shorten(column, 40)}"
        )
    if len(shape := getattr(column, "shape", ())) > 1:
        raise StudyError(f"column {name!r} has the shape {shape}; it must have one value a row")
    if isinstance(column, np.ndarray) and not column.dtype.isnative:
        column = column.astype(column.dtype.newbyteorder("="))
    return pd.Series(column)


def _check_rows_agree(given: Mapping[Any, Any]) -> None:
    import pandas as pd

    first = next(iter(given), None)
    labelled = [name for name, column in given.items() if isinstance(column, pd.Series)]
    for name, column in given.items():
        if len(column) != len(given[first]):
            raise StudyError(
                f"its columns differ in length: {first!r} has {len(given[first]):,} rows and "
                f"{name!r} has {len(column):,}"
            )
        if name in labelled and not column.index.equals(given[labelled[0]].index):
            raise StudyError(
                f"columns {labelled[0]!r} and {name!r} have different indexes. Make them one "
                "DataFrame to pair rows by index, or give arrays to pair them by position"
            )


def _cells(column: Any, spelling: Spelling) -> Array | None:
    """Floats, dates in UTC or else text; None if its values are of no such kind."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        utc = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        return utc.to_numpy().astype("datetime64[us]")
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    values = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.kind == "c" or any(map(pd.api.types.is_list_like, values)):
        return None
    return np.array([cell_text(_plain_value(v), spelling).strip() for v in values], dtype="T")


def _plain_value(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return float(value) if isinstance(value, bool | np.bool_ | np.floating) else value
