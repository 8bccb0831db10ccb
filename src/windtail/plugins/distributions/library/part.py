"""The `library` distribution, which stands behind an input that is given as an object."""

from typing import Any

from windtail.core.errors import StudyError, shorten
from windtail.core.inputs.libraries import library_of
from windtail.core.protocols import Distribution, Host
from windtail.plugins.distributions.library.refusals import NO_DISTRIBUTION


def library(host: Host, distribution: Any) -> Distribution:
    """From Python only: another library's distribution. The object alone means the same.

    distribution: a distribution of scipy.stats, chaospy or OpenTURNS, with one dimension.
    """
    if isinstance(distribution, type):
        raise StudyError(f"{distribution.__name__} is a class; call it with its parameters")
    if isinstance(distribution, Distribution):
        return distribution
    # Each library takes a good part of a second to import, so only the one in use is.
    match library_of(distribution):
        case "scipy":
            from windtail.plugins.distributions.library.of_scipy import from_scipy

            return from_scipy(host, distribution)
        case "chaospy":
            from windtail.plugins.distributions.library.of_chaospy import from_chaospy

            return from_chaospy(host, distribution)
        case "openturns":
            from windtail.plugins.distributions.library.of_openturns import from_openturns

            return from_openturns(host, distribution)
    raise StudyError(f"{shorten(distribution)}: {NO_DISTRIBUTION}")
