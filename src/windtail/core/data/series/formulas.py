"""The study's `[channels]`: names for a run's own channels, and for formulas in them."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from windtail.core.data.series.units import formula_unit
from windtail.core.errors import StudyError, at, shorten
from windtail.core.protocols import Array
from windtail.core.question.expression import Expression, check_name


@dataclass(frozen=True)
class _Channel:
    """A file's channel may be called "Fx-1" or "wsp 70m", so `text` is first tried as a name."""

    text: str
    formula: Expression | None = None
    fault: str = ""
    """Why the text is no formula."""

    @property
    def leaves(self) -> tuple[str, ...]:
        return self.formula.leaves if self.formula else (self.text,)


class Formulas:
    """Each channel may use the run's own channels, the inputs, and the channels before it."""

    def __init__(self, channels: Mapping[str, _Channel]) -> None:
        self.channels = dict(channels)

    @classmethod
    def parse(cls, table: Any) -> "Formulas":
        if not isinstance(table, Mapping):
            raise StudyError('channels must be a table of names, as in flap = "RootMyb1"')
        channels = {}
        for name, text in table.items():
            with at(f"channels.{name}"):
                check_name(name)
                channels[name] = _channel(text)
        return cls(channels)

    def only(self, names: Collection[str]) -> "Formulas":
        return Formulas({name: c for name, c in self.channels.items() if name in names})

    def behind(self, names: Iterable[str]) -> tuple[list[str], list[str]]:
        """The channels that these names lead to, and the other names that those end in."""
        found, wanted = [], dict.fromkeys(names)
        for name, channel in reversed(self.channels.items()):
            if name in wanted:
                found.append(name)
                del wanted[name]
                wanted |= dict.fromkeys(channel.leaves)
        return found, list(wanted)

    def series_test(self, is_series: Callable[[str], bool]) -> Callable[[str], bool]:
        """Whether any name is a series, given that test for those that are no channel."""
        known: dict[str, bool] = {}

        def test(name: str) -> bool:
            return known[name] if name in known else is_series(name)

        for name, channel in self.channels.items():
            formula = channel.formula
            known[name] = any(map(test, stepwise_names(formula) if formula else channel.leaves))
        return test

    def values(self, own: Mapping[str, Array]) -> Mapping[str, Array]:
        """A run's `own` values with the channels', which go first."""
        values: dict[str, Array] = {}
        scope = ChainMap(values, own)  # type: ignore[arg-type]
        for name, channel in self.channels.items():
            with at(f"channels.{name}"):
                if channel.formula and channel.text not in scope:
                    values[name] = channel.formula(scope)
                    continue
                try:
                    values[name] = scope[channel.text]
                except StudyError as error:
                    raise StudyError(f"{error}{channel.fault}") from None
        return scope

    def units(self, own: Mapping[str, str]) -> dict[str, str]:
        """The same for units. One that is not known is empty."""
        units = dict(own)
        for name, channel in self.channels.items():
            if channel.formula and channel.text not in units:
                with at(f"channels.{name}"):
                    units[name] = formula_unit(channel.formula.tree, units)
            else:
                units[name] = units.get(channel.text, "")
        return units


def stepwise_names(expression: Expression) -> list[str]:
    """Those that stand outside every reduction."""
    return [name for name in expression.names if name not in expression.reductions]


def _channel(text: Any) -> _Channel:
    if isinstance(text, bool) or not isinstance(text, str | int) or not str(text).strip():
        raise StudyError(
            f"it must be a channel's name or index, or a formula in quotes, not {shorten(text)}"
        )
    if (text := str(text).strip()).isdecimal():
        return _Channel(text)
    try:
        formula = Expression(text)
    except StudyError as error:
        looks_like_one = any(mark in text for mark in "(*+^")
        return _Channel(text, fault=f" Nor is it a formula: {error}" if looks_like_one else "")
    if not formula.names:
        raise StudyError("it names no channel; put a constant under [inputs]")
    return _Channel(text, formula)
