"""A result's answer in an engineer's words, for the terminal, a notebook and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from windtail.core.results import digits
from windtail.core.results.headings import question_of
from windtail.core.results.result import Interval, Result, reliability_index

Row = tuple[str, ...]


class Stated(NamedTuple):
    """One figure of an answer. The value has its unit; what is missing reads "none"."""

    name: str
    value: str
    interval: str


def answer(result: Result) -> Iterator[Stated]:
    """Its figures, beginning with the one that was asked for."""
    details = result.details
    for name, (value, interval) in calibrated(result).items():
        yield Stated(name, *digits.figure(value, interval, digits.quantity))
    if asks_for_pf(result):
        yield pf(result)
        yield Stated("beta", *digits.figure(result.beta, beta_interval(result), digits.beta))
    if not asks_for_pf(result) or result.level is not None:
        yield level(result)
    if isinstance(damage := details.get("damage"), float):
        ends = details.get("damage_interval")
        yield Stated("damage", *digits.figure(damage, ends, digits.quantity))


def pf(result: Result) -> Stated:
    return Stated("pf", *digits.figure(result.pf, result.pf_interval, digits.probability))


def level(result: Result) -> Stated:
    value, interval = digits.figure(result.level, result.level_interval, digits.quantity)
    name = "equivalent load" if "fatigue" in question_of(result) else "level"
    return Stated(name, f"{value} {unit_of(result)}".rstrip(), interval)


def calibrated(result: Result) -> dict[str, tuple[float | None, Interval | None]]:
    """The value and interval of each constant that was calibrated."""
    found, ends = result.details.get("calibrated"), result.details.get("calibrated_interval") or {}
    return {n: (v, ends.get(n)) for n, v in found.items()} if isinstance(found, dict) else {}


def asks_for_pf(result: Result) -> bool:
    return result.pf is not None or not {"failure", "damage_limit"}.isdisjoint(question_of(result))


def beta_interval(result: Result) -> Interval | None:
    ends = result.pf_interval
    return ends and (reliability_index(ends[1]), reliability_index(ends[0]))


def unit_of(result: Result) -> str:
    return unit if isinstance(unit := result.details.get("unit"), str) else ""


def method_of(result: Result) -> str:
    return str(result.details.get("chosen", result.estimator))


def runs_of(result: Result) -> int:
    """All that the answer rests on, from the data and from the model."""
    details = result.details
    return result.model_calls + details.get("data_rows", 0) + details.get("runs_in_hand", 0)
