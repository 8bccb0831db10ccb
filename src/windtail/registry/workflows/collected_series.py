"""The series of runs that were made elsewhere, from the files that their results name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from windtail.core.data.channels import read_table
from windtail.core.data.series.units import same_unit
from windtail.core.errors import StudyError, at
from windtail.core.estimation import is_one_block
from windtail.core.paths import within
from windtail.core.protocols import Values
from windtail.registry.study.builder import Builder
from windtail.registry.study.series_files import Channels, Window
from windtail.registry.study.supply import Supply


class CollectedSeries:
    """`names` are those of the model's `outputs` that are series."""

    def __init__(self, supply: Supply, builder: Builder, outputs: Sequence[str]) -> None:
        self._table, self._builder = supply.table, builder
        self._folder = Path()
        self.names = [name for name in outputs if supply.source.is_series(name)]
        window = supply.table.window if supply.table else Window()
        self._window = replace(window, step=supply.simulation.step if supply.simulation else None)
        self._length = supply.length or next((q.block for q in supply.questions if q.block), None)
        self._units = dict(supply.data.own_units) if supply.data else {}

    def take_from(self, folder: Path, skip: float | None) -> None:
        """Files are named from this `folder`. A `skip` overrules that of `[data]`."""
        if skip is not None and not (self.names and skip >= 0):
            raise StudyError("--skip is a number of seconds, for a study whose outputs are series")
        self._folder = folder
        if skip is not None:
            self._window = replace(self._window, skip=skip)

    def read(self, file: str) -> Values:
        """Each must be as long, and in the same units, as the runs in hand and the others."""
        path = within(self._folder, file.strip().replace("\\", "/"))
        with at(file):
            reader = self._table.reader(path) if self._table else self._builder.reader(path)
            table = read_table(reader, path)
            start, _, step = self._window.span(table)
            own = Channels(table, start, {})
            values = {name: own[name][0] for name in self.names}
            length = step * (len(values[self.names[0]]) - 1)
            self._length = self._length or length
            if not is_one_block(length, self._length):
                raise StudyError(
                    f"it lasts {length:g} s after `skip`, and not {self._length:g} s. Use --skip "
                    "for a start-up; for a run that was cut short, write: failed"
                )
            for name, unit in own.units.items():
                if not same_unit(unit, usual := self._units.setdefault(name, unit)):
                    raise StudyError(
                        f"it has {unit!r} for {name!r}, while other runs have {usual!r}"
                    )
        return values
