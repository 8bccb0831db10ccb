"""Numbers, columns and paragraphs as plain text."""

import shutil
import textwrap
from collections.abc import Sequence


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
    lines = ("   ".join(map(str.ljust, row, [*widths, 0])) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def paragraph(text: str) -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(
        printable(text),
        max(width, 40),
        initial_indent="  ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )
