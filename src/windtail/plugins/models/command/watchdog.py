"""End trees of processes; as a script, when the process that started them has gone.

The script reads lines `+PID` and `-PID`, the commands under way, until its input closes. It
imports nothing of windtail, so that it starts quickly and stays small.
"""

import os
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

# Practical: the seconds for which killing goes on, and those between its rounds.
_TIME_LIMIT = 5.0
_PAUSE = 0.02


def end_trees(leaders: Collection[int], variable: str, prefix: str) -> None:
    """Kill the `leaders`, their sessions, every process that has inherited `variable` with a value
    that starts with `prefix`, and the descendants of them all."""
    import psutil

    deadline = time.monotonic() + _TIME_LIMIT
    while (found := _members(leaders, variable, prefix)) and time.monotonic() < deadline:
        for process in found:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(_PAUSE)


def _members(leaders: Collection[int], variable: str, prefix: str) -> list[Any]:
    import psutil

    since = psutil.Process().create_time() - 1
    children: dict[int, list[Any]] = {}
    found = []
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.create_time() < since or process.status() == psutil.STATUS_ZOMBIE:
                continue
            children.setdefault(process.ppid(), []).append(process)
            leader = pid if sys.platform == "win32" else os.getsid(pid)
            if leader in leaders or process.environ().get(variable, "\0").startswith(prefix):
                found.append(process)
    for process in found:  # The list grows during the loop.
        found += children.pop(process.pid, [])
    return found


def _watch(variable: str) -> None:
    # As an orphan it is spared by whoever kills its owner's whole tree.
    if sys.platform != "win32" and os.fork():
        os._exit(0)
    leaders: set[int] = set()
    with suppress(OSError):
        for line in sys.stdin:
            if line[0] == "+":
                leaders.add(int(line[1:]))
            else:
                leaders.discard(int(line[1:]))
    end_trees(leaders, variable, "run")
    time.sleep(5 * _PAUSE)  # A command may have been just about to start.
    end_trees((), variable, "run")


if __name__ == "__main__":
    _watch(sys.argv[1])
