"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as rich_progress
from rich.console import Console

from windtail.cli.text import printable
from windtail.core.context import silent
from windtail.core.protocols import Progress


@contextmanager
def bars() -> Iterator[Progress]:
    """A `Progress` with a bar for each open task. Nothing is drawn into a file or a pipe."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    display = rich_progress.Progress(
        rich_progress.TextColumn("{task.description}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.TaskProgressColumn(),
        rich_progress.TimeElapsedColumn(),
        rich_progress.TimeRemainingColumn(),
        console=console,
        transient=True,
    )

    @contextmanager
    def task(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
        handle = display.add_task(printable(label), total=total)
        try:
            yield lambda steps: display.advance(handle, steps)
        finally:
            display.remove_task(handle)

    with display:
        yield task
