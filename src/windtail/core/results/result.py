"""The one record that every estimator returns."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from scipy.special import ndtri

from windtail.core.errors import StudyError

# Practical: the version of the record's layout.
FORMAT = 1
Interval = tuple[float | None, float | None]


@dataclass(frozen=True)
class Kept:
    """What a result holds only in memory: what makes its table of runs, and its surrogate."""

    runs: Callable[[], Any] | None = None
    surrogate: Any = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """An answer, its 95% interval and what it rests on. Whatever is missing or unbounded is None.

    An estimator sets the fields from `pf` to `details`; the host fills in the rest.
    """

    format: int = field(default=FORMAT, init=False)
    estimator: str = ""
    status: str = "ok"
    pf: float | None = None
    beta: float | None = field(default=None, init=False)
    pf_interval: Interval | None = None
    level: float | None = None
    level_interval: Interval | None = None
    interval_covers: list[str] = field(default_factory=list)
    curve: dict[str, Any] | None = field(default=None, repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    model_calls: int = 0
    warnings: list[dict[str, str]] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)
    _kept: InitVar[Kept] = Kept()
    """No field, so it is in no record or comparison. `dataclasses.replace` still hands it on."""

    def __post_init__(self, _kept: Kept) -> None:
        object.__setattr__(self, "_kept", _kept)
        for entry in fields(self):
            value = plain(getattr(self, entry.name))
            if entry.name.endswith("_interval") and value is not None:
                value = tuple(value)
            object.__setattr__(self, entry.name, value)
        object.__setattr__(self, "beta", reliability_index(self.pf))

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def runs(self) -> Any:
        """A DataFrame of the true model's runs, or of the rows of `[data]` that were used.

        Its columns are the inputs, `seed`, the outputs and `weight`. A failed run has NaN outputs.
        The rows whose weight is not NaN are a fair sample of the inputs under those weights.
        """
        if (table := _kept_by(self).runs) is None:
            raise StudyError(
                "this result has no runs: only one that `run`, `run_all` or `compare` has just "
                "given holds them, and JSON or a pickle has the answer alone. Run the study "
                "again, or get the runs from its store with `windtail export`"
            )
        return table()

    @property
    def surrogate(self) -> Any:
        """The fitted surrogate, as a model of named inputs. None if the study fitted none, and
        for a result that was loaded or unpickled."""
        return _kept_by(self).surrogate

    def to_dict(self) -> dict[str, Any]:
        """A copy that `json.dumps(..., allow_nan=False)` accepts."""
        return {entry.name: plain(getattr(self, entry.name)) for entry in fields(self)}

    @classmethod
    def load(cls, source: Mapping[str, Any] | str | os.PathLike[str]) -> "Result":
        """A result from `to_dict()`, or from a file that `windtail run --json` wrote."""
        place = "the record" if isinstance(source, Mapping) else str(source)
        try:
            record = (
                source if isinstance(source, Mapping) else json.loads(Path(source).read_bytes())
            )
            if record["format"] != FORMAT:
                raise StudyError(
                    f"{place} has format {record['format']}, and this windtail reads {FORMAT}"
                )
            return cls(**{entry.name: record[entry.name] for entry in fields(cls) if entry.init})
        except OSError as error:
            raise StudyError(f"cannot read {place}: {error.strerror}") from None
        except KeyError as error:
            raise StudyError(f"{place} is not one result: it has no {error}") from None
        except (ValueError, TypeError, RecursionError) as error:
            raise StudyError(f"{place} is not a result: {error}") from None

    def _repr_html_(self) -> str:
        from windtail.core.results.notebook import as_html

        return as_html(self)


def keeping(result: Result, **kept: Any) -> Result:
    """`result` with these entries of `Kept`."""
    return replace(result, _kept=replace(_kept_by(result), **kept))


def _kept_by(result: Result) -> Kept:
    return vars(result).get("_kept", Kept())


def reliability_index(pf: float | None) -> float | None:
    """The signed beta of a probability; None where it is infinite."""
    return None if pf is None or not 0 < pf < 1 else 0.0 - float(ndtri(pf))


def plain(value: Any) -> Any:
    """`value` in JSON's types: NaN and infinity become None, and any other object its name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, PurePath) or hasattr(value, "isoformat"):
        return str(value)
    named = value if hasattr(value, "__qualname__") else type(value)
    return f"<{named.__module__}:{named.__qualname__}>"
