"""The lines of a simulator's log that say why it failed.

The last line seldom does: OpenFAST's is always "Aborting OpenFAST.", and other programs end with a
stack trace or a summary. So the log's end is shown with any earlier lines that name an error.
"""

import os
import re
from pathlib import Path

from windtail.core.errors import shorten

# Practical: the bytes at the end of a log that are searched; the lines that are shown of its end,
# and of the errors before that; and the characters of one line.
_SEARCHED = 2**20
_LAST_LINES, _EARLIER_ERRORS = 8, 3
_WIDTH = 200
_OWN_LOGS = (".log", ".err", ".$me")
_ERROR = re.compile(
    r"\bERROR\b|Error\b|\berror ?[:(]|(?i:\b(fatal|severe|cannot|can't|could not|unable to|"
    r"not found|no such|failed|invalid|illegal|denied|diverge[ds]|nan|segmentation fault|"
    r"out of memory|not converge)\b|exception\b)"
)
_HARMLESS = re.compile(r"(?i)\bwarning\b|\b(0|no) (errors?|failed)\b")
_NOISE = re.compile(
    r"""\W*$                                        # Blank, or a rule.
    | \#\d+\s+0x | .*\s[0-9A-F]{16}\s | at\ \S+[:(]  # A frame of gfortran, ifort or Java.
    | File\ ".*",\ line\ \d | Traceback\ \( | (Error\ termination\.\ )?Backtrace | Image\s+PC\s
    """,
    re.VERBOSE,
)


def printed(log: Path, start: int) -> str:
    """The end of a message about a command that failed, and whose output begins at byte `start`."""
    lines = _lines(log, start)
    said = f", after printing {_excerpt(lines)}" if lines else ""
    return said if any(map(_is_error, lines)) else said + _in_own_log(log)


def complained(log: Path) -> str:
    """The same for commands that claimed success: nothing, unless a log names an error."""
    lines = [line for line in _lines(log, 0) if not re.match(r"\$ |# \w+ = ", line)]  # Our own.
    if any(map(_is_error, lines)):
        return f". The commands printed {_excerpt(lines)}"
    return _in_own_log(log)


def _in_own_log(log: Path) -> str:
    """Some simulators, such as HAWC2, report to a file of their own in the run's folder."""
    paths = (p for p in log.parent.rglob("*") if p.suffix.lower() in _OWN_LOGS and p != log)
    for path in sorted(filter(Path.is_file, paths)):
        if any(map(_is_error, lines := _lines(path, 0))):
            return f". {path.relative_to(log.parent)} has {_excerpt(lines)}"
    return ""


def _lines(log: Path, start: int) -> list[str]:
    """Without noise, and with only the last of lines that repeat."""
    with log.open("rb") as file:
        file.seek(max(start, file.seek(0, os.SEEK_END) - _SEARCHED))
        text = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", file.read().decode(errors="replace"))
    lines = (" ".join(line.split())[:_WIDTH] for line in reversed(text.splitlines()))
    return [line for line in dict.fromkeys(lines) if not _NOISE.match(line)][::-1]


def _is_error(line: str) -> bool:
    return bool(_ERROR.search(line)) and not _HARMLESS.search(line)


def _excerpt(lines: list[str]) -> str:
    """On one line. The first error is kept, as the later ones often only follow from it."""
    end = max(len(lines) - _LAST_LINES, 0)
    errors = [i for i in range(end) if _is_error(lines[i])]
    chosen = errors[:1] + errors[1 - _EARLIER_ERRORS :]
    # A message often runs on into its next line.
    shown = sorted({*chosen, *(i + 1 for i in chosen), *range(end, len(lines))})
    text = " ".join(
        lines[i] if i - 1 in shown or i == shown[0] else f"... {lines[i]}" for i in shown
    )
    return shorten(text, 2 * len(text) + 2)
