"""The plugin contract: seven hooks, each returning names and factories.

A factory is a callable, or a `"package.module:name"` string that is imported on first use. It
takes its table's options as keywords, which are checked against its signature and annotations.
`windtail.core.protocols` says what each kind of factory returns.

- An option annotated `Surrogate`, `Sampler` or `Estimator`, or given as a `{ use = ... }` table,
  arrives built.
- An option annotated `pathlib.Path` arrives relative to the study file.
- A parameter `host` that is annotated `Host`, or is bare, is no option: it is handed a `Host`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

PROJECT = "windtail"
KINDS = ("model", "sampler", "surrogate", "estimator", "distribution", "reader", "executor")

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Factory = Callable[..., Any]
Factories = Mapping[str, Factory | str]


@hookspec
def windtail_models() -> Factories | None:
    """Factories for `[model]`. Each returns a callable that maps named inputs to outputs."""


@hookspec
def windtail_samplers() -> Factories | None:
    """Factories for `[sampler]`. Each returns a `Sampler`."""


@hookspec
def windtail_surrogates() -> Factories | None:
    """Factories for `[surrogate]`. Each returns an unfitted `Surrogate`."""


@hookspec
def windtail_estimators() -> Factories | None:
    """Factories for `[estimator]`. Each returns an `Estimator`."""


@hookspec
def windtail_distributions() -> Factories | None:
    """Factories for an input's `dist`. Each returns a `Distribution`.

    Where a parameter is an expression in earlier inputs, the factory is called again for each
    batch, with that parameter as an array of one value a run.
    """


@hookspec
def windtail_readers() -> Factories | None:
    """Factories for `[data]`. Each returns a `Reader`.

    A file goes to the reader that `use` names, else to the one named as its suffix, else to `csv`.
    """


@hookspec
def windtail_executors() -> Factories | None:
    """Factories for `[execution] executor`. Each returns an `Executor`, and may take `workers`."""
