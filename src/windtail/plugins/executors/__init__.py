"""The built-in executors."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_executors() -> Factories:
    return {
        "serial": f"{__name__}.serial:Serial",
    }
