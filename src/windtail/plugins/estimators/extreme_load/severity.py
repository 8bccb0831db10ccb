"""What a study asks of the load: which part is fitted, against what, and what is integrated."""

import numpy as np

from windtail.core.context import Context
from windtail.core.errors import StudyError, show_run
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression
from windtail.core.question.limit_state import Branch
from windtail.core.question.period import lasting_inputs
from windtail.core.question.split import Split
from windtail.numerics.extremes.long_term.integral import Integral
from windtail.numerics.extremes.long_term.pool import Pool, make_pool
from windtail.surrogates.conditional_gev import MOST_INPUTS
from windtail.training.design import reach

# Tuned on `bench_extreme_load.py`: the points of a pool of one, two, and more normals.
_POOL_SIZES = {"outer": (2**8, 2**11, 2**13), "inner": (2**11, 2**13, 2**15)}
# Tuned by judgement: the draws at which the question is tried before any run is paid for.
_TRIAL_DRAWS = 256


class Severity:
    """The question's `split`, and the `features`: the inputs on which its load is conditioned."""

    def __init__(self, context: Context) -> None:
        self.inputs = inputs = context.inputs
        question, evaluator = context.question, context.evaluator
        seen = evaluator.takes if evaluator else tuple(context.data.columns if context.data else ())
        seen = inputs.sources(seen)
        self.lasting = lasting_inputs(inputs) if question.kind == "period" else []
        _refuse_fields(context, (*question.names, *(n for n in self.lasting if n in seen)))
        outputs = {name for name in question.names if name not in inputs}
        if not outputs and self.lasting and evaluator:
            outputs = set(question.names) & set(inputs.variables) - set(self.lasting)
            seen = ()
        if not outputs:
            raise StudyError(
                "the question names only inputs, so there is no load to fit. Name an output of the "
                'model or a column of the data, or use "monte-carlo"'
            )
        whole = outputs if question.limit_state is None and not reads_series(context) else ()
        self.split = Split.solving(context, _subject(context), set(question.names) - outputs, whole)
        wanted = [name for name in inputs.variables if name in (*seen, *self.split.part.names)]
        self.features = tuple(name for name in wanted if inputs.variables[name].normals == 1)
        if not evaluator and (absent := [name for name in self.features if name not in seen]):
            raise StudyError(
                f"the question mixes the data with the random {', '.join(absent)}, which the data "
                'lacks. Let it multiply, divide or shift the load, as in "factor * load > strength"'
            )
        if len(self.features) > MOST_INPUTS:
            raise StudyError(
                f"the load depends on {len(self.features)} random inputs, and the fit takes at "
                f"most {MOST_INPUTS}. Let the model draw the minor ones from its seed"
            )
        self._terms(context.rng("probes").standard_normal((_TRIAL_DRAWS, inputs.dimension)))

    def sites(self, values: Values, n: int) -> Array:
        """The features side by side, `(n, d)`."""
        return np.array([values[name] for name in self.features]).reshape(-1, n).T

    def integral(self, context: Context) -> Integral:
        inputs, question = self.inputs, context.question
        lasting = inputs.normals_behind(self.lasting)
        needed = inputs.normals_behind((*self.features, *self.split.exact))

        def sites(normals: Array) -> Array:
            return self.sites(inputs.from_normal(normals), len(normals))

        def pool(name: str, columns: list[int]) -> Pool:
            size, rng = _POOL_SIZES[name][min(len(columns), 3) - 1], context.rng("pool", name)
            own = [inputs.columns[feature] for feature in self.features]
            return make_pool(columns, size, inputs.dimension, sites, own, reach(question), rng)

        return Integral(
            outer=pool("outer", [c for c in needed if c in lasting]),
            inner=pool("inner", [c for c in needed if c not in lasting]),
            dimension=inputs.dimension,
            terms=self._terms,
            load_columns=set(inputs.normals_behind(self.features)),
            probability=question.probability,
            over_period=question.stated if question.kind == "period" else None,
        )

    def _terms(self, normals: Array) -> tuple[Array, Array, Array]:
        values, n = self.inputs.from_normal(normals), len(normals)
        # The gain is taken as a difference, because its rounding decides where stored runs lie.
        offset, at_one = (self.split.line(values, n, origin)[1] for origin in (0.0, 1.0))
        with np.errstate(invalid="ignore"):
            gain = self.split.sign * (at_one - offset)
        if not (finite := np.isfinite(gain)).all():
            run = show_run({name: values[name] for name in self.split.exact}, int(finite.argmin()))
            raise StudyError(
                f"the question has no finite value at {run}. Bound the expression with min() or "
                "max(), or truncate those inputs"
            )
        return self.sites(values, n), gain, offset


def reads_series(context: Context) -> bool:
    """Whether the question is about series, and no surrogate stands for their largest values."""
    outputs = [name for name in context.question.names if name not in context.inputs]
    on_series = bool(outputs) and set(outputs) <= set(context.question.series)
    return on_series and context.evaluator is context.true_model


def _refuse_fields(context: Context, names: tuple[str, ...]) -> None:
    for name, variable in context.inputs.variables.items():
        if name in names and variable.normals > 1:
            raise StudyError(
                f"{name} is a field, which can count only as part of the model's scatter. Take "
                'it out of the question and let it change each block, or use "monte-carlo"'
            )


def _subject(context: Context) -> Expression | Branch:
    limit_state = context.question.limit_state
    if limit_state is None:
        return context.question.expression
    if len(limit_state.branches) > 1:
        raise StudyError(
            "it fits one load, and the failure has several inequalities. Ask for each on its own "
            '(their sum bounds an `or`), or join them, as in "load > min(a, b)" or '
            '"max(flap / 15000, tip / 3) > 1"'
        )
    return limit_state.branches[0]
