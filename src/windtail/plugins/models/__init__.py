"""The built-in models."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_models() -> Factories:
    return {
        "python": f"{__name__}.python:python",
        "expression": f"{__name__}.expression:ExpressionModel",
        "external": f"{__name__}.external:External",
    }
