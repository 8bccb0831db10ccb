"""The built-in executors."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_executors() -> Factories:
    return {
        "serial": f"{__name__}.serial:Serial",
        "threads": f"{__name__}.threads:Threads",
        "processes": f"{__name__}.processes:Processes",
        "dask": f"{__name__}.dask.executor:Dask",
    }
