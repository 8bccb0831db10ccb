"""A `[question]` about fatigue, with its S-N curve.

fatigue: the series. Constants and lasting inputs may multiply or divide it.
slope: that of the equivalent load; by default the curve's. In `sn_curve`, the curve's own.
cycles: the equivalent cycles in the `period`; by default one a second.
damage_limit: the damage at failure, which may be an expression in inputs. It gives pf and beta.
sn_curve: a table of `slope` and the keys below. It gives `details.damage`, Miner's sum.
log_k: a range S is borne 10^`log_k` / S^`slope` times. It may be an expression in inputs.
second_slope: the slope below a knee.
knee_range: the range at the knee. An uncertain `log_k` needs this form.
knee_cycles: in its place, the cycles at the knee.
ultimate: for Goodman's correction, S / (1 - abs(mean) / `ultimate`), also of the equivalent load.
"""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from windtail.core.data.series.reducer import Subject
from windtail.core.errors import StudyError, at, shorten
from windtail.core.inputs.derived import written_out
from windtail.core.inputs.joint import Inputs
from windtail.core.options import Option, checked
from windtail.core.question.expression import Expression
from windtail.core.question.fatigue import Fatigue
from windtail.core.question.question import Question
from windtail.core.question.split import factors_apart
from windtail.numerics.fatigue.damage import Curve

KEYS = ("fatigue", "slope", "period", "cycles", "sn_curve", "damage_limit")
# Practical: limits on input. Welded steel has a slope of 3, and carbon fibre up to about 30. A
# log_k beyond the limit is K itself, written by mistake.
_Slope = Annotated[float, Field(ge=1, le=50)]
_LARGEST_LOG_K = 300
_Positive = Annotated[float, Field(gt=0)]
_CURVE = {
    "slope": _Slope,
    "log_k": float | str,
    "knee_range": _Positive,
    "knee_cycles": _Positive,
    "second_slope": _Slope,
    "ultimate": _Positive,
}


def build_fatigue(
    table: Mapping[str, Any], series: Expression, settings: dict[str, Any], inputs: Inputs
) -> Question:
    """`settings` are the question's durations and its `operating_fraction`."""
    period = settings["period"]
    log_k = None
    slope = Option("slope", _Slope).check(table["slope"]) if "slope" in table else None
    if "sn_curve" in table:
        with at("sn_curve"):
            curve, log_k = _curve(table["sn_curve"], slope, inputs)
    elif slope is None:
        raise StudyError(
            "slope is missing: that of the S-N curve, such as 4 for steel or 10 for glass"
        )
    else:
        curve = Curve(slope)
    for key in ("cycles", "sn_curve"):
        if key in table and period is None:
            raise StudyError(f'{key} needs the life that it is for, as in period = "20 years"')
    if "damage_limit" in table and log_k is None:
        raise StudyError("damage_limit needs an sn_curve, as in { slope = 4, log_k = 12.5 }")
    limit = None
    if "damage_limit" in table:
        limit = _term("damage_limit", table["damage_limit"], inputs)
    if limit and not limit.names and limit({}) <= 0:
        raise StudyError(f"damage_limit must be above zero, not {limit.source}")
    cycles = Option("cycles", _Positive).check(table["cycles"]) if "cycles" in table else None
    lasting = [name for name, v in inputs.variables.items() if v.lasting or v.epistemic]
    fatigue = Fatigue(
        split=factors_apart(series, {*inputs.constants, *lasting}),
        slope=slope or curve.slope,
        frequency=cycles / period if cycles else 1.0,
        curve=curve,
        log_k=log_k,
        limit=limit,
    )
    return Question(
        kind="fatigue",
        expression=Expression(Subject(fatigue.split.part).name),
        fatigue=fatigue,
        period=period,
        operating_fraction=settings["operating_fraction"],
    )


def _curve(table: Any, slope: float | None, inputs: Inputs) -> tuple[Curve, Expression]:
    if not isinstance(table, Mapping):
        raise StudyError(
            f"it must be a table, as {{ slope = 4, log_k = 12.5 }}, not {shorten(table)}"
        )
    given = checked(table, _CURVE)
    if (slope := given.get("slope", slope)) is None or "log_k" not in given:
        raise StudyError("it needs slope and log_k: a range S is borne 10^log_k / S^slope times")
    log_k = _term("log_k", given["log_k"], inputs)
    if not log_k.names and abs(log_k({})) > _LARGEST_LOG_K:
        raise StudyError(f"log_k is {log_k.source}, but must be the logarithm of K, to base 10")
    knees = given.keys() & {"knee_range", "knee_cycles"}
    if len(knees) != (1 if "second_slope" in given else 0):
        raise StudyError("a knee needs second_slope, and one of knee_range and knee_cycles")
    if given.get("second_slope", slope) < slope:
        raise StudyError("second_slope is for the small ranges, so it cannot be below slope")
    knee = given.get("knee_range")
    if "knee_cycles" in given:
        if log_k.names:
            raise StudyError("log_k is an input, which would move the knee; give it as knee_range")
        knee = float(10 ** (log_k({}) / slope) / given["knee_cycles"] ** (1 / slope))
    return Curve(slope, knee, given.get("second_slope"), given.get("ultimate")), log_k


def _term(key: str, value: Any, inputs: Inputs) -> Expression:
    """A number, or an expression in the inputs."""
    text = str(Option(key, float | str).check(value))
    with at(key):
        expression = Expression(written_out(text, inputs.derived))
        expression.require(inputs)
    return expression
