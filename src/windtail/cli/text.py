"""Columns and paragraphs as plain text."""

import shutil
import textwrap
from collections.abc import Sequence

# Practical: the widest that text is set, and the least to which a table's names are narrowed.
_WIDEST, _NARROWEST_NAMES = 100, 20


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Indented rows with their cells aligned."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max(len(row[i]) for row in cells if i < len(row) - 1)
        for i in range(max(map(len, cells)) - 1)
    ]
    lines = []
    for *first, last in cells:  # A long last cell wraps within its column.
        lead = "  " + "".join(cell.ljust(widths[i] + 3) for i, cell in enumerate(first))
        lines.append((lead + _wrapped(last, len(lead))).rstrip())
    return "\n".join(lines)


def grid(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first column holds names, which wrap where the table would be too wide."""
    cells = [[printable(cell) for cell in row] for row in rows]
    names, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    room = min(names, max(_WIDEST - 2 - sum(width + 2 for width in widths), _NARROWEST_NAMES))
    lines: list[str] = []
    rest_of_name: list[str] = []
    for name, *rest in cells:  # A name runs on beside the rows without one that follow it.
        if name:
            lines += rest_of_name
            rest_of_name = textwrap.wrap(name, room, subsequent_indent="  ")
        start = rest_of_name.pop(0) if rest_of_name else ""
        lines.append("  ".join(map(str.ljust, [start, *rest], [room, *widths])))
    return "\n".join(f"  {line}".rstrip() for line in [*lines, *rest_of_name])


def _wrapped(text: str, indent: int) -> str:
    """Lines that fit the terminal, all but the first of them indented."""
    room = max(min(shutil.get_terminal_size().columns, _WIDEST) - indent, 60)
    lines = textwrap.wrap(text, room, break_on_hyphens=False, break_long_words=False)
    return ("\n" + " " * indent).join(lines)


def paragraph(text: str) -> str:
    return "  " + _wrapped(printable(text), 4)
