"""What all of a study's questions stand on: its inputs, their parts, and its runs."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from windtail.core.capabilities import Capabilities
from windtail.core.data.digests import joint_digest
from windtail.core.errors import StudyError, at
from windtail.core.execution.memory import RunMemory
from windtail.core.options import Option
from windtail.core.protocols import Needing, Progress, has
from windtail.registry.catalog import Registry
from windtail.registry.study.builder import Builder, Built
from windtail.registry.study.inputs_table import build_inputs
from windtail.registry.study.questions import is_a_list, singles
from windtail.registry.study.study import Study
from windtail.registry.study.supply import Supply

_SEED = Option("seed", Annotated[int, Field(ge=0)])
# Practical: more files of series than this are listed in the first question's result alone.
_LISTED_IN_EACH = 100


@dataclass(frozen=True)
class Parts:
    """Those of one question."""

    sampler: Built
    estimator: Built
    surrogate: Built | None

    @property
    def needs(self) -> list[str]:
        """The inputs and outputs that they use besides the question's."""
        parts = (self.sampler.part, self.estimator.part)
        needs = [name for part in parts if has(part, Needing) for name in part.needs]
        return [*needs, *(Capabilities.of(self.surrogate.part).needs if self.surrogate else ())]


class Setup:
    """Building it reads the data, after the tables have been checked. It calls no model."""

    def __init__(
        self, study: Study, registry: Registry, progress: Progress, memory: RunMemory | None
    ) -> None:
        if not isinstance(registry, Registry):
            raise StudyError(
                "registry must be a windtail.Registry; give a plugin to its register()"
            )
        tables = study.to_dict()
        self.builder = Builder(registry, study.folder)
        self.singles = singles(study)
        self.seed = _SEED.check(tables.get("seed", 0))
        correlation = tables.get("correlation")
        self.inputs = build_inputs(tables.get("inputs", {}), correlation, self.builder)
        self._is_a_list = is_a_list(study)
        self.parts = [self._parts(number) for number in range(len(self.singles))]
        asked = [(single.place, single.study.to_dict().get("question")) for single in self.singles]
        needs = list(dict.fromkeys(name for parts in self.parts for name in parts.needs))
        self.supply = Supply(study, self.builder, self.inputs, asked, needs, progress, memory)

    def place(self, number: int) -> str:
        """What to put before a message about one question: nothing, unless there is a list."""
        return self.singles[number].place if self._is_a_list else ""

    def files(self, number: int) -> dict[str, Any]:
        """For one question's provenance: the hash of each file, and one for all the `series`."""
        series = self.supply.data.digests if self.supply.data else {}
        listed = series if number == 0 or len(series) <= _LISTED_IN_EACH else {}
        together = {"files": len(series), "sha256": joint_digest(series.values())}
        return {"files": self.builder.files | listed, "series": together if series else None}

    def _parts(self, number: int) -> Parts:
        tables = self.singles[number].study.to_dict()

        def part(kind: str, default: Any = None) -> Built:
            with at(self.place(number)), at(kind):
                return self.builder.build(kind, tables.get(kind, default))

        sampler, estimator = part("sampler", "random"), part("estimator", "auto")
        return Parts(sampler, estimator, part("surrogate") if "surrogate" in tables else None)
