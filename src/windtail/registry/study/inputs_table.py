"""The study's `[inputs]` and `[correlation]`.

dist: the input's distribution. Keys other than these are its parameters.
low: truncates it from below. A discrete value that equals a bound is kept.
high: truncates it from above.
lasting: true if it keeps its value through a `period`, as a strength does.
epistemic: true if it is a parameter that is merely not well known. It lasts too.
pairs: in `[correlation]`, Pearson correlations between inputs whose parameters are fixed. They are
  reached through a normal copula (Nataf), and one that cannot be reached is refused.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_origin

import numpy as np

from windtail.core.errors import StudyError, at, check_keys, shorten, unknown
from windtail.core.inputs.derived import Formulas, written_out
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.libraries import library_of
from windtail.core.inputs.nataf import copula_correlation
from windtail.core.inputs.variable import Variable
from windtail.core.limits import MOST_INPUTS, check_size
from windtail.core.options import Option, Options
from windtail.core.protocols import Distribution, has
from windtail.core.question.expression import Expression, check_name

if TYPE_CHECKING:
    from windtail.registry.study.builder import Builder

_FLAGS = ("epistemic", "lasting")
_BOUNDS = ("low", "high")
_KINDS = (
    "an input is a number, an expression in earlier inputs, or a table such as "
    '{ dist = "normal", mean = 1, std = 0.1 }'
)
# Tuned by judgement: how many standard deviations out the parameters must still be possible, and
# at how many points that is tried: scattered ones, and along each axis.
_PROBE_REACH, _SCATTERED_PROBES, _AXIS_PROBES = 4.5, 2000, 18


def build_inputs(table: Any, correlation: Any, builder: Builder) -> Inputs:
    if not isinstance(table, Mapping):
        raise StudyError(f"inputs must be a table of names, not {shorten(table)}")
    check_size("inputs", len(table), MOST_INPUTS)
    variables: dict[str, Variable] = {}
    constants: dict[str, float] = {}
    derived: dict[str, Expression] = {}
    for name, entry in table.items():
        with at(f"inputs.{name}"):
            check_name(name)
            if _is_object(entry):
                entry = {"dist": entry}
            if isinstance(entry, Mapping):
                variables[name] = _variable(name, entry, table, constants, derived, builder)
            elif isinstance(entry, Real):
                constants[name] = Option("a constant", float).check(entry)
            elif not isinstance(entry, str):
                raise StudyError(f"{_KINDS}, not {shorten(entry)}")
            else:
                formula = _derived(entry, name, table)
                if all(used in constants for used in formula.names):
                    constants[name] = Option("its value", float).check(float(formula(constants)))
                else:
                    derived[name] = formula
        if name in variables:  # Outside `at`, since a variable names itself in its errors.
            variables[name] = _placed(variables[name], variables, constants)
    _probe(Inputs(table, variables, constants, derived=derived))
    with at("correlation"):
        copula = {} if correlation is None else _copula(correlation, variables)
    rebuild = partial(_rebuilt, correlation["pairs"] if copula else [], builder)
    return Inputs(table, variables, constants, copula, derived, rebuild)


def _is_object(entry: Any) -> bool:
    """Whether it is a distribution that is already built, by another library or as one of ours."""
    return library_of(entry) is not None or has(entry, Distribution)


def _rebuilt(pairs: list[Any], builder: Builder, table: Mapping[str, Any]) -> Inputs:
    """An input that has been fixed at a number since takes its correlations with it."""
    kept = [pair for pair in pairs if not any(isinstance(table[name], Real) for name in pair[:2])]
    return build_inputs(table, {"pairs": kept}, builder)


def _derived(text: str, name: str, table: Mapping[str, Any]) -> Expression:
    try:
        return _formula(text, name, table)
    except StudyError as error:
        raise StudyError(f"{str(error).rstrip('.')}. Note that {_KINDS}") from None


def _formula(text: str, name: str, table: Mapping[str, Any]) -> Expression:
    """An expression in the inputs that are listed before `name`."""
    expression, earlier = Expression(text), _before(name, table)
    for used in expression.names:
        if used in table and used not in earlier:
            raise StudyError(f"{used!r} must be listed before {name!r} to be used here")
    expression.require(earlier)
    return expression


def _before(name: str, table: Mapping[str, Any]) -> list[str]:
    names = list(table)
    return names[: names.index(name)]


def _variable(
    name: str,
    entry: Mapping[str, Any],
    table: Mapping[str, Any],
    constants: Mapping[str, float],
    derived: Formulas,
    builder: Builder,
) -> Variable:
    given = dict(entry)
    if _is_object(given.get("dist")):
        check_keys(given, ["dist", *_BOUNDS, *_FLAGS], "key beside a distribution object")
        given |= {"dist": "library", "distribution": given["dist"]}
    factory = builder.entry("distribution", builder.chosen("distribution", given, "dist")).load()
    options = Options(factory)
    flags = {flag: Option(flag, bool).check(given.pop(flag)) for flag in _FLAGS if flag in given}
    bounds = {key: given.pop(key) for key in _BOUNDS if key in given and key not in options}

    def parsed(key: str, text: str) -> Expression | float:
        """A formula, or its value if it holds only constants."""
        with at(key):
            expression = Expression(written_out(_formula(text, name, table).text, derived))
        return expression if {*expression.names} - {*constants} else float(expression(constants))

    matched = options.match(given, _FLAGS + _BOUNDS)
    for key, option in matched.items():
        if isinstance(given[key], str) and _is_formula(given[key], option, _before(name, table)):
            given[key] = parsed(key, given[key])
    fixed = {key: matched[key] for key in given if not isinstance(given[key], Expression)}
    keywords = options.host(builder) | given | builder.keywords("distribution", fixed, given)
    limits = {k: parsed(k, v) if isinstance(v, str) else v for k, v in bounds.items()}
    limits = {
        key: value if isinstance(value, Expression) else Option(key, float).check(value)
        for key, value in limits.items()
        if value is not None and value != (np.inf if key == "high" else -np.inf)
    }
    return Variable(name, factory, keywords, limits, **flags)


def _placed(
    variable: Variable, earlier: Mapping[str, Variable], constants: Mapping[str, float]
) -> Variable:
    """`variable` with the medians of its parents, which settle what kind of input it is."""
    place = f"inputs.{variable.name}"
    medians = {
        name: earlier[name].median if name in earlier else np.full(1, constants[name])
        for name in variable.parents
    }
    for name, median in medians.items():
        if median.ndim > 1:
            raise StudyError(
                f"{place}: a parameter is one number a run, so it cannot depend on the field "
                f"{name}. Put the dependence in the model"
            )
    variable = replace(variable, medians=medians)
    if variable.is_field and variable.parents:
        raise StudyError(
            f"{place}: the parameters of a field cannot depend on other random inputs. Shift or "
            "scale it in the model"
        )
    if variable.is_process and (variable.lasting or variable.epistemic):
        raise StudyError(
            f"{place}: a process changes from step to step, so it can be neither lasting nor "
            "epistemic. Let its mean or std depend on an input that is"
        )
    return variable


def _is_formula(text: str, option: Option, earlier: list[str]) -> bool:
    """Text is an expression unless the option takes text as such."""
    if option.annotation is Any:  # Unannotated: a lone word that is no input is plain text.
        return text in earlier or not text.isidentifier() or isinstance(option.default, Real)
    if any(get_origin(choice) is Literal for choice in option.alternatives):
        return False
    if all(get_origin(c) in (list, dict) or c is type(None) for c in option.alternatives):
        return False
    try:
        option.check(text)
    except StudyError:
        return True
    return False


def _probe(inputs: Inputs) -> None:
    """Meet an impossible parameter now, at the centre, along each axis and at scattered points."""
    if inputs.dimension == 0:
        return
    with np.errstate(over="ignore"):
        medians = inputs.from_normal(np.zeros((1, inputs.dimension)))
    for name, median in medians.items():
        if not np.isfinite(median).all():
            raise StudyError(f"inputs.{name}: its median is infinite; check its parameters")
    parents = inputs.subset(inputs.parents)
    if parents.dimension:
        points = np.random.default_rng(0).standard_normal((_SCATTERED_PROBES, inputs.dimension))
        steps = np.linspace(-_PROBE_REACH, _PROBE_REACH, _AXIS_PROBES)
        for name in parents:
            axis = np.zeros((len(steps), inputs.dimension))
            axis.T[inputs.columns[name]] = steps
            points = np.vstack([points, axis])
        inputs.from_normal(np.clip(points, -_PROBE_REACH, _PROBE_REACH))


def _copula(table: Any, variables: Mapping[str, Variable]) -> dict[tuple[str, str], float]:
    form = 'write pairs = [["a", "b", 0.8], ...]'
    if not isinstance(table, Mapping):
        raise StudyError(f"it must be a table; {form}")
    check_keys(table, ["pairs"])
    if not isinstance(table.get("pairs"), list | tuple):
        raise StudyError(form)
    copula: dict[tuple[str, str], float] = {}
    for pair in table["pairs"]:
        if not (isinstance(pair, list | tuple) and len(pair) == 3):
            raise StudyError(f"{shorten(pair)} is not two names and a number; {form}")
        a, b = (_correlated(name, variables) for name in pair[:2])
        if a is b or (a.name, b.name) in copula or (b.name, a.name) in copula:
            raise StudyError(f"the pair {a.name}, {b.name} repeats a name or an earlier pair")
        if a.lasting != b.lasting or a.epistemic != b.epistemic:
            raise StudyError(f"{a.name} and {b.name} must agree in `lasting` and `epistemic`")
        pearson = Option(f"the correlation of {a.name} and {b.name}", float).check(pair[2])
        if pearson:
            copula[a.name, b.name] = copula_correlation(a, b, pearson)
    return copula


def _correlated(name: Any, variables: Mapping[str, Variable]) -> Variable:
    if not isinstance(name, str) or name not in variables:
        raise StudyError(unknown("random input", name, variables))
    if variables[name].parents or variables[name].is_field:
        raise StudyError(
            f"{name} is a field or has parameters that depend on other inputs, so it cannot be "
            "given a correlation too. Put the dependence in its parameters"
        )
    return variables[name]
