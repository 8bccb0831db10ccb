"""Simulator output files to a table of statistics, a row a file."""

import csv
import glob
import io
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from windtail.cli.text import printable
from windtail.core.data.channels import find, read_table, series, statistic, time_unit
from windtail.core.data.file_names import one_for_each_run
from windtail.core.data.lengths import Extent, digest, extent, have_a_usual_length
from windtail.core.errors import StudyError, at, listed
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Builder
from windtail.report.table import as_text

_STATISTICS = ("mean", "std", "min", "max")
# Practical: how many files a message lists.
_LISTED = 20


def extract(
    files: Sequence[str | Path],
    channels: Sequence[str | int],
    skip: float = 0,
    until: float | None = None,
) -> str:
    """CSV text with the columns `file` and, for each channel, its mean, std, min and max.

    Each record must reach the time `until` or, without that, be as long as the others.
    """
    for flag, value in (("--skip", skip), ("--until", until or 0)):
        if not 0 <= value < math.inf:
            raise StudyError(f"{flag} must be a number of seconds, at least 0, not {value}")
    if until and skip > until:
        raise StudyError("--skip is later than --until")
    names = list(dict.fromkeys(map(str, channels)))
    host = Builder(Registry(), Path.cwd())
    first: dict[str, tuple[Path, str]] = {}
    extents: dict[Path, Extent] = {}
    alike: dict[int, dict[Path, None]] = {}
    other_clocks: list[str] = []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["file", *(as_text(f"{n}_{kind}") for n in names for kind in _STATISTICS)])
    for path in _paths(files):
        with at(str(path)):
            table = read_table(host.create("reader", host.reader_name(path)), path)
            if (skip or until) and time_unit(table) not in (None, 1):
                other_clocks.append(str(path))
            row: list[str | float] = [as_text(str(path))]
            read = []
            for name in names:
                key = find(table, name)
                values = series(table, key, skip, until)
                read.append(values)
                first_file, first_key = first.setdefault(name, (path, key))
                if name.isdecimal() and key.casefold() != first_key.casefold():
                    raise StudyError(
                        f"channel {name} is {key!r} here but {first_key!r} in {first_file}. Ask "
                        "for it by name, or extract these files apart"
                    )
                row += [statistic(values, kind) for kind in _STATISTICS]
            if (number := digest(read)) > 0:
                alike.setdefault(number, {})[path] = None
            if until is None and (own := extent(table, skip)):
                extents[path] = own
        writer.writerow(row)
    _check_lengths(extents)
    if other_clocks:
        _warn(
            "--skip and --until were taken on the files' own clock, which is not in seconds in "
            f"{listed(other_clocks, _LISTED)}"
        )
    for paths in (paths for paths in alike.values() if len(paths) > 1):
        _warn(
            f"these channels are the same, step by step, in {listed([*map(str, paths)], _LISTED)}. "
            "If their seeds differ, they may all have read one stale wind file"
        )
    return text.getvalue()


def _check_lengths(extents: Mapping[Path, Extent]) -> None:
    """Refuse runs that fall short of a usual length. Where there is none, only name them."""
    whole = max((float(own.length) for own in extents.values()), default=0)
    short = {path: own.length for path, own in extents.items() if own.short_of(whole)}
    if short:
        named = listed([f"{path} ({length:g} s)" for path, length in short.items()], _LISTED)
        message = (
            f"shorter than the longest run, which has {whole:g} s after --skip: {named}. If they "
            "were cut short, run them again or leave them out; if not, give --until, the time "
            "that a whole run reaches"
        )
        if have_a_usual_length(np.array([path in short for path in extents])):
            raise StudyError(message)
        _warn(message)


def _warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def _paths(files: Sequence[str | Path]) -> list[Path]:
    """Patterns are expanded here too, as Windows leaves that to the program."""
    paths: list[Path] = []
    for file in map(str, files):
        found = [] if Path(file).exists() else sorted(glob.glob(file))  # noqa: PTH207
        paths += map(Path, found or [file])
    return one_for_each_run(paths)
