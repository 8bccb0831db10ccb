"""Text tables: CSV, TSV and columns between spaces."""

from pathlib import Path

from windtail.core.protocols import Table


class Delimited:
    """A text table with a header row, its columns between commas, semicolons, tabs or spaces."""

    def read(self, path: Path) -> Table:
        import pandas as pd

        with path.open(encoding="utf-8-sig") as file:
            header = file.readline()
        delimiter = next((mark for mark in "\t;," if mark in header), r"\s+")
        frame = pd.read_csv(path, sep=delimiter, encoding="utf-8-sig", skipinitialspace=True)
        columns = {}
        for name, column in frame.items():
            values = column.to_numpy(dtype=float if column.dtype.kind in "fiu" else object)
            for spelling in ("ISO8601", "%Y-%m-%d-%H"):
                if values.dtype == object:
                    dates = pd.to_datetime(column, format=spelling, errors="coerce")
                    values = values if dates.isna().any() else dates.to_numpy()
            columns[str(name).strip()] = values
        return Table(columns)
