"""What makes a surrogate a scikit-learn estimator.

The protocol is written out here and not inherited from `BaseEstimator`, whose import would add
0.3 s to a study of about 2 s that has no other use for it (`benchmarks/bench_start.py`).
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from windtail.core.errors import StudyError, at, shorten, unknown
from windtail.core.options import Option, Options
from windtail.core.protocols import Array, Settling, Surrogate, has
from windtail.surrogates.arrays import ArgumentError, Shapes

_options = cache(Options)


class BaseSurrogate(ABC):
    """A constructor only stores its options, so that `clone` and `set_params` work. They are
    checked by `settle_options`, which the host calls on building it, and `fit` calls again."""

    multi_output = False
    _kept_as: ClassVar[Mapping[str, str]] = {"design": "_design"}
    """Options that are stored under another name, because theirs is that of a capability."""
    _shapes: Shapes | None = None
    """Each fit ends by setting it."""

    @abstractmethod
    def predict(self, X: Any) -> Array: ...

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R^2 of the prediction, averaged over the outputs."""
        from sklearn.metrics import r2_score

        predicted = self.predict(X)
        try:
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        except ValueError as error:
            raise ArgumentError(f"the prediction cannot be scored against y: {error}") from None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Its options and, if `deep`, those of the parts that it holds, as `member__degree`."""
        params = {}
        for name in inspect.signature(type(self)).parameters:
            params[name] = value = getattr(self, self._kept_as.get(name, name))
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                params |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change options for the next fit. A part is replaced before its own options are set."""
        for key in sorted(params, key=lambda key: key.count("__")):
            name, _, inner = key.partition("__")
            if key not in (known := self.get_params(deep=bool(inner))):
                raise ArgumentError(unknown("option", key, known))
            if inner:
                known[name].set_params(**{inner: params[key]})
            else:
                setattr(self, self._kept_as.get(name, name), params[key])
        return self

    def settle_options(self) -> None:
        """Check the options as a study's are checked, and fill in those that follow from others."""
        for option, value in self._changed_options():
            checked = self._part(option, value) if option.part_kind else option.check(value)
            if type(checked) is not type(value):
                setattr(self, self._kept_as.get(option.name, option.name), checked)
        self._reconcile()

    def _reconcile(self) -> None:  # noqa: B027
        """Refuse options that contradict each other, and fill in defaults."""

    def _changed_options(self) -> Iterator[tuple[Option, Any]]:
        """Those that are not at their defaults. A subclass need not store its own."""
        for name, option in _options(type(self)).items():
            value = getattr(self, self._kept_as.get(name, name), option.default)
            if type(value) is not type(option.default) or value != option.default:
                yield option, value

    def _part(self, option: Option, value: Any) -> Any:
        """A member, which a host can also build from a name or a table."""
        with at(option.name):
            if host := getattr(self, "host", None):
                return host.create(option.part_kind, value)
            if not isinstance(value, Surrogate):
                raise StudyError(f"it must have fit and predict, and {shorten(value)} has not")
            if has(value, Settling):
                value.settle_options()
        return value

    @property
    def n_features_in_(self) -> int:
        if self._shapes is None:
            raise AttributeError("n_features_in_ is known only after a fit")
        return self._shapes.columns

    @property
    def feature_names_in_(self) -> Array:
        if self._shapes is None or self._shapes.labels is None:
            raise AttributeError("feature_names_in_ is known only after a fit to a DataFrame")
        return np.array(self._shapes.labels, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return self._shapes is not None

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=self.multi_output),
            regressor_tags=RegressorTags(),
        )

    def get_metadata_routing(self) -> Any:
        """Where scikit-learn's routing is switched on, it asks for every keyword that it takes."""
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        for method in ("fit", "score"):
            for name in list(inspect.signature(getattr(self, method)).parameters)[2:]:
                getattr(request, method).add_request(param=name, alias=True)
        return request

    def __repr__(self) -> str:
        changed = (f"{option.name}={value!r}" for option, value in self._changed_options())
        return f"{type(self).__name__}({', '.join(changed)})"
