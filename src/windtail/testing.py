"""Conformance checks for plugin authors. Each raises AssertionError, saying what is wrong.

A part is given as a study would give it: a name, a `{ use = ... }` table, or a built object.
"""

import pickle
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from windtail.core.capabilities import Capabilities
from windtail.core.errors import StudyError, WindtailError
from windtail.core.execution.model import close
from windtail.core.inputs.jumps import jumping
from windtail.core.protocols import Array, Table
from windtail.core.results.result import Result
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Builder
from windtail.registry.study.study import Study
from windtail.registry.workflows.pipeline import Pipeline, Source
from windtail.training import fitting
from windtail.training.stand_in import predict

__all__ = [
    "check_distribution",
    "check_estimator",
    "check_executor",
    "check_model",
    "check_reader",
    "check_sampler",
    "check_surrogate",
]

# Practical: the input and the questions of the small studies that the checks run.
_NORMAL = {"dist": "normal", "mean": 0, "std": 1}
_QUESTIONS: list[dict] = [{"failure": "y > 12.5"}, {"response": "y", "probability": 0.01}]


def check_model(model: Any, inputs: Mapping[str, Any], *, registry: Registry | None = None) -> None:
    """It gives a finite row for each run, which depends on that run's inputs and seed alone.

    `inputs` is a study's table of inputs for it.
    """
    builder = _builder(registry)
    built, joint = builder.build("model", model).model(), builder.inputs(inputs)
    values = joint.from_normal(np.random.default_rng(0).standard_normal((6, joint.dimension)))
    arguments = {name: values[name] for name in built.takes(joint)}
    if built.stochastic:
        arguments["seed"] = np.array([1, 2, 3, 4, 5, 2**31 - 1])

    def outputs(part: Any, groups: list[list[int]]) -> Array:
        rows = []
        for group in groups if part.vectorized else [[row] for g in groups for row in g]:
            raw = part.call({name: column[group] for name, column in arguments.items()})
            named, _ = part.named(raw, len(group), part.outputs or ())
            _expect(named, "it must give an output with one row a run")
            rows.append(np.column_stack(list(named.values())))
        return np.vstack(rows)

    together = outputs(built, [[0, 1, 2, 3, 4, 5]])
    _expect(np.isfinite(together).all(), "its outputs must be finite for ordinary inputs")
    apart = outputs(built, [[5, 4], [3], [2, 1, 0]])[::-1]
    _expect(_close(apart, together), "a run must depend on its own inputs and seed alone")
    _expect(_close(outputs(_copied(built), [[0, 1]]), together[:2]), "a pickled copy must agree")
    close(built.function)


def check_distribution(table: Mapping[str, Any], *, registry: Registry | None = None) -> None:
    """It maps normals to finite values and back, far into both tails. `table` is an input's."""
    inputs = _builder(registry).inputs({"x": table})
    points = np.linspace(-5, 5, 21)[:, None] * np.cos(np.arange(inputs.dimension))
    values = inputs.from_normal(points)["x"]
    _expect(np.isfinite(values).all(), "its values must be finite")
    back = inputs.to_normal({"x": values})
    if jumping(inputs, ["x"]):
        _expect(np.all(np.diff(values) >= 0), "its values must not fall as the normal rises")
        below = inputs.to_normal({"x": np.nextafter(values, -np.inf)})
        between = (below - 1e-4 <= points) & (points <= back + 1e-4)
        _expect(between.all(), "to_normal must give the normal score of P(X <= x)")
    else:
        rises = values.ndim > 1 or np.all(np.diff(values) > 0)
        _expect(rises, "its values must rise with the normal")
        _expect(np.allclose(back, points, atol=1e-4), "to_normal must undo from_normal")
    _expect(_close(_copied(inputs).from_normal(points)["x"], values), "a pickled copy must agree")


def check_sampler(sampler: Any, *, registry: Registry | None = None) -> None:
    """It gives n points, the same for the same seed, whose weighted means are unbiased."""
    part, n = _builder(registry).create("sampler", sampler), 4000

    def draw(part: Any, seed: int) -> tuple[Array, Array]:
        study = _study(_Probe().stochastic, {"response": "y", "probability": 0.01}, seed=seed)
        context = _pipeline(study, registry, sampler=part, estimator="monte-carlo").context
        batches = list(context.sample(n))
        weights = [np.ones(len(b.points)) if b.weights is None else b.weights for b in batches]
        return np.vstack([batch.points for batch in batches]), np.concatenate(weights)

    points, weights = draw(part, 1)
    _expect(np.isfinite(points).all(), "its points must be finite")
    _expect(_close(draw(_copied(part), 1)[0], points), "the same seed must give the same points")
    _expect(not _close(draw(part, 2)[0], points), "another seed must give other points")
    for limit in (-1.0, 0.0, 1.5, np.inf):
        terms = weights[:, None] * (points < limit)
        # Several runs may share a point, so only the distinct ones count as independent.
        error = terms.std(axis=0) / np.sqrt(len(np.unique(points, axis=0)))
        _expect(
            np.all(np.abs(terms.mean(axis=0) - ndtr(limit)) <= 6 * error + 1e-9),
            f"its weighted share of points below {limit} must be {ndtr(limit):.3f}",
        )


def check_surrogate(surrogate: Any, *, registry: Registry | None = None) -> None:
    """It learns a plane, repeatably and in scikit-learn's shapes, heeds weights and refuses NaN."""
    builder = _builder(registry)
    part = builder.create("surrogate", surrogate)
    if Capabilities.of(part).design:  # Its runs have a layout that only a study can give them.
        study = _study(_Probe().stochastic, {"response": "y", "probability": 0.05})
        tables = study | {"estimator": {"use": "monte-carlo", "samples": 20_000}}
        pipelines = (_pipeline(tables, registry, surrogate=p) for p in (part, _copied(part)))
        first, again = (pipeline.run() for pipeline in pipelines)
        _expect(first.level is not None, "it must give a level in a study")
        _expect(first.level == again.level, "the same seed must give the same answer")
        return
    rng = np.random.default_rng(0)
    X, new = rng.standard_normal((400, 2)), 0.5 * rng.standard_normal((50, 2))
    y = 10 + X @ [2, 1] + 0.1 * rng.standard_normal(len(X))
    runs = fitting.TrainingSet(X.copy(), y.copy(), builder.inputs({"u": _NORMAL, "v": _NORMAL}))
    fitted = fitting.fit_copy(part, runs)
    predicted = np.asarray(fitted.predict(new))
    _expect(predicted.shape == (len(new),), "predict must give (n,) after a fit to (n,)")
    _expect(_close(runs.X, X) and _close(runs.y, y), "fit must leave X and y unchanged")
    _expect(np.std(predicted - 10 - new @ [2, 1]) < 0.4, "it must learn a plane")
    _expect(_close(fitting.fit_copy(part, runs).predict(new), predicted), "a refit must agree")
    _expect(_close(_copied(fitted).predict(new[:7]), predicted[:7]), "a pickled copy must agree")
    _check_abilities(fitted, new)
    spoiled = np.arange(len(X)) % 2 == 1
    weighted = fitting.TrainingSet(X, y + 20 * spoiled, runs.inputs, np.where(spoiled, 0.0, 2.0))
    if refitted := _unless_refused(lambda: fitting.fit_copy(part, weighted)):
        shift = np.mean(refitted.predict(new) - predicted)
        _expect(abs(shift) < 1, "it must heed sample_weight, or refuse it")
    broken = fitting.TrainingSet(X, np.where(spoiled, np.nan, y))
    _expect(not _unless_refused(lambda: fitting.fit_copy(part, broken)), "fit must refuse NaN")


def _check_abilities(fitted: Any, X: Array) -> None:
    can = Capabilities.of(fitted)
    if can.stochastic:
        seeds = np.arange(1, len(X) + 1)
        drawn, backwards = predict(fitted, X, seeds), predict(fitted, X[::-1], seeds[::-1])
        _expect(_close(backwards[::-1], drawn), "a draw must depend on its row and seed alone")
    if can.variance:
        variance = np.asarray(can.variance(X))
        _expect(
            variance.shape == (len(X),) and np.all(variance >= 0), "variance must be (n,), >= 0"
        )
    if can.exceedance:
        low, high = can.exceedance(X, 9.0), can.exceedance(X, 11.0)
        _expect(np.all((high >= 0) & (high <= low) & (low <= 1)), "exceedance must fall with level")


def check_estimator(estimator: Any, *, study: Any = None, registry: Registry | None = None) -> None:
    """It repeats from a seed, counts its runs honestly, and never takes NaN for a safe run.

    It is tried on every small study of this module that it admits, or on `study`.
    """
    part = _builder(registry).create("estimator", estimator)
    if study is not None:
        pipelines = (_pipeline(study, registry, estimator=p) for p in (part, _copied(part)))
        _check_answers(*(pipeline.run() for pipeline in pipelines))
        return
    admitted = 0
    for kind, question in product(("deterministic", "stochastic"), _QUESTIONS):
        probe, broken = _Probe(), _Probe(fails=True)
        tables = _study(getattr(probe, kind), question) | {"estimator": part}
        if not (pipeline := _unless_refused(partial(_pipeline, tables, registry), StudyError)):
            continue
        admitted += 1
        _expect(probe.runs == 0, "it must not run the model before `run`")
        result = pipeline.run()
        _expect(result.model_calls == probe.runs, "every run must go through context.evaluate")
        _check_answers(result, _pipeline(tables, registry, estimator=_copied(part)).run())
        for policy in ("error", "bound"):
            failing = tables | {"model": getattr(broken, kind), "execution": {"on_failure": policy}}
            answer = _unless_refused(_pipeline(failing, registry).run)
            _expect(not answer or answer.status != "ok", "failed runs must not give status ok")
    _expect(admitted, "it admits none of the standard studies; pass one as study=")


def _check_answers(result: Result, again: Result) -> None:
    for name in ("pf", "level"):
        value, ends = getattr(result, name), getattr(result, f"{name}_interval")
        _expect(value == getattr(again, name), "the same seed must give the same answer")
        if value is not None and ends is not None:
            inside = (ends[0] is None or ends[0] <= value) and (ends[1] is None or value <= ends[1])
            _expect(inside, "its interval must hold its answer")
            _expect(result.interval_covers, "it must say which errors its interval covers")


def check_reader(reader: Any, file: str | Path, *, registry: Registry | None = None) -> None:
    """It reads `file` into named columns of one length, the same each time."""
    part = _builder(registry).create("reader", reader)
    tables = (each.read(Path(file)) for each in (part, _copied(part)))
    first, again = (table.columns if isinstance(table, Table) else table for table in tables)
    _expect(first and all(isinstance(name, str) for name in first), "its columns need names")
    _expect(len({len(column) for column in first.values()}) == 1, "its columns need one length")
    same = all(
        np.array_equal(np.asarray(first[k]).astype(str), np.asarray(again[k]).astype(str))
        for k in first
    )
    _expect(same, "a second reading must agree")


def check_executor(executor: Any, *, registry: Registry | None = None) -> None:
    """It yields each task's position and result once, and passes on what a task raises."""
    part = _copied(_builder(registry).create("executor", executor))
    try:
        for tasks in (range(-9, 0), range(0)):
            finished = sorted(part.map(abs, iter(tasks)))
            _expect(
                finished == list(enumerate(map(abs, tasks))), "it must yield (position, result)"
            )
        passed = _unless_refused(lambda: list(part.map(int, ["1", "x"])), ValueError)
        _expect(passed is None, "it must raise what a task raises")
    finally:
        close(part)


class _Probe:
    """Two models that count their runs. With `fails`, the severe half of the runs give NaN."""

    def __init__(self, *, fails: bool = False) -> None:
        self.runs, self.fails = 0, fails

    def deterministic(self, u: Array, v: Array) -> Array:
        self.runs += len(u)
        return np.where(self.fails & (u > 0), np.nan, 10 + u + 0.5 * v)

    def stochastic(self, u: Array, seed: Array) -> Array:
        return self.deterministic(u, ndtri(seed / 2**31))


def _study(model: Any, question: Mapping[str, Any], seed: int = 1) -> dict[str, Any]:
    inputs = {"u": _NORMAL, "v": _NORMAL}
    return {"seed": seed, "inputs": inputs, "model": model, "question": question}


def _pipeline(study: Source, registry: Registry | None, **sections: Any) -> Pipeline:
    return Pipeline(Study.load(study).replace(**sections), registry or Registry())


def _builder(registry: Registry | None) -> Builder:
    return Builder(registry or Registry(), Path.cwd())


def _copied(part: Any) -> Any:
    """The part after the journey that it makes to a worker."""
    import cloudpickle

    try:
        return pickle.loads(cloudpickle.dumps(part))
    except Exception as error:
        raise AssertionError(f"it must be picklable: {error}") from error


def _unless_refused(action: Callable[[], Any], refusal: type[Exception] = WindtailError) -> Any:
    try:
        return action()
    except refusal:
        return None


def _close(a: Array, b: Array) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=1e-9, atol=1e-12))


def _expect(condition: Any, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)
