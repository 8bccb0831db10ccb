"""A study's inputs fitted to a site record, each conditional on those before it."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr, softmax

from windtail.core.data.site import SiteColumn, SiteFit
from windtail.core.errors import StudyError, at
from windtail.core.inputs.joint import Inputs
from windtail.core.protocols import Array
from windtail.core.question.expression import Expression
from windtail.core.results.cautions import Caution
from windtail.numerics.site.dependence import fit_dependence, tail_weights
from windtail.numerics.site.families import Families
from windtail.numerics.site.held_out import folds_of, memory
from windtail.numerics.site.margin import fit_margin
from windtail.numerics.site.rose import sector_shares
from windtail.numerics.stats.exceedance import exceedance_curve
from windtail.numerics.stats.normal import widened_normals
from windtail.numerics.stats.weights import systematic_rows
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Builder
from windtail.registry.study.data_columns import Source
from windtail.registry.study.data_table import read_sources
from windtail.registry.workflows.fit_record import dated_headers, read_record
from windtail.registry.workflows.fit_tables import Products, Table, Writer, mixture, sectors
from windtail.registry.workflows.fit_terms import offered

# Tuned by judgement: a longer record is thinned to so many rows for the regressions, in proportion
# to their weights. That keeps the storms, and leaves an error of 1% in a spread.
_REGRESSION_ROWS = 8000
# Tuned by judgement: calms are spread up to this quantile of the other values. That leaves no gap
# between them, which a contour could not cross.
_CALM_REACH = 0.01
# Tuned by judgement: every value must be finite out to so many standard deviations.
_REACH = 8.0
# Tuned by judgement: the points from which a dependent input's own tail is found, and their
# standard deviation.
_POINTS, _WIDENING = 2**13, 2.0
# Practical: the normal scores at which an independent input's tail is tabulated.
_SCORES = 401
# Tuned by judgement: a tail is checked at the rarest power of ten that so many rows lie beyond. It
# misfits if its level is off by this share of the way from the median, or if it expects fewer rows
# than this above the largest value.
_CHECKED_ROWS, _MISFIT, _FEWEST_EXPECTED = 20, 0.2, 0.01


def fit_inputs(table: Any) -> dict[str, dict[str, Any]]:
    """A study's `inputs`, fitted to the one to four columns of a DataFrame or a dict of arrays.

    Each is conditional on those before it. A column or an index of dates is the record's time.
    What was assumed or is in doubt is raised as Python warnings.
    """
    builder = Builder(Registry(), Path.cwd())
    (source,) = read_sources({"table": table, "missing": []}, builder)
    dated = dated_headers(source)
    fit = fit_site(source, {h: h for h in source.table.columns if h not in dated}, builder)
    for caution in fit.cautions:
        warnings.warn(f"{caution.code}: {caution.message}", stacklevel=2)
    return fit.tables


def fit_site(source: Source, headers: Mapping[str, str], builder: Builder) -> SiteFit:
    """The fit to the columns with these `headers`, by the names that the inputs are to have."""
    cautions: list[Caution] = []
    record = read_record(source, headers, cautions)
    tables, notes, tails = {}, {}, {}
    for number, column in enumerate(record.columns):
        rows = ~np.isnan(column.values)
        used = [replace(each, values=each.values[rows]) for each in record.columns[: number + 1]]
        tables[column.name], form = _fit_last(used)
        notes[column.name] = [f"{column.header!r}, {rows.sum():,} rows: {form}."]
    with at("the fit cannot be used far beyond the record (try fewer columns, or another order)"):
        inputs = builder.inputs(tables)
        _require_finite(inputs)
    for column in record.columns:
        if not column.is_direction:
            tails[column.name] = _tail(inputs, column.name)
            notes[column.name] += _checked(column, tails[column.name], cautions)
    return SiteFit(record, tables, inputs, notes, tails, cautions)


def _fit_last(columns: Sequence[SiteColumn]) -> tuple[Table, str]:
    """The table of the last column given the others, and its form in words."""
    *parents, column = columns
    if column.is_direction:
        return sectors(sector_shares(column.values)), "a direction in degrees, by sector"
    folds = folds_of(len(column.values), max(memory(each.values) for each in columns))
    return _conditional(column, parents, folds) if parents else _marginal(column, folds)


def _marginal(column: SiteColumn, folds: Array) -> tuple[Table, str]:
    calm = (column.values == 0) & column.is_positive
    x = column.values[~calm]
    families = Families(x, column.is_positive).marginal()
    margin = fit_margin(x, families, folds[~calm], both_tails=not column.is_positive)
    writer, form = Writer.suiting(x), margin.family
    parts = [writer.table(part) for part in margin.parts]
    weights = [float(part.weight) for part in margin.parts]
    if calm.any() or margin.parts[0].origin:
        # A uniform part holds the calms, and the chance 1 / (n + 1) of a value below all n seen.
        share = (calm.sum() + 1) / (len(calm) + 1)
        parts.append(writer.uniform(0, np.quantile(x, _CALM_REACH)))
        weights = [weight * (1 - share) for weight in weights] + [share]
        form += ", with calms" if calm.any() else ", with a location, and rare values below it"
    return mixture(parts, weights), form


def _conditional(column: SiteColumn, parents: list[SiteColumn], folds: Array) -> tuple[Table, str]:
    z = np.log(column.values) if column.is_positive else column.values
    values = {parent.name: parent.values for parent in parents}
    tailed = (tail_weights(parent.values) for parent in parents if not parent.is_direction)
    weights = np.max([np.ones(len(z)), *tailed], axis=0)
    rows, counts = np.arange(len(z)), weights
    if len(z) > _REGRESSION_ROWS:
        drawn = systematic_rows(weights, _REGRESSION_ROWS, np.random.default_rng(0))
        rows, counts = np.unique(drawn, return_counts=True)
    for_location, for_spread = offered(parents, column.is_positive)
    thinned = {name: x[rows] for name, x in values.items()}
    choices = for_location.choices(thinned), for_spread.choices(thinned)
    location, log_spread = fit_dependence(z[rows], *choices, counts, folds[rows])
    middle = [(location.constant, ""), *for_location.written(location)]
    spread, varying = np.exp(log_spread.constant), for_spread.written(log_spread)
    residuals = (z - _total(middle, values)) / (spread * np.exp(_total(varying, values)))
    # The exponential of a residual so far out would overflow; no family gives it a chance anyway.
    x = np.exp(np.clip(residuals, -100, 100)) if column.is_positive else residuals
    families = Families(x, column.is_positive).residual()
    margin = fit_margin(x, families, folds, weights, both_tails=True)
    table = Writer.suiting(column.values).table(margin.parts[0], middle, varying, spread)
    named = {name for _, term in [*middle, *varying] if term for name in Expression(term).names}
    given = " and ".join(name for name in values if name in named)
    form = f"given {given}" if given else f"with no dependence found on {' or '.join(values)}"
    return table, f"{margin.family}, {form}"


def _total(products: Products, values: Mapping[str, Array]) -> Array:
    return sum((b * Expression(term or "1")(values) for b, term in products), np.zeros(()))


def _require_finite(inputs: Inputs) -> None:
    """At the corners of a cube in standard normal space, and the middles of its edges and faces."""
    points = np.array(list(product([-_REACH, 0, _REACH], repeat=inputs.dimension)))
    with np.errstate(all="ignore"):
        values = inputs.from_normal(points)
    for name, x in values.items():
        if not np.isfinite(x).all():
            raise StudyError(f"{name} is infinite within {_REACH:g} standard deviations")


def _tail(inputs: Inputs, name: str) -> dict[str, Array]:
    """The exceedance curve of one input, over all values of those that it depends on."""
    own = inputs.subset([name])
    first = next(iter(own))
    scores = np.linspace(-_REACH, _REACH, _SCORES)
    levels = own.variables[first].from_normal(scores, {})
    if own.dimension == 1:
        return {"level": levels, "probability": ndtr(-scores)}
    points, logs = widened_normals(_POINTS, own.dimension, _WIDENING, np.random.default_rng(0))
    # The first is interpolated, because a mixture's quantiles are slow.
    values = own.from_normal(points, {first: np.interp(points[:, 0], scores, levels)})
    return exceedance_curve(values[name], softmax(logs), ndtr(-_REACH))


def _checked(
    column: SiteColumn, tail: Mapping[str, Array], cautions: list[Caution]
) -> Iterator[str]:
    """The fitted tail beside the observed one, in words. A misfit is warned of."""
    x = column.values[~np.isnan(column.values)]
    rarity = -np.log(tail["probability"])
    one_in = 10 ** max(int(np.log10(len(x) / _CHECKED_ROWS)), 1)
    median, observed = np.quantile(x, [0.5, 1 - 1 / one_in])
    fitted, once = np.interp(np.log([one_in, len(x)]), rarity, tail["level"])
    expected = len(x) * np.exp(-np.interp(x.max(), tail["level"], rarity))
    style = f".{Writer.suiting(x).digits - 1}g"
    findings = (
        f"Exceeded in 1 row of {one_in:,}: fitted {fitted:{style}}, observed {observed:{style}}.",
        f"Once in the record: fitted {once:{style}}, largest observed {x.max():{style}}.",
    )
    if abs(fitted - observed) > _MISFIT * (observed - median) or expected < _FEWEST_EXPECTED:
        message = (
            f"The fitted tail of {column.name} does not follow the observations. "
            f"{' '.join(findings)} Look at the report. The first column's tail is fitted most "
            'closely, and "gpd-tail" fits the largest values alone.'
        )
        cautions.append(Caution("tail-misfit", message, True))
    yield from findings
