"""Which names in two lists mean the same file, though one has folders or a suffix that the other
lacks. The rules are our own."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from windtail.core.errors import StudyError

Parts = tuple[str, ...]

# It starts with no digit, so the end of "ws12.5" is not one. Bladed's have "$" and "%".
_SUFFIX = re.compile(r"(?<=.)\.[a-z$%][a-z\d]*$")


def match_files(names: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """For each of `names`, the position in `others` of the same file, or None if it has none.

    Two names are paired if they share a longer ending, in whole folders, with each other than with
    any other. Either slash parts folders. Letter case counts only where it tells names apart, and
    one of the two may lack the suffix. No position is given twice: a tie is an error.
    """
    found: dict[int, int] = {}
    taken: set[int] = set()
    for ours, theirs in _endings([_parts(name) for name in names], [_parts(o) for o in others]):
        places = _places(theirs)
        for ending, here in _places(ours).items():
            there = places.get(ending, [])
            if all(i in found for i in here) or taken.issuperset(there):
                continue
            if len(there) > 1:
                name = names[next(i for i in here if i not in found)]
                raise StudyError(_tie(name, others[there[0]], others[there[1]]))
            if len(here) > 1:
                raise StudyError(_tie(others[there[0]], names[here[0]], names[here[1]]))
            found[here[0]] = there[0]
            taken.add(there[0])
        if len(found) == min(len(names), len(others)):
            break
    return [found.get(i) for i in range(len(names))]


def _parts(name: str) -> Parts:
    pieces = unicodedata.normalize("NFC", name).strip().replace("\\", "/").split("/")
    return tuple(piece for piece in pieces if piece not in ("", "."))


def _endings(ours: list[Parts], theirs: list[Parts]) -> Iterator[tuple[list[Parts], list[Parts]]]:
    """Both lists, cut to ever shorter endings. Each length comes in each spelling."""
    yield ours, theirs
    our_lower, their_lower = _lower(ours), _lower(theirs)
    spellings = (
        (ours, theirs),
        (our_lower, their_lower),
        (_without_suffix(our_lower), their_lower),
        (our_lower, _without_suffix(their_lower)),
    )
    longest = min(max(map(len, paths), default=0) for paths in (ours, theirs))
    for length in range(longest, 0, -1):
        for left, right in spellings:
            yield _last(left, length), _last(right, length)


def _last(paths: list[Parts], length: int) -> list[Parts]:
    return [parts[-length:] if len(parts) >= length else () for parts in paths]


def _lower(paths: list[Parts]) -> list[Parts]:
    return [tuple(map(str.casefold, parts)) for parts in paths]


def _without_suffix(paths: list[Parts]) -> list[Parts]:
    return [(*parts[:-1], _SUFFIX.sub("", parts[-1])) if parts else () for parts in paths]


def _places(endings: list[Parts]) -> dict[Parts, list[int]]:
    places = defaultdict(list)
    for position, ending in enumerate(endings):
        if ending:
            places[ending].append(position)
    return places


def _tie(name: str, first: str, second: str) -> str:
    if first == second:
        return f"{first!r} is listed twice"
    return f"{name!r} could be {first!r} or {second!r}"


def one_for_each_run(paths: Sequence[Path]) -> list[Path]:
    """Without each file of data whose header is among them: HAWC2's `.sel`, or Bladed's `.%NN`."""
    named = {(path.with_suffix(""), path.suffix.lower()) for path in paths}

    def has_header(path: Path) -> bool:
        suffix = path.suffix.lower()
        header = ".sel" if suffix == ".dat" else suffix.replace("$", "%")
        return header != suffix and (path.with_suffix(""), header) in named

    return [path for path in paths if not has_header(path)]
