"""Read a polar from an AeroDyn airfoil file or a plain table, and check it.

The checks' bounds are set by judgement, to catch a wrong unit or a cut table. They only refuse.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from windtail.core.data.tables.text import TextTable
from windtail.core.errors import at
from windtail.core.protocols import Array, Table
from windtail.plugins.models.rotor import columns
from windtail.plugins.models.rotor.blade import Polar
from windtail.plugins.models.rotor.columns import DEGREES, PLAIN, Columns

_NAMES = ("alpha", "cl", "cd")
# Tuned by judgement: lift that gains more than this a degree has not begun to stall.
_ATTACHED_SLOPE = 0.08
# Tuned by judgement: in percent, any section's least drag is above this. So can a thick root's
# plain coefficient be, but a table that reaches the second angle would show a drag far above 3.
_PERCENT_DRAG, _STALLED = 0.3, 30


def read_polar(path: Path) -> Polar:
    with at(str(path)):
        table = Columns(_polar_table(path))
        angle, stated = table.numbers("alpha|alfa|aoa|angle|angle of attack|\u03b1", DEGREES)
        lift, _ = table.numbers("cl|c l|lift|lift coefficient", PLAIN)
        drag, _ = table.numbers("cd|c d|drag|drag coefficient", PLAIN)
        repeated = np.r_[False, (np.diff([angle, lift, drag]) == 0).all(axis=0)]
        table.refuse(
            np.r_[False, np.diff(angle) <= 0] & ~repeated,
            "the angle {} is not above the one before it. Sort the rows by rising angle, and keep "
            "one table a file",
            angle,
        )
        _check_values(table, angle, lift, drag)
        _check_range(table, angle, lift, stated)
    return Polar(angle[~repeated], lift[~repeated], drag[~repeated])


def _polar_table(path: Path) -> Table:
    """Of an AeroDyn file's several tables the first is taken, as AeroDyn 15 does by default."""
    everything = columns.words(path)
    lines = columns.uncommented(everything)
    tables = columns.setting(lines, r"NumTabs\b|Number of airfoil tables")
    if tables is None:
        return _unnamed(path) if _is_bare(everything) else TextTable(missing=[]).read(path)
    count = columns.count(lines[tables])
    if (promise := columns.setting(lines, r"NumAlf\b")) is not None:
        return columns.as_table(_NAMES, lines[promise + 1 :], lines[promise])
    body = lines[tables + 1 :]
    # Where tables stand side by side, each setting has a value a table, and a row has more.
    width = count + 1 if count > 1 and body and columns.is_row(body[0]) else 2
    start = next((i for i, line in enumerate(body) if columns.is_row(line, width)), len(body))
    stop = next((i for i, line in enumerate(body) if line[1][0].upper() == "EOT"), len(body))
    return columns.as_table(_NAMES, body[start:stop])


def _is_bare(lines: list[columns.Line]) -> bool:
    """Whether it has only numbers and comments, and so no names for its columns."""
    if any(re.search(r"\bcl\b.*\bcd\b|\bcd\b.*\bcl\b", " ".join(row), re.I) for _, row in lines):
        return False
    texts = ("".join(row) for _, row in lines if row[0][0] not in "#%")
    return not any(mark.isalpha() and mark not in "eE" for text in texts for mark in text)


def _unnamed(path: Path) -> Table:
    table = TextTable(header=0, missing=[]).read(path)
    names = dict(zip(table.columns, _NAMES, strict=False))
    return replace(
        table,
        columns={new: table.columns[old] for old, new in names.items()},
        problems={names[old]: why for old, why in table.problems.items() if old in names},
    )


def _check_values(table: Columns, angle: Array, lift: Array, drag: Array) -> None:
    table.refuse(np.abs(angle) > 180.01, "the angle {} is not within -180 to 180 degrees", angle)
    plain = "Give plain coefficients, not percent, counts or forces"
    table.refuse(np.abs(lift) > 5, f"no airfoil has a lift coefficient of {{}}. {plain}", lift)
    table.refuse(drag > 3, f"no airfoil has a drag coefficient of {{}}. {plain}", drag)
    table.refuse(drag < 0, "the drag, {}, is negative. Are lift and drag swapped?", drag)
    table.refuse((drag == 0) & drag.any(), "the drag is 0. If it is missing, delete the row", drag)
    table.refuse(
        (drag == drag.min()) & (drag > _PERCENT_DRAG) & (lift.max() > 1) & (angle[-1] < _STALLED),
        f"the least drag, {{}}, is too high for a section with so much lift. {plain}",
        drag,
    )


def _check_range(table: Columns, angle: Array, lift: Array, stated: bool) -> None:
    first, last = angle == angle[0], angle == angle[-1]
    table.refuse(
        last & (np.abs(angle).max() < 3.2) & (not stated),
        "the angles end at {}, so they look like radians. Give degrees, or call the column "
        "alpha_rad",
        angle,
    )
    if lift.any() and len(angle) < 5:
        table.refuse(last, f"the table ends after {len(angle)} rows, but needs at least 5", angle)
    table.refuse(first & (angle > 0), "the table starts at {} degrees; start at 0 or below", angle)
    rise = (lift[-1] - np.interp(angle[-1] - 2, angle, lift)) / 2
    table.refuse(
        last & ((angle < 8) | ((angle < 20) & (rise > _ATTACHED_SLOPE))),
        "the table ends at {} degrees, before stall. Continue it until the lift levels off",
        angle,
    )
    table.refuse(
        last & (angle[0] < -170) & (angle < 170),
        "the table starts near -180 degrees but ends at {}, so it looks cut off. Complete it",
        angle,
    )
