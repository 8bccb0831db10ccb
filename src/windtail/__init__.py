"""Failure probabilities and extreme loads of wind and water turbines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windtail.core.capabilities import Capabilities as Capabilities
    from windtail.core.context import Context as Context
    from windtail.core.errors import WindtailError as WindtailError
    from windtail.core.hookspecs import hookimpl as hookimpl
    from windtail.core.protocols import Batch as Batch
    from windtail.core.protocols import Distribution as Distribution
    from windtail.core.protocols import Estimator as Estimator
    from windtail.core.protocols import Executor as Executor
    from windtail.core.protocols import Host as Host
    from windtail.core.protocols import Reader as Reader
    from windtail.core.protocols import Sampler as Sampler
    from windtail.core.protocols import Surrogate as Surrogate
    from windtail.core.protocols import Table as Table
    from windtail.core.protocols import Takes as Takes
    from windtail.core.results.result import Result as Result
    from windtail.registry.catalog import Registry as Registry
    from windtail.registry.study.study import Study as Study
    from windtail.registry.workflows.comparison import compare as compare
    from windtail.registry.workflows.fit import fit_inputs as fit_inputs
    from windtail.registry.workflows.pipeline import run as run
    from windtail.registry.workflows.pipeline import run_all as run_all
    from windtail.registry.workflows.threshold_study import threshold_study as threshold_study
    from windtail.report.figures import plot as plot
    from windtail.report.page import write_report as write_report

    __version__: str

# Imported on first use, so that the command line starts without numpy.
_NAMES = {
    "core.capabilities": "Capabilities",
    "core.context": "Context",
    "core.errors": "WindtailError",
    "core.hookspecs": "hookimpl",
    "core.protocols": (
        "Batch Distribution Estimator Executor Host Reader Sampler Surrogate Table Takes"
    ),
    "core.results.result": "Result",
    "registry.catalog": "Registry",
    "registry.study.study": "Study",
    "registry.workflows.comparison": "compare",
    "registry.workflows.fit": "fit_inputs",
    "registry.workflows.pipeline": "run run_all",
    "registry.workflows.threshold_study": "threshold_study",
    "report.figures": "plot",
    "report.page": "write_report",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
__all__ = sorted(_HOMES)


if not TYPE_CHECKING:  # A type checker would take any misspelled name for one of these.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("windtail")
        if name not in _HOMES:
            raise AttributeError(f"module 'windtail' has no attribute {name!r}")
        return getattr(import_module(f"windtail.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
