"""An error in a module of its own, so that scikit-learn is imported only once it is raised."""

from sklearn import exceptions

from windtail.core.errors import StudyError


class NotFittedError(StudyError, exceptions.NotFittedError):
    """The surrogate was used before its fit."""
