"""The variables that an expansion is written in, and each one's polynomials."""

from dataclasses import dataclass

import numpy as np

from windtail.core.errors import StudyError
from windtail.core.inputs.joint import Inputs
from windtail.core.inputs.jumps import jumps_of, score_below
from windtail.core.protocols import Array, Classical, Distribution, has
from windtail.numerics.regression.expansion import Family
from windtail.numerics.regression.orthogonal import classical, stieltjes
from windtail.numerics.stats.normal import normal_mass
from windtail.numerics.stats.weights import location_and_scale
from windtail.surrogates.arrays import Sample
from windtail.surrogates.regression import REACH, to_normal

# Tuned by judgement: a step of 1/80 in normal space.
_NODES = 1_441
# Tuned by judgement: at this condition number a fit has lost about half its digits.
_WORST_CONDITION = 1e7
# Tuned by judgement: between the normal's kurtosis, 3, and the Gumbel's, 5.4.
_HEAVY_KURTOSIS = 4.0


@dataclass(frozen=True)
class Basis:
    """`points`, `(n, d)`, are the runs in its variables.

    It is `orthonormal` if it is so for the stated inputs. `highest`, `(d,)`, is the highest power
    of each variable that the runs can tell from the lower ones.
    """

    families: list[Family]
    points: Array
    highest: Array
    degree: int
    orthonormal: bool

    @property
    def varying(self) -> int:
        return int(np.count_nonzero(self.highest))


def random_columns(inputs: Inputs, columns: int) -> list[int]:
    """Where the random inputs stand in X, which may also have a column for each constant."""
    names = list(inputs.variables)
    if not names or inputs.dimension != len(names):
        raise StudyError("inputs must hold at least one random input, and no field")
    if columns == len(names):
        return list(range(columns))
    if columns == len(inputs):
        return [list(inputs).index(name) for name in names]
    raise StudyError(
        f"X has {columns} columns, but inputs has {len(names)} random inputs: {', '.join(names)}"
    )


def own_family(distribution: Distribution, degree: int) -> Family:
    """Its orthonormal polynomials: chaospy's if it names a twin there, or else by quadrature."""
    if has(distribution, Classical):
        return classical(degree, *distribution.chaospy_twin())
    return stieltjes(*_trapezoidal_rule(distribution), degree)


def physical_basis(sample: Sample, inputs: Inputs | None, degree: int, needed: int) -> Basis:
    """Orthonormal for each independent input, or else for its column of runs.

    The former is used only if it is well conditioned on the runs up to the degree `needed`.
    """
    variables = inputs.variables.values() if inputs and inputs.independent else ()
    stated = [own_family(v.marginal, degree) for v in variables]
    X, weights = sample.X[sample.used], sample.weights[sample.used]
    resolved = np.minimum(sample.levels() - 1, needed)
    if stated and all(map(_well_conditioned, stated, X.T, resolved)):
        families, orthonormal = stated, True
    else:
        families, orthonormal = [stieltjes(x, weights, degree) for x in X.T], False
    highest = np.minimum(sample.levels() - 1, [family.degree for family in families])
    return Basis(families, sample.X, highest, degree, orthonormal)


def normal_basis(sample: Sample, inputs: Inputs, degree: int) -> Basis:
    """Hermite polynomials in the inputs' independent standard normals."""
    points = to_normal(inputs, sample.X)
    levels = np.array([len(np.unique(column)) for column in points.T])
    highest = np.minimum(np.where(sample.levels() > 1, degree, 0), levels - 1)
    hermite = classical(degree, 0.0, 1.0, "Normal")
    return Basis([hermite] * len(highest), points, highest, degree, True)


def heavy_tailed(inputs: Inputs) -> bool:
    """Whether any of these independent inputs has tails that its own polynomials fit badly."""
    for variable in inputs.variables.values():
        x, weights = _trapezoidal_rule(variable.marginal)
        centre, scale = location_and_scale(x, weights)
        if np.average(((x - centre) / scale) ** 4, weights=weights) > _HEAVY_KURTOSIS:
            return True
    return False


def _trapezoidal_rule(distribution: Distribution) -> tuple[Array, Array]:
    """Nodes and weights at even steps in normal space, out to `REACH`."""
    u = np.linspace(-REACH, REACH, _NODES)
    if len(jumps := jumps_of(distribution)):  # Cells that end at the jumps keep their masses exact.
        ends = np.unique(np.clip(np.r_[u, distribution.to_normal(jumps)], -REACH, REACH))
        ends = np.union1d(ends, np.clip(score_below(distribution, jumps), -REACH, REACH))
        middles = distribution.from_normal((ends[:-1] + ends[1:]) / 2)
        return middles, normal_mass(ends[:-1], ends[1:])
    with np.errstate(all="ignore"):
        x = np.asarray(distribution.from_normal(u), dtype=float)
    finite = np.isfinite(x)
    return x[finite], np.exp(-(u[finite] ** 2) / 2)


def _well_conditioned(family: Family, x: Array, degree: int) -> bool:
    """False where the runs fill so little of the distribution that its polynomials look alike."""
    if family.degree < degree:
        return False
    values = family.values(x, degree).T
    lengths = np.maximum(np.linalg.norm(values, axis=0), np.finfo(float).tiny)
    singular = np.linalg.svd(values / lengths, compute_uv=False)
    return bool(singular[0] < _WORST_CONDITION * singular[-1])
