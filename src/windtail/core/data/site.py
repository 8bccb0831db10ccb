"""A site record, and the inputs that were fitted to it."""

from dataclasses import dataclass
from typing import Any

from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.core.results.cautions import Caution


@dataclass(frozen=True)
class SiteColumn:
    name: str
    header: str
    values: Array
    """In order of time, with NaN in each row that is not used for this column."""
    is_direction: bool
    is_positive: bool
    """Whether it is a magnitude, which may be zero in a calm but is never below."""


@dataclass(frozen=True)
class SiteRecord:
    source: str
    columns: list[SiteColumn]
    step: float | None
    """The usual seconds between the rows that have every column, if they are dated."""


@dataclass(frozen=True)
class SiteFit:
    record: SiteRecord
    tables: dict[str, dict[str, Any]]
    """The study's `[inputs]`."""
    inputs: Inputs
    """The same, built."""
    notes: dict[str, list[str]]
    """For each input, sentences on what was fitted and how well."""
    tails: dict[str, dict[str, Array]]
    """For each input but a direction, its exceedance curve over all values of the others."""
    cautions: list[Caution]
