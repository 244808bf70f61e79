"""What a user asks to have fitted."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

from ..checks.wording import count_of
from ..numerics.arrays import listed
from ..numerics.matrices import checked
from ..numerics.streamed import is_streamed
from .dataset_checks import require_fittable
from .inputs import from_arguments, from_dataset, order_warnings
from .inverse_kinship import inverse_warnings
from .joint import JointModel
from .model import Model
from .naming import naming_of_dataset, naming_of_target
from .priors import Priors
from .responses import RESPONSES
from .trait_values import has_several_traits


class Problem:
    """A Bayesian regression or linear mixed model. The inputs are copied, never changed or made dense.

    Args:
        X: features: an array, a SciPy sparse matrix, a pandas, polars or Arrow table, or None. It is stored
            in the smallest type that holds its values exactly. A wide Dask array is not copied, but read a
            block of columns at
            a time. Several blocks of features, each with a variance of its own, go in a dictionary, as in
            {"markers": X, "spectra": S}. A spike-and-slab prior applies to the first block.
        y: the target: one finite number for each row, or what the ``response`` takes. A table of several
            columns holds several traits, whose effects and noise are correlated. Traits may have missing
            values.
        fixed: covariates, as an array or a DataFrame. Text columns are coded against their first level.
        groups: grouping factors, as {name: one label for each row}, or a DataFrame.
        intercept: whether to add a constant to the fixed effects.
        priors: a Priors object. The default priors follow the scale of the data.
        feature_names: by default, the columns of a DataFrame. New tables are then matched by name.
        weights: each row's noise has the precision τ times its weight. A weight of zero sets the row aside.
        response: "gaussian"; "binary" for two labels, or for two columns of successes and failures;
            "ordinal" for numbers or an ordered Categorical; or "censored" for two columns of lower and upper
            bounds, with NaN for an open end. Binary and ordinal responses take no weights.
        slopes: random slopes, as {group: a table of covariates}. They are correlated with each other and with
            the group's intercept, as in lme4's (x | g).
        independent_slopes: the same without correlations, as in (x || g).
        slopes_only: the groups that have slopes and no random intercept, as in (0 + x | g).
        kinship: {group: a square DataFrame with the group's labels on both axes}. The covariance of the
            group's intercepts, and of any slopes, is proportional to it. It may hold individuals without a
            record.
            A group such as "line:env", with labels such as "L1:north", may have the kinship of its lines.
        pedigree: {group: a DataFrame of individual, sire and dam}, in place of a kinship. The rows may come
            in any order, and an unknown parent is 0, missing or blank.
        **terms: the data of any further kind of term, under that kind's keyword. ``features_by={name:
            labels}`` lets the features' effects vary by a factor, and ``noise_by`` the noise's variance.

    Attributes:
        priors: as given.

    Example:
        >>> X = [[0, 1], [1, 0], [2, 1], [1, 2], [0, 0], [2, 2]]
        >>> Problem(X, [1.2, 0.8, 3.1, 2.9, 0.1, 4.2], groups={"site": list("aabbcc")})
        Problem(6 rows, 2 features, 1 fixed, group 'site' of 3)
    """

    def __init__(
        self,
        X: Any,
        y: Any,
        *,
        fixed: Any = None,
        groups: Any = None,
        intercept: bool = True,
        priors: Priors | None = None,
        feature_names: Sequence[str] | None = None,
        weights: Any = None,
        response: str = "gaussian",
        slopes: Any = None,
        independent_slopes: Any = None,
        slopes_only: Sequence[str] = (),
        kinship: Any = None,
        pedigree: Any = None,
        **terms: Any,
    ) -> None:
        if priors is not None and not isinstance(priors, Priors):
            raise ValueError(f"priors must be a Priors object, such as Priors.paper(), not {priors!r}.")
        self.priors = priors or Priors()
        if (kind := str(response).lower()) not in RESPONSES:
            raise ValueError(f"response must be one of {listed(sorted(RESPONSES))}, not {response!r}.")
        naming = terms.pop("_naming", None) or naming_of_target(y)  # Only from_data passes one.
        terms |= {"slopes": slopes, "independent_slopes": independent_slopes, "slopes_only": slopes_only}
        terms |= {"kinship": kinship, "pedigree": pedigree, "weights": weights}
        inputs = from_arguments(X=X, fixed=fixed, groups=groups, feature_names=feature_names, **terms)
        disorder = order_warnings({"y": y} | inputs)
        inputs["X"] = X if (X := inputs["X"]) is None or is_streamed(X) else checked(X)
        if kind == "gaussian" and has_several_traits(y):
            self._model = JointModel(y, weights, inputs, bool(intercept), self.priors, naming)
        else:
            self._model = Model(RESPONSES[kind](y, weights), inputs, bool(intercept), self.priors, naming)
        self._model.data_warnings += disorder + inverse_warnings(self._model.specification.terms)
        for warning in disorder:
            warnings.warn(warning, stacklevel=2)

    @classmethod
    def from_data(cls, data: Any, priors: Priors | None = None) -> Self:
        """Make the problem of a Dataset. Its runs remember how the columns were prepared, for new rows.

        Args:
            data: from ``mlgibbs.data.read`` or ``load``, with a target.
            priors: by default they follow the data's scale.

        Returns:
            The Problem.
        """

        require_fittable(data)
        recipe = data.recipe
        inputs: dict[str, Any] = from_dataset(data) | {"_naming": naming_of_dataset(data, recipe)}
        y = RESPONSES[data.response].target_in(data) if data.response in RESPONSES else data.y
        problem = cls(y=y, priors=priors, intercept=data.intercept, response=data.response, **inputs)
        if classes := data.classes:  # A Dataset holds them apart from its y of 0 and 1.
            specification = problem._model.specification
            family = replace(specification.family, classes=list(classes))
            problem._model.specification = replace(specification, family=family)
        problem._model.metadata = {"data": data.name, "recipe": recipe}
        problem._model.data_warnings[:0] = data.warnings
        return problem

    @property
    def rows(self) -> int:
        """The number of training rows."""
        return self._model.observed_rows

    @property
    def features(self) -> int:
        """The number of columns of X."""
        return self._model.specification.reported_features

    @property
    def block_names(self) -> list[str]:
        """The names of the blocks of effects.

        The features are "u", a group has its own name, a slope has a name such as "dose|farm", and fixed
        effects that have a prior are "v".
        """
        return self._model.specification.reported_blocks

    @property
    def fingerprint(self) -> str:
        """A SHA-256 of the data and priors, which tells whether a checkpoint was made from this problem."""
        return self._model.fingerprint

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the model, and what to try."""
        return self._model.warnings

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copy the arrays. joblib passes them as read-only maps, for which numba would compile again."""
        vars(self).update(deepcopy(state))

    def __repr__(self) -> str:
        others = [each for each in self._model.blocks if each.term.has_share and not each.term.clustered]
        sizes = "".join(f", {term.called(name)} {name!r} of {term.size:,}" for name, term, _, _ in others)
        fixed = len(self._model.specification.fixed.names)
        return f"Problem({self.rows:,} rows, {count_of(self.features, 'feature')}, {fixed} fixed{sizes})"


def take_released_priors(problem: Problem) -> None:
    """Give the ``problem`` the default priors of format versions 1 and 2, to resume a study from then."""
    problem._model = problem._model.as_sampled(problem._model.specification, True) or problem._model


def model_of(problem: Problem) -> Model:
    """The Model inside a problem. It is for the engine's use, and is not part of the public interface."""
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, not a {type(problem).__name__}.")
    return problem._model
