"""The built-in readers."""

from windtail.core.hookspecs import Factories, hookimpl


@hookimpl
def windtail_readers() -> Factories:
    return {
        "csv": f"{__name__}.delimited:Delimited",
        "xlsx": f"{__name__}.workbook:Workbook",
        "out": f"{__name__}.openfast.text:OpenfastText",
        "outb": f"{__name__}.openfast.binary:OpenfastBinary",
        "sel": f"{__name__}.hawc2:Hawc2",
        "dat": f"{__name__}.hawc2:Hawc2Data",
        "hdf5": f"{__name__}.gtsdf:Gtsdf",
        "bladed": f"{__name__}.bladed.results:Bladed",
    }
