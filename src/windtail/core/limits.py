"""The largest sizes that a study may ask for. They catch a typo, such as 1e15 for 1e5, at once.

An option that only caps the work, as a search's `budget` does, has no limit.
"""

from typing import Annotated

from pydantic import Field

from windtail.core.errors import StudyError

# Practical: limits on input. They are of points that stream past, which at this many take hours on
# the cheapest model; of runs that are all in memory at once; of whole estimates in one study; of
# the entries of [inputs]; and of worker processes on one machine.
MOST_SAMPLES = 10**12
MOST_RUNS = 10**9
MOST_REPEATS = 10**7
MOST_INPUTS = 50_000
MOST_PROCESSES = 10_000

Count = Annotated[int, Field(ge=1, le=MOST_RUNS)]
"""An option that is a number of runs."""


def check_size(key: str, size: int, most: int) -> None:
    """For a size that no single option's type can limit."""
    if size > most:
        raise StudyError(f"{key}: there would be {size:,}, and the limit is {most:,}")
