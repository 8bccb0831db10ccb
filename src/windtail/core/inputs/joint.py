"""All the inputs together: the Rosenblatt transform, after a normal copula."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from windtail.core.errors import StudyError, unknown
from windtail.core.inputs.derived import Formulas, worked_out
from windtail.core.inputs.variable import Variable
from windtail.core.protocols import Array, Values


class Inputs(Mapping[str, Any]):
    """Maps independent standard normals, `(n, dimension)`, to named values and back.

    As a mapping it is the study's table, in order. `variables` are the random inputs, and
    `columns[name]` is where each one's normals stand. `copula` holds the correlations of normal
    scores by pair of names, and `factor` the Cholesky factor of their matrix, if there are any.
    `derived` are the formulas of the inputs that follow from random ones; no variable has one of
    them as a parent. `rebuild` makes inputs with the same correlations from a changed table.
    """

    def __init__(
        self,
        table: Mapping[str, Any],
        variables: Mapping[str, Variable],
        constants: Mapping[str, float],
        copula: Mapping[tuple[str, str], float] | None = None,
        derived: Formulas | None = None,
        rebuild: Callable[[Mapping[str, Any]], "Inputs"] | None = None,
    ) -> None:
        self._table = dict(table)
        self.variables = dict(variables)
        self.constants = dict(constants)
        self.copula = dict(copula or {})
        self.derived = dict(derived or {})
        self._rebuild = rebuild
        self.columns: dict[str, int | slice] = {}
        self.dimension = 0
        for name, variable in self.variables.items():
            start = self.dimension
            self.dimension += variable.normals
            self.columns[name] = start if variable.normals == 1 else slice(start, self.dimension)
        self.factor = self._cholesky() if self.copula else None

    def __getitem__(self, name: str) -> Any:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    @property
    def independent(self) -> bool:
        return not self.copula and not any(v.parents for v in self.variables.values())

    @property
    def processes(self) -> dict[str, Variable]:
        """The inputs that change from step to step of a horizon."""
        return {name: v for name, v in self.variables.items() if v.is_process}

    @property
    def parents(self) -> set[str]:
        """The inputs that a parameter or a derived input names."""
        named = [v.parents for v in self.variables.values()]
        return set().union(*named, *(formula.names for formula in self.derived.values()))

    def from_normal(self, points: Array, given: Mapping[str, Array] | None = None) -> Values:
        """Every input's values, constants included. Any that is `given` is taken as it is."""
        scores = points if self.factor is None else _mixed(points, self.factor)
        values = self.constant_columns(len(points))
        for name, variable in self.variables.items():
            if given and name in given:
                values[name] = given[name]
            else:
                values[name] = variable.from_normal(scores[:, self.columns[name]], values)
        for name, formula in self.derived.items():
            if given and name in given:
                values[name] = given[name]
            else:
                values[name] = worked_out(name, formula, values)
        return {name: values[name] for name in self}

    def to_normal(self, values: Mapping[str, Array]) -> Array:
        """The points that give these values; not finite where one lies outside its support."""
        n = len(next(iter(values.values())))
        known = self.constant_columns(n)
        known |= {name: np.asarray(column, dtype=float) for name, column in values.items()}
        scores = np.empty((n, self.dimension), order="F")
        with np.errstate(all="ignore"):
            for name, variable in self.variables.items():
                own = scores[:, self.columns[name]]
                own[...] = np.reshape(variable.given(known).to_normal(known[name]), own.shape)
        if self.factor is None:
            return scores
        from scipy.linalg import solve_triangular

        return solve_triangular(self.factor, scores.T, lower=True, check_finite=False).T

    def coordinates(self, values: Mapping[str, Array]) -> Values:
        """`values` with each field as its normals, which are what a surrogate can learn from."""
        fields = {name: v for name, v in self.variables.items() if name in values and v.is_field}
        return dict(values) | {n: v.marginal.to_normal(values[n]) for n, v in fields.items()}

    def sources(self, names: Collection[str]) -> tuple[str, ...]:
        """`names`, with each derived input replaced by the inputs that it is worked out from."""
        found = dict.fromkeys(names)
        for name, formula in reversed(self.derived.items()):
            if name in found:
                del found[name]
                found |= dict.fromkeys(formula.names)
        return tuple(found)

    def ancestry(self, names: Collection[str]) -> tuple[str, ...]:
        """The random inputs among `names` and all that they depend on, in the study's order."""
        wanted = set(self.sources(names))
        for name, variable in reversed(self.variables.items()):
            if name in wanted:
                wanted.update(variable.parents)
        return tuple(name for name in self.variables if name in wanted)

    def normals_behind(self, names: Collection[str]) -> list[int]:
        """The standard normals that can move those inputs, through parameters or correlations."""
        found = set(self.sources(names))
        for _ in self.variables:  # No chain of parents and correlations is longer.
            partners = {name for pair in self.copula if found & set(pair) for name in pair}
            found = set(self.ancestry(found | partners))
        every = np.arange(self.dimension)
        columns = (every[self.columns[name]] for name in self.variables if name in found)
        return [int(column) for own in columns for column in np.ravel(own)]

    def subset(self, names: Collection[str]) -> "Inputs":
        """The joint distribution of `ancestry(names)`."""
        kept = self.ancestry(names)
        return Inputs(
            {name: self._table[name] for name in kept},
            {name: self.variables[name] for name in kept},
            self.constants,
            {pair: r for pair, r in self.copula.items() if set(pair) <= set(kept)},
        )

    def fixing(self, values: Mapping[str, float]) -> "Inputs":
        """These inputs with some of them, and all that those depend on, made constants."""
        constants = self.constants | dict(values)
        return Inputs(
            self._table | dict(values),
            {
                name: v.knowing(constants)
                for name, v in self.variables.items()
                if name not in values
            },
            constants,
            {pair: r for pair, r in self.copula.items() if not set(pair) & set(values)},
            {name: formula for name, formula in self.derived.items() if name not in values},
            self._rebuild,
        )

    def with_constant(self, name: str, value: float) -> "Inputs":
        """These inputs with one constant changed, and all that was written in terms of it."""
        if name not in self.constants:
            raise StudyError(unknown("constant", name, self.constants))
        if self._rebuild is None:
            raise StudyError("a constant can be changed only in all of a study's inputs")
        return self._rebuild(self._table | {name: float(value)})

    def constant_columns(self, n: int) -> Values:
        """Each constant, repeated for n runs."""
        return {name: np.full(n, value) for name, value in self.constants.items()}

    def _cholesky(self) -> Array:
        matrix = np.eye(self.dimension)
        for (a, b), r in self.copula.items():
            matrix[self.columns[a], self.columns[b]] = matrix[self.columns[b], self.columns[a]] = r
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise StudyError(
                "correlation: these pairs contradict each other (their matrix is not positive "
                "definite). A pair that is not listed counts as 0"
            ) from None


def _mixed(points: Array, factor: Array) -> Array:
    """`points @ factor.T`, term by term. BLAS rounds differently from one batch size to another,
    and the store would then not know a run again."""
    scores = np.zeros(points.shape, order="F")
    for row, column in zip(*np.nonzero(factor), strict=True):
        scores[:, row] += factor[row, column] * points[:, column]
    return scores
