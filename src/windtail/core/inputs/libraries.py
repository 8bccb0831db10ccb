"""Telling which library a distribution object comes from, without importing any."""

from typing import Any

LIBRARIES = ("scipy", "chaospy", "openturns")


def library_of(thing: object) -> str | None:
    """The one of `LIBRARIES` that defines its class, or a base of its class."""
    kind = thing if isinstance(thing, type) else type(thing)
    homes = (str(base.__module__).partition(".")[0] for base in kind.__mro__)
    return next((home for home in homes if home in LIBRARIES), None)


def described(thing: Any) -> str:
    """Such an object with its parameters, as in "scipy: weibull_min(2, scale=11)"."""
    library, text = library_of(thing), str(thing)
    if library == "scipy" and hasattr(thing, "rvs"):  # scipy's older objects show only an address.
        family = getattr(thing, "dist", thing)
        named = [f"{key}={value}" for key, value in getattr(thing, "kwds", {}).items()]
        arguments = ", ".join([*map(str, getattr(thing, "args", ())), *named])
        text = f"{type(family).__name__.removesuffix('_gen')}({arguments})"
    return f"{library}: {' '.join(text.split())}"
