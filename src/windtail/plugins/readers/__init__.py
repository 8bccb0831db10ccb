"""The built-in readers."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_readers() -> Factories:
    return {
        "csv": f"{__name__}.delimited:Delimited",
        "xlsx": f"{__name__}.workbook:Workbook",
    }
