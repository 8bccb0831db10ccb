"""Read a blade from a plain table or an AeroDyn file, check it, and find its stations' polars.

The checks' bounds are set by judgement, to catch a wrong unit or a cut table. They only refuse.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from windtail.core.data.tables.text import TextTable
from windtail.core.errors import StudyError, at, trying_to
from windtail.core.paths import within
from windtail.core.protocols import Array, Host
from windtail.plugins.models.rotor import columns
from windtail.plugins.models.rotor.blade import Blade
from windtail.plugins.models.rotor.columns import DEGREES, METRES, PLAIN, Columns
from windtail.plugins.models.rotor.polar_files import read_polar

PolarFiles = list[str | Path] | Path | None

_CHORD = "chord|c|blchord|chord length"
_AIRFOIL = "airfoil|aerofoil|hydrofoil|foil|polar|profile|blafid|nfoil"
_LENGTH = "dr|drnodes|element length"
_SUFFIXES = (".dat", ".csv", ".txt", ".tsv", ".pol", "")


def own_blade(
    path: Path | None, polars: PolarFiles, hub: float | None, tip: float | None, host: Host | None
) -> Blade | None:
    """The blade that a model's options name, if they name one."""
    if path is None:
        for name, value in {"polars": polars, "hub_radius": hub, "tip_radius": tip}.items():
            if value is not None:
                raise StudyError(f"{name} describes a blade file. Give `blade`, or remove {name}")
        return None
    if isinstance(polars, list):
        folder = host.folder if host else Path()
        return read_blade(path, [within(folder, file) for file in polars], hub, tip)
    return read_blade(path, polars, hub, tip)


def read_blade(
    path: Path,
    polars: Sequence[Path] | Path | None = None,
    hub: float | None = None,
    tip: float | None = None,
) -> Blade:
    """`polars` is a folder, a list of files, or one file for every station."""
    with at(str(path)):
        table, listed = _blade_table(path)
        radius, hub, tip = _radii(table, hub, tip)
        chord, twist = _chord(table, tip), _twist(table)
        files = _polar_files(table, listed, polars or path.parent, path)
    distinct = list(dict.fromkeys(files))
    airfoil = np.array([distinct.index(file) for file in files])
    blade = Blade.of(radius, chord, twist, airfoil, [read_polar(file) for file in distinct])
    margin = 1e-4 * tip
    return blade.at(np.r_[hub, radius[(radius > hub + margin) & (radius < tip - margin)], tip])


def _blade_table(path: Path) -> tuple[Columns, list[str]]:
    """The stations, and the airfoil files that an AeroDyn 14 file lists."""
    lines = columns.uncommented(columns.words(path))
    promise = columns.setting(lines, r"NumBlNds\b|BldNodes\b")
    if promise is None:
        return Columns(TextTable(missing=[]).read(path)), []
    header, *body = lines[promise + 1 :] or [(0, [])]
    units = body.pop(0)[1] if body and body[0][1][0].startswith("(") else []
    names = [name for name in header[1] if name.casefold() != "prnelm"]
    table = columns.as_table(names, body, lines[promise])
    table = replace(table, units=dict(zip(names, units, strict=False)))
    listed = []
    if (foils := columns.setting(lines, r"NumFoil\b")) is not None:
        listed = [row[0].strip('"') for _, row in lines[foils + 1 :][: columns.count(lines[foils])]]
    return Columns(table), listed


def _radii(table: Columns, hub: float | None, tip: float | None) -> tuple[Array, float, float]:
    """The stations' distances from the axis, and the root's and the tip's."""
    if table.find("blspn"):
        if hub is None:
            raise StudyError("BlSpn runs from the blade's root, so give hub_radius")
        radius = hub + table.numbers("blspn", METRES)[0]
    elif table.find("r/r") and not table.find("r|radius"):
        if tip is None:
            raise StudyError("its radii are shares of the tip's, so give tip_radius")
        radius = tip * table.numbers("r/r", PLAIN)[0]
    else:
        radius = table.numbers("radius|r|rnodes", METRES)[0]
    first, last = np.arange(len(radius)) == 0, np.arange(len(radius)) == len(radius) - 1
    if len(radius) < 3:
        table.refuse(last, f"the table ends after {len(radius)} station(s), but needs 3", radius)
    table.refuse(
        np.r_[False, np.diff(radius) <= 0],
        "the radius {} is not above the one before it. Sort the rows from root to tip",
        radius,
    )
    table.refuse(radius < 0, "the radius {} is negative", radius)
    table.refuse(radius > 250, "a radius of {} m? Give metres, or a header like r_mm", radius)
    if hub is None or tip is None:
        hub, tip = _ends(table, radius, hub, tip)
    unit = "Check the unit, and that radii run from the rotor's axis"
    table.refuse(radius < hub * 0.999, f"radius {{}} is inside hub_radius, {hub:g}. {unit}", radius)
    table.refuse(radius > tip * 1.001, f"radius {{}} is beyond tip_radius, {tip:g}. {unit}", radius)
    for end, place, name in ((first, hub, "hub_radius"), (last, tip, "tip_radius")):
        table.refuse(
            end & (np.abs(radius - place) > 0.12 * (tip - hub)),
            f"the table stops at radius {{}}, far short of {name}, {place:g}. Complete it, or "
            "check the unit",
            radius,
        )
    return radius, hub, tip


def _ends(
    table: Columns, radius: Array, hub: float | None, tip: float | None
) -> tuple[float, float]:
    """The root's and the tip's radii, where the table shows the one that is not given.

    Radii alone cannot tell a blade's ends from the centres of its end elements, and taking the
    centres for the ends loses several percent of the power.
    """
    first, last = radius[[0, -1]]
    if table.find(_LENGTH):
        lengths, steps = table.numbers(_LENGTH, METRES)[0], np.diff(radius)
        table.refuse(
            np.r_[False, np.abs((lengths[:-1] + lengths[1:]) / 2 - steps) > 0.1 * steps],
            "an element {} m long does not meet the one before it. Correct the lengths, or give "
            "hub_radius and tip_radius",
            lengths,
        )
        first, last = max(first - lengths[0] / 2, 0), last + lengths[-1] / 2
    elif not (table.find("blspn") or _is_pointed(table)):
        centres = max(1.5 * first - radius[1] / 2, 0), 1.5 * last - radius[-2] / 2
        if tip is None:
            raise StudyError(
                f"line {table.lines[-1]}: is radius {last:g} the tip? If so, give tip_radius = "
                f"{last:g}. If the rows are the centres of elements, give hub_radius and "
                f"tip_radius, which may be near {centres[0]:.3g} and {centres[1]:.3g}"
            )
        if last < 0.999 * tip:
            raise StudyError(
                f"line {table.lines[-1]}: the table stops at radius {last:g}, short of tip_radius, "
                f"so it may not start at the root either. Give hub_radius: {first:g} if it does, "
                f"or near {centres[0]:.3g} if the rows are the centres of elements"
            )
    return first if hub is None else hub, last if tip is None else tip


def _is_pointed(table: Columns) -> bool:
    """Whether the last chord is 0, as only the tip's can be."""
    return bool(table.find(_CHORD) and table.numbers(_CHORD, METRES)[0][-1] == 0)


def _chord(table: Columns, tip: float) -> Array:
    if table.find("c/r") and not table.find(_CHORD):
        chord = tip * table.numbers("c/r", PLAIN)[0]
    else:
        chord = table.numbers(_CHORD, METRES)[0]
    pointed = np.arange(len(chord)) == len(chord) - 1
    table.refuse((chord < 0) | ((chord == 0) & ~pointed), "the chord, {}, must be positive", chord)
    table.refuse(
        (chord == chord.max()) & ((chord > tip) | (chord < 0.01 * tip)),
        f"a widest chord of {{}} m does not fit a radius of {tip:g} m. Give both in metres, or "
        "headers like chord_mm",
        chord,
    )
    return chord


def _twist(table: Columns) -> Array:
    twist, stated = table.numbers("twist|bltwist|aerotwst|twist angle", DEGREES)
    largest = np.abs(twist) == np.abs(twist).max()
    table.refuse(np.abs(twist) > 90, "a twist of {} degrees? Check the unit", twist)
    table.refuse(
        largest & (np.abs(twist) < 1.5) & (twist != 0) & (not stated),
        "the largest twist is {}, which looks like radians. Call the column twist_rad or twist_deg",
        twist,
    )
    table.refuse(
        (twist == twist.min()) & (twist.max() - twist[-1] < 1) & (twist < twist[-1] - 5),
        "the twist is {} here and rises toward the tip. Twist is positive toward feather, so "
        "change its sign",
        twist,
    )
    return twist


def _polar_files(
    table: Columns, listed: list[str], polars: Sequence[Path] | Path, blade: Path
) -> list[Path]:
    """Each station's polar file."""
    if isinstance(polars, Path) and not polars.is_dir():
        return [polars] * len(table.lines)
    if (found := table.find(_AIRFOIL)) is None:
        if not isinstance(polars, Path) and len(polars) == 1:
            return [polars[0]] * len(table.lines)
        raise StudyError("it has no column `airfoil`. Add one, or give one file as `polars`")
    cells = np.array(table.table.columns[found[0]].tolist(), dtype=object)
    with trying_to("look for the polars that its column `airfoil` names"):
        files = [_polar_file(cell, listed, polars) for cell in cells]
    where = f"in {polars}" if isinstance(polars, Path) else f"among the {len(polars)} `polars`"
    table.refuse(
        np.array([file in (None, blade) for file in files]),
        f"no single file {where} is the polar for airfoil {{}}. Give `polars`: the folder with a "
        "file of that name or, for numbered airfoils, the list of files in order",
        cells,
    )
    return [file for file in files if file]


def _polar_file(cell: float | str, listed: list[str], polars: Sequence[Path] | Path) -> Path | None:
    """A number counts in the list of files, where there is one; anything else is a file's name."""
    name = f"{cell:.10g}" if isinstance(cell, float) else str(cell)
    ordered = listed if isinstance(polars, Path) else polars
    if columns.is_count(name) and int(name) <= len(ordered):
        if isinstance(chosen := ordered[int(name) - 1], Path):
            return chosen
        name = chosen
    written = PureWindowsPath(name)
    if isinstance(polars, Path):
        if (direct := polars / written.as_posix()).is_file():
            return direct
        polars = sorted(polars.iterdir())
    wanted = {(written.name + suffix).casefold() for suffix in _SUFFIXES}
    matches = [file for file in polars if file.name.casefold() in wanted]
    return matches[0] if len(matches) == 1 else None
