"""The errors that a user can cause, and the pieces their messages share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class WindtailError(Exception):
    """Any error that a user can cause. The message names the cause and the place."""


class StudyError(WindtailError):
    """The study, or a file that it names, cannot be used."""


class RunError(WindtailError):
    """A model run, a fit or a plugin failed while the study ran."""


class BudgetError(RunError):
    """A batch would pass the budget. None of its runs was made."""


class PendingRuns(RunError):
    """The study has come to runs that must be made elsewhere: `cases`, their inputs by number."""

    def __init__(self, cases: Mapping[int, dict[str, Any]]) -> None:
        super().__init__(
            f"the study needs {len(cases):,} more runs of the external model. Write them with "
            "`windtail plan` (with --compare for a comparison), and hand in their results with "
            "`windtail collect`"
        )
        self.cases = cases


class ParameterError(StudyError):
    """A distribution cannot have these parameters; `row` is the first run for which it cannot."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` before the message of any windtail error raised inside."""
    try:
        yield
    except WindtailError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


@contextmanager
def blaming(part: str, kind: type[WindtailError] = RunError) -> Iterator[None]:
    """Turn whatever a part's own code raises into a windtail error that names the part."""
    try:
        yield
    except WindtailError:
        raise
    except Exception as error:
        raise kind(f"{part} raised {show_exception(error)}") from error


@contextmanager
def trying_to(action: str) -> Iterator[None]:
    """Turn the operating system's refusal of an action, such as "read a.csv", into our error."""
    try:
        yield
    except OSError as error:
        raise StudyError(f"cannot {action}: {error.strerror}") from None


def show_exception(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name that this one may be a misspelling of."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(str(name).casefold(), folded, n=1)
    return folded[close[0]] if close else None


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    hint = f" Did you mean {near!r}?" if (near := nearest(name, names)) else ""
    listing = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    choices = f"The choices are: {listing}." if names else "There are none to choose from here."
    return f"unknown {what} {shorten(name)}.{hint} {choices}"


def check_keys(table: Iterable[str], known: Iterable[str], what: str = "key") -> None:
    names = list(known)
    for key in table:
        if key not in names:
            raise StudyError(unknown(what, key, names))


def shorten(value: object, width: int = 80) -> str:
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def show_run(values: Mapping[str, Any], row: int) -> str:
    """One run's inputs as `name = value` pairs, with digits enough to repeat it."""
    pairs = []
    for name, column in values.items():
        value = column[row]
        pairs.append(f"{name} = [...]" if value.ndim else f"{name} = {value:.10g}")
    return ", ".join(pairs)
