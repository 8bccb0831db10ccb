"""What an answer rests on, as rows of a label and its text."""

from collections.abc import Iterator, Mapping
from typing import Any

from windtail.core.question.durations import show_step
from windtail.core.results import digits
from windtail.core.results.headings import target_of
from windtail.core.results.result import Result
from windtail.core.results.words import Row, answer, runs_of

# Practical: the most inputs of a design point that are shown.
_MOST_INPUTS = 8


def summary(result: Result) -> list[Row]:
    """The answer, and then its facts."""
    figures = [
        (name, value if interval == "none" else f"{value}  (95% interval {interval})")
        for name, value, interval in answer(result)
    ]
    return [*figures, *facts(result)]


def facts(result: Result) -> Iterator[Row]:
    details, covers = result.details, ", ".join(result.interval_covers)
    if target := target_of(result):
        yield "calibrated to", target
    yield "interval", f"covers the error of: {covers}" if covers else "none from this method"
    fitted = _fitted(details)
    drawn = not fitted and isinstance(details.get("samples"), int)
    samples = f", {details['samples']:,} samples" if drawn else ""
    chosen = f", which chose {details['chosen']}" if "chosen" in details else ""
    yield "estimator", result.estimator + chosen + samples
    if "chosen" in details and "reason" in details:
        yield "because", str(details["reason"])
    if fitted:
        yield "fitted to", "".join(fitted)
    if isinstance(mean := details.get("mean_beta"), float):
        spread = "none" if details.get("std_beta") is None else f"{details['std_beta']:.2f}"
        yield "beta by draw", f"mean {mean:.2f}, standard deviation {spread}"
    if isinstance(details.get("steps"), int) and isinstance(details.get("step"), float):
        yield "horizon", f"{details['steps']:,} steps of {show_step(details['step'])}"
    yield from _design_point(details)
    yield from _series(details)
    yield from _surrogate(details.get("surrogate"))
    yield _runs(result)
    yield "status", result.status


def basis(result: Result) -> str:
    """In two words: the runs, or, of a record in time, the peaks or maxima that were fitted."""
    details = result.details
    of_a_record = "data_rows" in details and ("years_observed" in details or "maxima" in details)
    fitted = _fitted(details) if of_a_record else None
    return fitted[0] if fitted else f"{runs_of(result):,} runs"


def _fitted(details: Mapping[str, Any]) -> tuple[str, str] | None:
    """How many of what a tail was fitted to, and the words that follow."""
    peaks, excesses = details.get("peaks"), details.get("excesses")
    if isinstance(peaks, dict) and {"fitted", "runs"} <= peaks.keys():
        return f"{peaks['fitted']:,} peaks", f" of {peaks['runs']:,} runs"
    if isinstance(maxima := details.get("maxima"), int):
        block = details.get("block_seconds")
        return f"{maxima:,} maxima", f", each of {show_step(block)}" if block else ""
    if not isinstance(excesses, int) or details.get("counted") is not False:
        return None
    where = f" beyond the threshold {digits.significant(details['threshold'], 4)}"
    if years := details.get("years_observed"):
        where += f", in {digits.significant(years, 3)} years"
    counts = [row["excesses"] for row in details["thresholds"] if row["used"]]
    if len(counts) > 1:
        where += f"; the answer pools {len(counts)} thresholds, with {min(counts):,} to "
        where += f"{max(counts):,}"
    kind = "peaks" if years else "values"
    return f"{excesses:,} {kind}", where


def _runs(result: Result) -> Row:
    details = result.details
    if "data_rows" in details:
        rows = "runs" if "governing" in details else "rows"
        return "data", f"{details['data_rows']:,} {rows}, and no new model run"
    store = result.provenance.get("store")
    reused = f", of which {store['reused']:,} from the store" if store else ""
    in_hand = f", after {details['runs_in_hand']:,} in hand" if "runs_in_hand" in details else ""
    return "model runs", f"{result.model_calls:,}{reused}{in_hand}"


def _design_point(details: Mapping[str, Any]) -> Iterator[Row]:
    point, shares = details.get("design_point"), details.get("importance_factors") or {}
    if not isinstance(point, dict):
        return
    names = [name for name in point if isinstance(point[name], float)]
    names.sort(key=lambda name: -(shares.get(name) or 0))
    for position, name in enumerate(names[:_MOST_INPUTS]):
        share = f"  (importance {shares[name]:.0%})" if shares.get(name) else ""
        value = digits.significant(point[name], 4)
        yield "" if position else "design point", f"{name} = {value}{share}"


def _series(details: Mapping[str, Any]) -> Iterator[Row]:
    if isinstance(annual := details.get("annual_beta"), list) and annual:
        ends = (details.get("annual_beta_interval") or [None])[-1]
        last, _ = digits.figure(annual[-1], ends, digits.beta)
        yield "annual beta", f"{last} in year {len(annual)}, given survival"
    if isinstance(run := details.get("governing"), dict) and "file" in run:
        timed = run.get("time") is not None and "spectrum" not in details
        yield "governing run", run["file"] + (f", at {run['time']:.8g} s" if timed else "")


def _surrogate(fit: Any) -> Iterator[Row]:
    if not isinstance(fit, dict) or not isinstance(fit.get("held_out"), dict):
        return
    for name, error in fit["held_out"].items():
        if isinstance(error, dict) and error.get("rmse") is not None:
            r2 = "" if error.get("r2") is None else f", R^2 {error['r2']:.3f}"
            rmse = digits.significant(error["rmse"], 2)
            yield "surrogate", f"{name} has a held-out error of {rmse}{r2}"
    if shift := fit.get("misfit_shift"):
        yield "", f"its errors suggest a level about {shift:+.2g} from this one"
    elif ratio := fit.get("misfit_ratio"):
        yield "", f"its errors suggest a probability about {ratio:.2g} times this one"
