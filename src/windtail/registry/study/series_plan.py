"""What a study's questions need of each run, worked out before any is read or made."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from windtail.core.data.series.formulas import Formulas, stepwise_names
from windtail.core.data.series.reducer import Reducer, Subject
from windtail.core.errors import StudyError, at, shorten
from windtail.core.inputs.joint import Inputs
from windtail.core.question.durations import seconds
from windtail.core.question.expression import Expression
from windtail.core.question.question import Question
from windtail.core.question.series import Rewriter
from windtail.registry.study.question_table import build_question

# Cited: IEC 61400-1's usual length of a run. It stands in until the real one is known.
_USUAL_LENGTH = 600.0
# Tuned by judgement: 6,000 values 0.1 s apart span 599.9 s, and are meant as 600 s. So a length
# within this share of whole seconds is rounded, which changes a probability by no more.
_ROUNDED = 1e-3

Asked = Sequence[tuple[str, Any]]
"""Each question's place, for messages, and its table."""


class Plan:
    """The questions, with each series in them replaced by its worst value in a run.

    `is_series` tells of a run's own names. `needs` are further names that the parts use.
    """

    def __init__(
        self,
        asked: Asked,
        inputs: Inputs,
        formulas: Formulas,
        is_series: Callable[[str], bool],
        needs: Iterable[str],
        has_series: bool,
    ) -> None:
        self._inputs, self.formulas, self._has_series = inputs, formulas, has_series
        self._is_series = formulas.series_test(lambda name: name not in inputs and is_series(name))
        self.subjects: dict[str, Subject] = {}
        """The series that are asked about, by the name of their worst value."""
        self._asked = [(place, *self._rewritten(place, table)) for place, table in asked]
        self.draft = self.questions(None)
        """The questions, before the length of a run is known."""
        self.names = list(dict.fromkeys([*(n for q in self.draft for n in q.names), *needs]))
        self.needs_length = any(self._lacks_block(table) for _, table, _ in self._asked)

    @property
    def is_plain(self) -> bool:
        """Whether the study uses a run's own values just as they are."""
        return not self.formulas.channels and not any(map(is_reduction, self.names))

    def reducer(self, formulas: Formulas, names: Iterable[str]) -> Reducer:
        return Reducer(formulas, {name: Expression(name) for name in names}, self.subjects)

    def questions(self, length: float | None) -> list[Question]:
        """With a run's `length`, if that is known, as the block of each that needs one."""
        found = []
        for place, table, series in self._asked:
            with at(place):
                question = self._built(table, length)
            found.append(replace(question, series=series, run_length=length))
        return found

    def _built(self, table: Any, length: float | None) -> Question:
        if self._lacks_block(table):
            if not length:
                key = "period" if "period" in table else "return_period"
                with at(key):  # The stand-in must leave room for several blocks.
                    length = min(_USUAL_LENGTH, seconds(table[key]) / 10)
            if abs(round(length) - length) < _ROUNDED * length:
                length = round(length)
            table = {**table, "block": f"{length:.9g} s"}
        return build_question(table, self._inputs)

    def _lacks_block(self, table: Any) -> bool:
        """Whether a question on series, or on their reductions, counts time and has no block."""
        if not (self._has_series and isinstance(table, Mapping)):
            return False
        if "block" in table or "fatigue" in table:
            return False
        text = table.get("failure", table.get("response"))
        if not (isinstance(text, str) and {"period", "return_period"} & set(table)):
            return False
        try:
            leaves = Expression(text).leaves
        except StudyError:  # It is refused, with its place, when the question is built.
            return False
        _, behind = self.formulas.behind(leaves)
        return any(map(self._is_series, (*leaves, *behind)))

    def _rewritten(self, place: str, table: Any) -> tuple[Any, tuple[str, ...]]:
        """The table with each series' worst value in its place, and the names of those values."""
        with at(place):
            question = self._built(table, None)
            if question.fatigue:
                return table, self._fatigue(question)
            if not any(map(self._is_series, stepwise_names(question.expression))):
                return table, ()
            if question.kind == "horizon":
                raise StudyError("a horizon counts steps of the inputs; for a series give a period")
            rewriter = Rewriter(self._inputs, self._is_series)
            if question.limit_state:
                changed = {"failure": rewriter.failure(question.limit_state)}
            else:
                changed = {"response": rewriter.response(question.expression)}
        self.subjects = rewriter.subjects | self.subjects
        return {**table, **changed}, tuple(rewriter.subjects)

    def _fatigue(self, question: Question) -> tuple[str, ...]:
        assert question.fatigue is not None
        series = question.fatigue.split.part
        if not any(map(self._is_series, stepwise_names(series))):
            raise StudyError(
                f"fatigue: {shorten(series.source)} is not a time series. Give `series` in [data], "
                "or a model's series output and its `step` in [model]"
            )
        name = Subject(series).name
        earlier = self.subjects.get(name, Subject(series))
        with_means = earlier.with_means or question.fatigue.curve.ultimate is not None
        self.subjects[name] = Subject(series, counted=True, with_means=with_means)
        return (name,)


def is_reduction(name: str) -> bool:
    """A reduction is named by its own text, such as "mean(flap)"."""
    return name.endswith(")")
