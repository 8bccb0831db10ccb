"""Any scikit-learn regressor as a surrogate."""

import inspect
from importlib import import_module
from typing import Any, Self

import numpy as np

from windtail.core.capabilities import Capabilities
from windtail.core.errors import RunError, StudyError, blaming, check_keys, shorten, unknown
from windtail.core.limits import Count
from windtail.core.protocols import Array
from windtail.numerics.stats.weights import location_and_scale
from windtail.surrogates.arrays import Sample, fitted
from windtail.surrogates.base import BaseSurrogate

_DEFAULT = "sklearn.ensemble:GradientBoostingRegressor"
# Practical: a kernel method holds a value for each row and training run, so rows count this wide.
_HELD = 256


class Regressor(BaseSurrogate):
    """Any regressor with scikit-learn's fit and predict.

    regressor: "package.module:Class" or, from Python, a class or an instance, which is cloned.
      By default gradient-boosted trees, which are flat beyond the training runs.
    params: a table of the regressor's own parameters.
    standardise: whether the regressor sees inputs and outputs of mean 0 and variance 1.
    runs: how many training runs to make.
    """

    multi_output = True

    def __init__(
        self,
        regressor: Any = None,
        params: dict[str, Any] | None = None,
        standardise: bool = True,
        runs: Count | None = None,
    ) -> None:
        self.regressor, self.params, self.standardise = regressor, params, standardise
        self.runs = runs

    def _reconcile(self) -> None:
        self._build()  # This refuses a wrong name or parameter before any model call.

    @property
    def takes_weights(self) -> bool:
        return _weight_keyword(self._build()) is not None

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            multi_output=True, takes_weights=self.takes_weights, details=self.details
        )

    def minimum_runs(self, columns: int) -> int:
        return 2

    def fit(self, X: Any, y: Any, *, inputs: Any = None, sample_weight: Any = None) -> Self:
        """Each output gets a regressor of its own. The distribution of the inputs is not used."""
        self.settle_options()
        sample = Sample.of(X, y, sample_weight, inputs)
        sample.require(2, "a regressor", "Give it more runs")
        regressors = [self._build() for _ in sample.Y.T]
        name, keywords = type(regressors[0]).__name__, {}
        if np.ptp(sample.weights) > 0:
            if (keyword := _weight_keyword(regressors[0])) is None:
                raise StudyError(
                    f"the runs have weights, but {name} takes none. Choose a regressor whose fit "
                    "takes sample_weight, or leave the weights out"
                )
            keywords[keyword] = sample.weights
        x_scaling, y_scaling = (self._scaling(v, sample.weights) for v in (sample.X, sample.Y))
        inputs_seen = (sample.X - x_scaling[0]) / x_scaling[1]
        outputs_seen = (sample.Y - y_scaling[0]) / y_scaling[1]
        with blaming(f"fitting {name}"):
            for regressor, output in zip(regressors, outputs_seen.T, strict=True):
                regressor.fit(inputs_seen, output, **keywords)
        self._regressors, self._x, self._y = regressors, x_scaling, y_scaling
        self._shapes = sample.shapes
        return self

    def predict(self, X: Any) -> Array:
        return fitted(self._shapes).apply(self._predict, X, held=_HELD)

    def details(self) -> dict[str, Any]:
        fitted(self._shapes)
        return {"regressor": " ".join(repr(self._regressors[0]).split())}

    def _predict(self, X: Array) -> Array:
        name, Y = type(self._regressors[0]).__name__, np.empty((len(X), len(self._regressors)))
        for output, regressor in enumerate(self._regressors):
            with blaming(name):
                values = np.asarray(regressor.predict((X - self._x[0]) / self._x[1]), dtype=float)
            if values.size != len(X):
                raise RunError(f"{name} gave shape {values.shape} for {len(X)} rows")
            Y[:, output] = values.ravel()
        return self._y[0] + self._y[1] * Y

    def _scaling(self, values: Array, weights: Array) -> tuple[Any, Any]:
        return location_and_scale(values, weights) if self.standardise else (0.0, 1.0)

    def _build(self) -> Any:
        """A new regressor, with every unset random state fixed."""
        from sklearn.base import clone, is_classifier

        chosen = _DEFAULT if self.regressor is None else self.regressor
        chosen = _imported(chosen) if isinstance(chosen, str) else chosen
        if not (hasattr(chosen, "fit") and hasattr(chosen, "predict")):
            raise StudyError(f"regressor must have fit and predict, and {shorten(chosen)} has not")
        name = getattr(chosen, "__name__", type(chosen).__name__)
        with blaming(name, StudyError):
            params = clone(self.params or {}, safe=False)
            if isinstance(chosen, type):
                accepted = inspect.signature(chosen).parameters
                if not any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
                    check_keys(params, accepted, f"{name} parameter")
                regressor = chosen(**params)
            else:
                regressor = clone(chosen, safe=False)
                if params:
                    check_keys(params, regressor.get_params(), f"{name} parameter")
                    regressor.set_params(**params)
            if hasattr(regressor, "__sklearn_tags__") and is_classifier(regressor):
                raise StudyError(f"{name} is a classifier; choose a regressor")
            if hasattr(regressor, "_parameter_constraints"):
                regressor._validate_params()
            _fix_random_states(regressor)
        return regressor


def _fix_random_states(regressor: Any) -> None:
    if hasattr(regressor, "get_params"):
        settings = regressor.get_params().items()
        unset = [k for k, v in settings if k.split("__")[-1] == "random_state" and v is None]
        regressor.set_params(**dict.fromkeys(unset, 0))
    elif getattr(regressor, "random_state", 0) is None:
        regressor.random_state = 0


def _imported(path: str) -> Any:
    module, _, name = path.rpartition(":" if ":" in path else ".")
    if not module or not name:
        raise StudyError(
            f'regressor must be written like "sklearn.svm:SVR", with its module, not {path!r}'
        )
    with blaming(f"regressor: importing {module}", StudyError):
        found = import_module(module)
    if not hasattr(found, name):
        classes = (k for k, v in vars(found).items() if hasattr(v, "predict"))
        raise StudyError(unknown(f"regressor in {module}", name, classes))
    return getattr(found, name)


def _weight_keyword(regressor: Any) -> str | None:
    """The keyword by which its fit takes weights; a pipeline hands them to its last step."""
    if hasattr(regressor, "steps"):
        name, last = regressor.steps[-1]
        keyword = _weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    named = "sample_weight" in inspect.signature(regressor.fit).parameters
    return "sample_weight" if named else None
