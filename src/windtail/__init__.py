"""Failure probabilities and extreme loads of wind and water turbines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windtail.core.errors import WindtailError
    from windtail.core.hookspecs import hookimpl
    from windtail.core.protocols import Batch, Takes
    from windtail.core.result import Result
    from windtail.registry.catalog import Registry
    from windtail.registry.comparison import compare
    from windtail.registry.pipeline import run
    from windtail.registry.study import Study
    from windtail.registry.threshold_study import threshold_study
    from windtail.report.figures import plot

__all__ = [
    "Batch",
    "Registry",
    "Result",
    "Study",
    "Takes",
    "WindtailError",
    "compare",
    "hookimpl",
    "plot",
    "run",
    "threshold_study",
]

# Imported on first use, so that the command line starts without numpy.
_HOMES = {
    "Batch": "core.protocols",
    "Registry": "registry.catalog",
    "Result": "core.result",
    "Study": "registry.study",
    "Takes": "core.protocols",
    "WindtailError": "core.errors",
    "compare": "registry.comparison",
    "hookimpl": "core.hookspecs",
    "plot": "report.figures",
    "run": "registry.pipeline",
    "threshold_study": "registry.threshold_study",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("windtail")
    if name not in _HOMES:
        raise AttributeError(f"module 'windtail' has no attribute {name!r}")
    return getattr(import_module(f"windtail.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
