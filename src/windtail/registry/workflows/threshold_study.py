"""How a tail estimate's error depends on its threshold (Kandemir and Acar's guideline study)."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from windtail.core.context import Context
from windtail.core.data.observations import collect
from windtail.core.errors import StudyError
from windtail.core.limits import MOST_REPEATS
from windtail.core.options import Option
from windtail.core.protocols import Array
from windtail.core.results.result import plain
from windtail.numerics.stats.weights import location_and_scale
from windtail.registry.catalog import Registry
from windtail.registry.study.study import Study
from windtail.registry.workflows.pipeline import Source, only_pipeline, seeded

# Cited: Kandemir and Acar study the thresholds from 0.80 to 0.99.
QUANTILES = tuple(percent / 100 for percent in range(80, 100))
# Tuned by judgement: what an infinite beta counts as, so that an RMSE exists.
LARGEST_BETA = 8.0
_REPEATS = Option("repeats", Annotated[int, Field(ge=2, le=MOST_REPEATS)])
_QUANTILES = Option("quantiles", list[Annotated[float, Field(gt=0, lt=1)]])
_REFERENCE = Option("reference", float | None)
# Tuned by judgement: a reference within 5% of pf is within 0.02 of a beta above 2.5; and the runs
# from which the response is described.
_MONTE_CARLO = {"use": "monte-carlo", "samples": 100_000_000, "precision": 0.05}
_DESCRIBED_RUNS = 200_000


def threshold_study(
    study: Source,
    *,
    repeats: int = 200,
    quantiles: Sequence[float] = QUANTILES,
    samples: int = 500,
    method: str = "mle",
    reference: float | None = None,
    seed: int | None = None,
    registry: Registry | None = None,
) -> dict[str, Any]:
    """The bias, scatter and RMSE of `gpd-tail`'s beta, or level, at each threshold quantile.

    Each repeat runs the true model at `samples` new points, and fits every threshold to those same
    runs. The study's own estimator and surrogate are set aside. `reference` is the true beta or
    level; where the model is an expression it can be left to Monte Carlo.

    The record is plain JSON. It has `best_quantile`, and in `thresholds` each `quantile`'s `bias`,
    `std`, `rmse` (beta capped at 8), `rmse_finite`, `share_infinite` and `share_unfitted`. Its
    `response` has `r2` (of a plane in the inputs), `cov` and `skewness`.
    """
    repeats, reference = _REPEATS.check(repeats), _REFERENCE.check(reference)
    if not (quantiles := _QUANTILES.check(quantiles)):
        raise StudyError("quantiles is empty; give at least one, as in [0.9]")
    registry = registry or Registry()
    study = seeded(study, seed).replace(surrogate=None)
    if "data" in study.to_dict():
        raise StudyError("a threshold study repeats the sampling, so it needs a model, not [data]")
    table = {"use": "gpd-tail", "samples": samples, "method": method}
    pipeline = only_pipeline(study.replace(estimator=table), registry)
    context, estimator = pipeline.context, pipeline.estimator.part
    quantity = "level" if context.question.limit_state is None else "beta"
    if reference is None:
        reference = _monte_carlo(study, registry, context, quantity)
    names = {*context.question.names, *context.inputs.variables}
    answers, kept = [], []
    for repeat in range(repeats):
        values, weights, _ = collect(context.within("repeat", repeat), samples, names)
        answers.append(estimator.across_thresholds(context, values, weights, quantiles))
        if repeat * samples < _DESCRIBED_RUNS:
            columns = [context.response(values), *(values[n] for n in context.inputs.variables)]
            row_weights = np.ones(samples) if weights is None else weights
            kept.append(np.column_stack([row_weights, *columns]))
    estimates = np.array(answers)
    if quantity == "beta":
        estimates = -ndtri(context.question.stated(estimates))
    rows = [
        {"quantile": quantile, **_errors(column, reference, capped=quantity == "beta")}
        for quantile, column in zip(quantiles, estimates.T, strict=True)
    ]
    scored = [row for row in rows if row["rmse"] is not None]
    record = {
        "quantity": quantity,
        "reference": reference,
        "method": method,
        "samples": samples,
        "repeats": repeats,
        "seed": pipeline.seed,
        "model_calls": context.true_model.calls if context.true_model else 0,
        "response": _describe(np.vstack(kept)),
        "thresholds": rows,
        "best_quantile": min(scored, key=lambda row: row["rmse"])["quantile"] if scored else None,
    }
    return plain(record)


def _monte_carlo(study: Study, registry: Registry, context: Context, quantity: str) -> float:
    advice = f"give the true {quantity} as reference"
    if not context.cheap:
        raise StudyError(f"this model may be too slow for a Monte Carlo reference: {advice}")
    result = only_pipeline(study.replace(estimator=_MONTE_CARLO, sampler=None), registry).run()
    if result.status != "ok" or getattr(result, quantity) is None:
        raise StudyError(f"Monte Carlo could not settle the {quantity}: {advice}")
    return getattr(result, quantity)


def _errors(estimates: Array, reference: float, *, capped: bool) -> dict[str, Any]:
    """An infinite beta counts as `LARGEST_BETA`, except in `rmse_finite`, which leaves it out."""
    fitted = estimates[~np.isnan(estimates)]
    finite = fitted[np.isfinite(fitted)]
    errors = (np.clip(fitted, -LARGEST_BETA, LARGEST_BETA) if capped else finite) - reference
    return {
        "bias": errors.mean() if len(errors) else None,
        "std": errors.std() if len(errors) else None,
        "rmse": np.sqrt(np.mean(errors**2)) if len(errors) else None,
        "rmse_finite": np.sqrt(np.mean((finite - reference) ** 2)) if len(finite) else None,
        "share_infinite": np.isinf(estimates).mean(),
        "share_unfitted": np.isnan(estimates).mean(),
    }


def _describe(runs: Array) -> dict[str, Any]:
    """The moments of the severity, and its R^2 on a plane, from rows (weight, severity, inputs)."""
    runs = runs[np.isfinite(runs[:, 1])]
    shares = runs[:, 0] / runs[:, 0].sum()
    mean, std = location_and_scale(runs[:, 1:], shares)
    standard = (runs[:, 1:] - mean) / std
    if not standard[:, 0].any():
        return {"r2": None, "cov": 0.0, "skewness": None}
    scaled = standard * np.sqrt(shares)[:, None]
    plane = scaled[:, 1:] @ np.linalg.lstsq(scaled[:, 1:], scaled[:, 0])[0]
    cov = std[0] / abs(mean[0]) if mean[0] else None
    return {"r2": plane @ plane, "cov": cov, "skewness": shares @ standard[:, 0] ** 3}
