"""A model written as formulas."""

from windtail.core.errors import StudyError, at
from windtail.core.protocols import Array, Values
from windtail.core.question.expression import Expression, check_name


class ExpressionModel:
    """Outputs as expressions in the inputs and in earlier outputs.

    outputs: the formulas by name, as in { load = "0.5 * rho * u**2" }.
    """

    cheap = True

    def __init__(self, outputs: dict[str, str]) -> None:
        if not outputs:
            raise StudyError('outputs is empty; write outputs = { load = "..." }')
        self.expressions: dict[str, Expression] = {}
        needed: dict[str, None] = {}
        for name, text in outputs.items():
            with at(f"outputs.{name}"):
                check_name(name)
                expression = Expression(text)
                if not expression.names:
                    raise StudyError("it names no input; put a constant under [inputs]")
                for used in expression.leaves:
                    if used in outputs and used not in self.expressions:
                        raise StudyError(
                            f"{used!r} is an output, so it can be used only by later outputs, and "
                            "cannot also be an input"
                        )
            needed |= {used: None for used in expression.leaves if used not in outputs}
            self.expressions[name] = expression
        self.inputs = tuple(needed)
        self.outputs = tuple(outputs)

    def identity(self) -> dict[str, str]:
        return {name: expression.source for name, expression in self.expressions.items()}

    def __call__(self, /, **values: Array) -> Values:
        for name, expression in self.expressions.items():
            values[name] = expression(values)
        return {name: values[name] for name in self.outputs}
