"""The study's `[question]`, and whether its time fits the processes among the inputs.

failure: a condition such as "load > strength", which `or` and `and` join. It gives pf and beta.
period: the duration that pf is for, made of blocks; for fatigue, the life.
horizon: in its place, the time over which processes run: up to 100,000 steps, or a duration that is
  a whole number of their `step`. It takes no `operating_fraction`.
response: an expression such as "-flap". It gives the level that is exceeded.
probability: that of exceeding the level in one block.
return_period: in its place, a duration. The probability is `block` over it.
block: the duration that one run or row stands for. A series, or a record's `time`, gives its own.
operating_fraction: the share of the time for which the inputs hold; 1 by default.
name: its row in the table of answers.
unit: that of the answer; by default the channel's.
estimator: its own, in place of the study's.
"""

import ast
import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from windtail.core.errors import StudyError, at, check_keys
from windtail.core.inputs.derived import written_out
from windtail.core.inputs.joint import Inputs
from windtail.core.options import Option
from windtail.core.question.durations import seconds, show_step
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import LimitState
from windtail.core.question.question import Question
from windtail.registry.study import fatigue_table

_EVERY = ("operating_fraction", "name", "unit")
_SHARED = ("block", *_EVERY)
_KEYS = {
    "failure": ("failure", "period", "horizon", *_SHARED),
    "response": ("response", "probability", "return_period", *_SHARED),
    "fatigue": (*fatigue_table.KEYS, *_EVERY),
}
_PROBABILITY = Option("probability", Annotated[float, Field(gt=0, lt=1)])
_FRACTION = Option("operating_fraction", Annotated[float, Field(gt=0, le=1)])
_HORIZON = Option("horizon", Annotated[int, Field(ge=1)] | str)
# Practical: a limit on input.
MOST_STEPS = 100_000
# Tuned by judgement: durations this close, relatively, are the same one written to fewer digits.
_ROUNDING = 1e-4


def build_question(table: Any, inputs: Inputs) -> Question:
    advice = 'give either failure = "load > strength", a response with its probability, or fatigue'
    if not isinstance(table, Mapping):
        raise StudyError(f"the study needs a [question] table: {advice}")
    every_key = [key for keys in _KEYS.values() for key in keys]
    check_keys(table, dict.fromkeys([*every_key, "estimator"]))
    asked = [key for key in _KEYS if key in table]
    if len(asked) != 1:
        raise StudyError(advice)
    [kind] = asked
    for key in table:
        if key not in _KEYS[kind]:
            raise StudyError(f"{key} does not go with {kind}")
    Option("unit", str).check(table.get("unit", ""))
    text = Option(kind, str).check(table[kind])
    with at(kind):
        expression = Expression(written_out(text, inputs.derived))
        if not expression.names:
            raise StudyError("it names no input or output")
        if "failure" not in table and isinstance(expression.tree, ast.Compare | ast.BoolOp):
            raise StudyError("it is a condition, not a quantity; give it as `failure`")
        limit_state = LimitState(expression) if "failure" in table else None
    settings: dict[str, Any] = {
        "expression": expression,
        "limit_state": limit_state,
        "operating_fraction": _FRACTION.check(table.get("operating_fraction", 1.0)),
    }
    for key in ("block", "period", "return_period"):
        with at(key):
            settings[key] = seconds(table[key]) if key in table else None
    if "fatigue" in table:
        return fatigue_table.build_fatigue(table, expression, settings, inputs)
    more = _failure(table, settings, inputs) if limit_state else _response(table, settings)
    if settings["block"] is not None:
        _check_blocks(inputs, settings["block"], over_period="period" in table)
    return Question(**settings, **more)


def _failure(table: Mapping[str, Any], settings: dict[str, Any], inputs: Inputs) -> dict[str, Any]:
    if "horizon" in table:
        if "period" in table or "block" in table:
            raise StudyError("give either a horizon, or a block and a period")
        if settings["operating_fraction"] != 1:
            raise StudyError(
                "operating_fraction does not go with a horizon, because it does not say at which "
                'steps the machine runs. Put that in the condition, as in "load > limit and u < 25"'
            )
        return {"kind": "horizon", **_horizon_settings(_HORIZON.check(table["horizon"]), inputs)}
    if ("block" in table) != ("period" in table):
        raise StudyError('block and period go together, as in block = "10 min", period = "1 year"')
    if "period" not in table:
        return {"kind": "failure"}
    if settings["period"] < settings["block"]:
        raise StudyError("period must be at least one block")
    lasting = any(v.lasting or v.epistemic for v in inputs.variables.values())
    return {"kind": "period" if lasting else "failure"}


def _response(table: Mapping[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    if "probability" in table and "return_period" in table:
        raise StudyError("a response needs either a probability or a return_period, and not both")
    if "probability" not in table and "return_period" not in table:
        return {"kind": "characteristic"}
    if "probability" in table:
        probability = _PROBABILITY.check(table["probability"])
    elif "block" in table:
        probability = settings["block"] / settings["return_period"]
    else:
        return {"kind": "return-period"}
    probability /= settings["operating_fraction"]
    if probability >= 1:
        raise StudyError(
            "no level is exceeded that often: return_period must be longer than a block, and the "
            "probability below operating_fraction"
        )
    return {"kind": "response", "probability": probability}


def _horizon_settings(horizon: int | str, inputs: Inputs) -> dict[str, Any]:
    """A question's number of steps, and the seconds of one."""
    step = _common_step(inputs)
    with at("horizon"):
        steps = horizon if isinstance(horizon, int) else _steps(horizon, step)
        if steps > MOST_STEPS:
            raise StudyError(
                f"it is {steps:,} steps{f' of {show_step(step)}' if step else ''}, and the most "
                f"is {MOST_STEPS:,}. A process says nothing of changes so much slower than its "
                "step: shorten the horizon, or describe the process at a longer step"
            )
    _check_dependence(inputs, steps)
    return {"horizon": steps, "step": step}


def _check_blocks(inputs: Inputs, block: float, *, over_period: bool) -> None:
    """Refuse blocks that are not steps, and a period whose blocks would not be independent."""
    for name, variable in inputs.processes.items():
        if over_period and variable.has_memory:
            raise StudyError(
                f"a period counts its blocks as independent, but {name} is correlated from step "
                "to step. Replace block and period with a horizon"
            )
        if variable.step is not None and not math.isclose(variable.step, block, rel_tol=_ROUNDING):
            raise StudyError(
                f"a block is {show_step(block)}, but {name} takes a new value every "
                f"{show_step(variable.step)}. Make them agree, or ask for failure over a horizon"
            )


def _common_step(inputs: Inputs) -> float | None:
    stated = {name: v.step for name, v in inputs.processes.items() if v.step is not None}
    if not stated:
        return None
    if not math.isclose(min(stated.values()), max(stated.values()), rel_tol=_ROUNDING):
        listing = ", ".join(f"{name} has {show_step(step)}" for name, step in stated.items())
        raise StudyError(f"over a horizon all processes must have one step, but {listing}")
    return min(stated.values())


def _steps(duration: str, step: float | None) -> int:
    length = seconds(duration)
    if step is None:
        raise StudyError(
            f'{duration!r} is a duration, but no process states its step, as in step = "1 month". '
            "State it, or give the horizon as a number of steps"
        )
    steps = length / step
    # However many the steps, a quarter of one is no rounding. Too many are refused by the caller.
    if abs(steps - round(steps)) > min(_ROUNDING * steps, 0.25) and steps < MOST_STEPS:
        raise StudyError(
            f"{duration!r} is {steps:.6g} steps of {show_step(step)}. It must be a whole number"
        )
    return round(min(steps, 1e18))


def _check_dependence(inputs: Inputs, steps: int) -> None:
    processes = inputs.processes
    for name, variable in inputs.variables.items():
        moving = [parent for parent in variable.parents if parent in processes]
        if moving and name not in processes:
            raise StudyError(
                f"{name} would keep one value over the horizon, but it depends on {moving[0]}, "
                'which changes. Make it dist = "ar" (coefficients = [] draws it anew each step), '
                "or put the dependence in the model"
            )
    for a, b in inputs.copula:
        lags = [processes[name].autocorrelation(steps) for name in (a, b) if name in processes]
        if len(lags) == 1 or (lags and not np.allclose(lags[0], lags[1], rtol=0, atol=1e-9)):
            raise StudyError(
                f"{a} and {b} change differently from step to step, so [correlation] does not say "
                "how they are related over a horizon. Give both the same coefficients, or let the "
                "mean of a process depend on the other input"
            )
