"""The sampler as a scikit-learn regressor and classifier."""

import warnings
from inspect import Parameter, Signature
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import sparse

from .model.problem import Problem
from .model.responses.response import NOISE, checked_weights
from .numerics.arrays import Array, listed
from .numerics.memory import require_memory
from .options.settings import SETTINGS, Settings, with_levels_set
from .results.prediction import Prediction
from .results.summary import Summary
from .sampling.stream import sample

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "MultilevelRegressor and MultilevelClassifier need scikit-learn: pip install scikit-learn"
    ) from error

_FEWEST_ROWS = 3  # for the intercept and two variances
_DEFAULTS = {name: each.default for name, each in SETTINGS.items() if name != "seed"} | {"random_state": None}
_DEFAULTS["levels"] = int(Settings.levels)  # scikit-learn wants defaults of plain types.
_SIGNATURE = Signature(
    [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
    + [Parameter(name, Parameter.KEYWORD_ONLY, default=default) for name, default in _DEFAULTS.items()]
)


def _one_for_each_row(sample_weight: Any, y: Array) -> Array:
    weights = np.full(len(y), sample_weight) if np.isscalar(sample_weight) else np.asarray(sample_weight)
    if weights.shape != y.shape:
        raise ValueError(f"sample_weight has the shape {weights.shape}; give one for each of {len(y)} rows.")
    return weights


def _repeated(X: Any, y: Array, sample_weight: Any) -> tuple[Any, Array]:
    counts = checked_weights(_one_for_each_row(sample_weight, y), len(y))
    if (counts != np.rint(counts)).any() or not counts.any():
        raise ValueError(
            "A classifier's sample_weight counts how often each row was seen. Give whole numbers, with at "
            "least one weight that is not zero."
        )
    entries = counts @ np.diff(X.indptr) if sparse.issparse(X) else counts.sum() * X.shape[1]
    require_memory(16 * (entries + counts.sum()), "Repeating the rows", "Use smaller weights.")
    rows = np.repeat(np.arange(len(y)), counts.astype(int))
    return X[rows], y[rows]


class _Estimator(BaseEstimator):
    """What the regressor and the classifier share: their arguments, and the sampling."""

    def __init__(self, **arguments: Any) -> None:
        vars(self).update(_DEFAULTS, **_SIGNATURE.bind(self, **arguments).kwargs)

    # scikit-learn finds an estimator's parameters in this signature.
    vars(__init__)["__signature__"] = _SIGNATURE

    def _sample(self, X: Any, y: Any, **model: Any) -> Summary:
        arguments = self.get_params()
        seed = arguments.pop("random_state")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        # scikit-learn passes every argument explicitly, so the default number of levels counts as not set.
        settings = with_levels_set(Settings(**arguments, seed=int(seed)), False)
        problem = Problem(X, y, feature_names=getattr(self, "feature_names_in_", None), **model)
        self.run_ = sample(problem, settings)
        summary = self.run_.summary()
        for warning in summary.warnings:
            warnings.warn(warning, stacklevel=3)
        return summary

    def _predict(self, X: Any) -> Prediction:
        check_is_fitted(self)
        return self.run_.predict(validate_data(self, X, accept_sparse="csr", reset=False))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class MultilevelRegressor(RegressorMixin, _Estimator):
    """Bayesian ridge regression, with the noise and the shrinkage sampled along with the effects.

    The arguments are the fields of ``Settings``, with ``random_state`` for the seed. If you leave the levels,
    the threshold, the coarse size and the cycle at their defaults, multigrid and krylov choose their own
    levels. For covariates, groups or other priors, use ``Problem`` and ``sample``.

    Attributes:
        coef_: the posterior mean of each feature's effect.
        intercept_: the posterior mean of the intercept.
        run_: the whole Run, with its traces, intervals and summary.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Sample the posterior. Each warning of the run's summary is issued as a Python warning.

        Args:
            X: the features, dense or sparse, with a row for each observation.
            y: the target of each row.
            sample_weight: divides the variance of each row's noise, as in lme4. Only the ratios matter, so
                a weight of 2 is not the same as a repeated row. Zero sets a row aside.

        Returns:
            This estimator, fitted.
        """
        X, y = validate_data(self, X, y, accept_sparse="csr", y_numeric=True, ensure_min_samples=_FEWEST_ROWS)
        weights, usual = None if sample_weight is None else _one_for_each_row(sample_weight, y), 1.0
        means = self._sample(X, y, weights=weights).table["mean"].to_dict()
        if weights is not None:
            usual = np.median(weights[weights > 0])
        self.coef_, self.intercept_ = self.run_.coef, means["intercept", "intercept"]
        self._noise_variance = means["variance", NOISE] / usual
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict new rows.

        Args:
            X: the rows, with the features that ``fit`` saw.
            return_std: whether to give the standard deviation of a new observation too. It includes the
                noise, as that of ``BayesianRidge`` does, for a row of the median weight.

        Returns:
            The posterior mean of each row's target, or the means and the standard deviations.
        """
        prediction = self._predict(X)
        if not return_std:
            return prediction.mean
        return prediction.mean, np.sqrt(prediction.sd**2 + self._noise_variance)


class MultilevelClassifier(ClassifierMixin, _Estimator):
    """Bayesian probit regression for two classes, with the shrinkage sampled along with the effects.

    The arguments are those of ``MultilevelRegressor``; the sampler must take a binary response.

    Attributes:
        classes_: the two labels, in sorted order.
        coef_: the posterior mean of each feature's effect on the liability, with the shape (1, features).
        intercept_: that of the intercept, with the shape (1,).
        run_: the whole Run, with its traces, intervals and summary.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Sample the posterior. Each warning of the run's summary is issued as a Python warning.

        Args:
            X: the features, dense or sparse, with a row for each observation.
            y: the class of each row.
            sample_weight: how often each row was seen, in whole numbers. In a probit model the noise variance
                is fixed, so a weight cannot scale it.

        Returns:
            This estimator, fitted.
        """
        X, y = validate_data(self, X, y, accept_sparse="csr", ensure_min_samples=_FEWEST_ROWS)
        check_classification_targets(y)
        if sample_weight is not None:
            X, y = _repeated(X, y, sample_weight)
        classes = np.unique(y)
        if type_of_target(y) != "binary" or len(classes) < 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {len(classes)} "
                f"class{'es' * (len(classes) > 1)}: {listed(classes.tolist())}. For more than two, wrap this "
                "estimator in OneVsRestClassifier."
            )
        means = self._sample(X, y, response="binary").table["mean"].to_dict()
        self.classes_, self.coef_ = classes, self.run_.coef[None]
        self.intercept_ = np.array([means["intercept", "intercept"]])
        return self

    def predict_proba(self, X: Any) -> Array:
        """The posterior probability of each of ``classes_``, in two columns, for the rows ``X``."""
        later = self._predict(X).mean
        return np.column_stack([1 - later, later])

    def predict(self, X: Any) -> Array:
        """The likelier class of each of the rows ``X``."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
