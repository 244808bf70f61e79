"""The result of sampling."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd

from ..checks.wording import count_of
from ..model.inputs import is_dataset
from ..model.problem import Problem
from ..model.responses import NOISE_TRACE
from ..numerics.arrays import Array, listed
from ..options.own_samplers import is_own
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from . import saved_form, storage
from .effects import effects_table
from .inclusion import cluster_table
from .inference_data import inference_data
from .levels import LevelSummary, fitted_rates
from .marginal_means import MarginalMeans, factors_of
from .predicting import predict, predict_traits
from .quantities import quantity_table
from .ranking import heritability, ranking
from .residuals import residual_table
from .results import Results
from .summary import Summary, summarise
from .traits import results_of_trait, trait_names


@dataclass(eq=False, repr=False)
class Run:
    """Draws from a posterior, made by ``sample`` or ``stream``. It predicts without the training data.

    Attributes:
        sampler: the sampler that ran; never "auto".
        settings: as given, with the seed that was used.
        rows: training rows.
        sizes: the columns on each level, coarsest first.
        levels: the variances, errors and costs of each level on which draws were taken.
        draw_levels: the level of each kept draw.
        notes: what the run decided for itself, and which settings it ignored.
        setup_seconds, sampling_seconds: the time that each took, without any compiling.
        passes: the work of all chains, counted in passes: one pass reads the whole of X once.
        metadata: a place for your own JSON values, which are saved with the run. A run of
            ``Problem.from_data`` keeps the keys "data" and "recipe" here.
    """

    _results: Results
    sampler: str
    settings: Settings
    rows: int
    sizes: list[int]
    levels: tuple[LevelSummary, ...]
    draw_levels: Array
    notes: tuple[str, ...]
    setup_seconds: float
    sampling_seconds: float
    passes: float
    metadata: dict[str, Any]
    #: For one trait of a run, that run and the trait's name.
    _part_of: "tuple[Run, str] | None" = field(default=None, kw_only=True)

    @property
    def finished(self) -> bool:
        """Whether it has all the draws that its settings ask for."""
        return self._results.checkpoint is None

    @property
    def features(self) -> int:
        """The number of columns of X."""
        return self._results.specification.reported_features

    @property
    def traits(self) -> list[str]:
        """The names of the traits if the model has several, and otherwise an empty list."""
        return [*trait_names(self._results.specification)]

    def trait(self, name: str) -> "Run":
        """Return one of ``traits`` as a run of its own, for its effects, rankings, means and residuals.

        Its draws come from the joint posterior, so they use the information in the other traits too.
        """
        if name not in self._trait_runs:
            results, rows = results_of_trait(self._results, name, self.settings.seed or 0)
            self._trait_runs[name] = replace(self, _results=results, rows=rows, _part_of=(self, name))
        return self._trait_runs[name]

    @cached_property
    def _trait_runs(self) -> dict[str, "Run"]:
        return {}

    @property
    def _of_one_target(self) -> Results:
        """The results, for a question that can only be asked of one target at a time."""
        if self.traits:
            raise ValueError(
                f"This run has several traits. Choose one first, with run.trait({self.traits[0]!r}), and ask "
                "that."
            )
        return self._results

    @property
    def _recipe(self) -> dict[str, Any] | None:
        """The recipe of the training Dataset, or None if the problem was made from arrays."""
        return self.metadata.get("recipe")

    @property
    def block_names(self) -> list[str]:
        """The names that ``effects`` takes, as in ``Problem.block_names``."""
        return self._results.specification.reported_blocks

    @property
    def classes(self) -> tuple[Any, ...] | None:
        """The labels of a binary or ordinal response in order, or None for any other response."""
        classes = self._results.specification.family.classes
        return None if classes is None else tuple(classes)

    @property
    def recipe(self) -> dict[str, Any]:
        """How the training columns were prepared. ``read(path, recipe=run.recipe)`` does so for new rows."""
        return self._recipe or self._results.specification.bare_recipe()

    @property
    def draws_per_level(self) -> list[int]:
        """The kept draws of one chain, coarsest level first."""
        return np.bincount(self.draw_levels, minlength=len(self.sizes)).tolist()

    @property
    def prolongations(self) -> list[Any] | None:
        """Your own levels, as ``Hierarchy.from_prolongations`` takes them; None if the run used none."""
        return self._results.own_levels.matrices() if self._results.own_levels else None

    @property
    def rates(self) -> dict[str, float]:
        """Giles' rates α, β and γ, fitted to ``levels``. With fewer than three levels they are NaN.

        On a level with p columns, the mean of the difference from the level below is proportional to p^(−α),
        its variance to p^(−β), and the cost of a draw to p^γ. The keys are "mean", "variance" and "cost".
        """
        return fitted_rates(self.levels)

    @property
    def coef(self) -> Array:
        """The mean effect of each column of X."""
        return self._of_one_target.drawn.mean[: self.features].copy()

    @property
    def acceptance(self) -> dict[str, float]:
        """The acceptance rate of each Metropolis move, by the name of the move."""
        return dict(self._results.acceptance)

    @property
    def trace_names(self) -> list[str]:
        """The names that ``trace`` takes.

        Depending on the model, they are "tau", "lambda_<block>", "correlation_<name>", "pi", "intercept" and
        "fixed_<name>". "prediction" is the fitted value of the first training row. Your quantities come last.
        """
        hidden = [NOISE_TRACE] if self._results.specification.noise_terms else []
        return [name for name in self._results.traces if name not in hidden]

    def trace(self, name: str) -> Array:
        """Return the kept draws of the trace ``name``, as (chains, draws), in the order of the schedule."""
        if name not in self.trace_names:
            raise ValueError(f"There is no trace {name!r}. Choose from {listed(self.trace_names, 20)}.")
        return self._results.traces[name].copy()

    def quantities(self) -> pd.DataFrame:
        """Summarise the ``quantities`` that were given to ``sample``.

        Returns:
            A row for each, with its ``mean``, that mean's ``mc_error``, and its ``sd``. For each level L,
            ``level_L_variance`` is its variance there, and ``level_L_difference_variance`` that of its
            difference from the level below. The mean of a telescoping sum adds up those differences.
        """
        return quantity_table(self._results, self.draw_levels)

    def effects(self, block: str = "u") -> pd.DataFrame:
        """Summarise the effects of one block.

        Args:
            block: one of ``block_names``: "u" for the features, or the name of a group or a slope.

        Returns:
            A row for each feature or level, with its ``mean``, its ``sd``, and the ``lower`` and ``upper``
            ends of its central 95% interval. With a spike-and-slab prior, ``inclusion`` is the probability
            that a feature's effect is not zero.
        """
        return effects_table(self._results, block)

    def clusters(self) -> pd.DataFrame:
        """Summarise the clusters of similar features, in a run with a spike-and-slab prior.

        Returns:
            A row for each cluster, with its ``first`` and ``last`` feature, its ``size``, the ``best``
            feature, which is most often included, and the probability of ``inclusion`` of any of them.
            Its ``baseline`` is that probability for as many features picked at random.
        """
        if (labels := self._results.clusters) is None:
            raise ValueError("Only a run with a spike-and-slab prior has clusters. Use Priors(sparse=True).")
        included = self._results.drawn.draws.effects[:, : self.features] != 0
        return cluster_table(included, labels, self._results.specification.terms[0].effect_names)

    def predict(
        self,
        X: Any,
        *,
        fixed: Any = None,
        groups: Any = None,
        estimate: str | None = None,
        terms: Sequence[str] | None = None,
        **more: Any,
    ) -> Any:
        """Predict new rows.

        Args:
            X: a Dataset, a table or a file, which is prepared as the training rows were. Or the features
                alone, as ``Problem`` takes them; named columns are matched by name.
            fixed, groups, **more: the rest of the new rows, if X is the features alone. That includes any
                ``slopes`` and ``weights``, but not the kinship, which the run keeps. For several traits,
                ``traits`` is a table of those that have been observed in these rows.
            terms: the terms to add to the fixed effects, such as ``["u"]`` for the features, or ``[]`` for
                none. The rows need no columns for the other terms: those groups get an effect of zero, and
                those features their mean in training. If the rows lack covariates, their means are used too.
            estimate: for a run of css or ensemble, one of its estimates: "telescoped", "ml" or "ensemble".

        Returns:
            A Prediction, with ``mean``, ``sd``, ``mc_error``, ``interval`` and ``draws``. For a binary
            response, these describe the probability of the second of ``classes``. For several traits it is a
            Predictions, whose arrays have a column for each trait.

        Example:
            >>> from mlgibbs.engine import Problem, Settings, sample
            >>> X = [[0, 1], [1, 0], [2, 1], [1, 2], [0, 0], [2, 2]]
            >>> run = sample(Problem(X, [1.2, 0.8, 3.1, 2.9, 0.1, 4.2]), Settings(seed=1))
            >>> run.predict([[1, 1]]).mean.round().tolist()
            [2.0]
        """
        given = {"X": X, "fixed": fixed, "groups": groups} | more
        whole, name = self._part_of or (self, None)
        if not whole.traits:
            return predict(self._results, self._recipe, terms, estimate, **given)
        by_trait = {trait: whole.trait(trait)._results for trait in whole.traits}
        wanted = whole.traits if name is None else [name]
        found = predict_traits(whole._results, by_trait, wanted, self._recipe, terms, estimate, **given)
        return found if name is None else found.trait(name)

    def ranking(self, term: str, data: Any = None, *, top: int = 10, lowest: bool = False) -> pd.DataFrame:
        """Rank the levels of a group, or individuals by their features.

        Args:
            term: one of ``block_names``: a group, one of its slopes, or "u" for the features.
            data: for the features, the individuals to rank, in any form that ``predict`` takes. The rows of a
                Dataset that have no target are ranked too, and the records of one ID count once.
            top: how many of the best count for ``p_top``.
            lowest: whether a low value is the better one.

        Returns:
            A row for each level or individual, the best first. ``mean``, ``sd``, ``lower`` and ``upper``
            describe its effect; for features, that is its difference from the average training row.
            ``reliability`` is 1 − (posterior variance / prior variance), and ``p_top`` is the
            probability that it is among the ``top`` best.
        """
        return ranking(self._of_one_target, self._recipe, term, data, top, lowest)

    def heritability(self) -> pd.DataFrame:
        """Return the heritability due to each genetic term: markers, or a group with a kinship or pedigree.

        Each row has the ``mean`` and the ends of a 95% interval. Its ``basis`` says how it is defined.
        """
        if self.traits:
            return pd.concat(
                self.trait(name).heritability().add_prefix(f"{name}|", axis=0) for name in self.traits
            )
        return heritability(self._results, self._recipe)

    @property
    def factors(self) -> dict[str, list[str]]:
        """The fixed factors that ``means`` and ``contrasts`` take, with their labels, the reference first."""
        if self.traits:
            return self.trait(self.traits[0]).factors
        factors = factors_of(self._results.specification, self._recipe)
        return {name: [*labels] for name, labels in factors.items()}

    def means(self, factor: str) -> pd.DataFrame:
        """Estimate the marginal means of a fixed factor, as R's emmeans defines them.

        The labels of the other factors count equally, covariates and features stand at their means, and
        groups have no effect. For a binary or ordinal response, the means are on the liability scale.

        Args:
            factor: one of ``factors``, or several as in "arm:site" for the means of their combinations.

        Returns:
            A row for each label, with its ``mean``, its ``sd``, and the ``lower`` and ``upper`` ends of its
            95% interval. They are NaN if the mean needs a combination of labels that the data lack.
        """
        return self._marginal_means(factor).means()

    def contrasts(self, factor: str) -> pd.DataFrame:
        """Estimate the difference between each two marginal means of a fixed factor.

        Args:
            factor: as for ``means``.

        Returns:
            A row "b - a" for each label b and each earlier label a, with the columns of ``means`` and the
            probability ``p_positive`` that it is above zero. There is no adjustment for multiple comparisons.
        """
        return self._marginal_means(factor).contrasts()

    def _marginal_means(self, factor: str) -> MarginalMeans:

        lowest = self.draw_levels.max(initial=0) if SAMPLERS[self.sampler].telescoping else 0
        return MarginalMeans(self._of_one_target, self._recipe, factor, self.draw_levels >= lowest)

    def residuals(self, data: Any) -> pd.DataFrame:
        """Check the fit of the training rows.

        Args:
            data: the Dataset that the run was fitted to.

        Returns:
            For each row the ``observed`` target, the ``fitted`` value and their ``residual``. If the model is
            right, the ``standardized`` residuals are standard normal, and lie near their ``normal_quantile``.
            ``stands_out`` marks the outliers, at the 5% level with a Bonferroni correction.
        """
        results = self._of_one_target
        if not is_dataset(data) or data.y is None:
            raise ValueError("Residuals need the Dataset that the run was fitted to, with its target.")
        data = data.trait(self._part_of[1]) if self._part_of and data.y.ndim == 2 else data
        return residual_table(results, predict(results, self._recipe, X=data), data)

    def summary(self) -> Summary:
        """Return the fixed effects, variances and proportions of variance, with diagnostics and warnings."""
        return summarise(self._results, self.draw_levels, SAMPLERS[self.sampler], self.settings)

    def to_arviz(
        self, problem: Problem | None = None, *, effects: bool = True, megabytes: float = 500
    ) -> Any:
        """Convert the draws of the finest level for ArviZ.

        Args:
            problem: the one that was sampled. A run holds no training data, so without it there is no
                ``observed_data``, ``log_likelihood`` or ``posterior_predictive``, which ``arviz.loo``,
                ``arviz.compare`` and posterior predictive plots need.
            effects: whether the posterior holds each block's effects, with their labels, beside the traces.
            megabytes: the memory allowed for the effects and the rows' values. You get a warning if the draws
                must be thinned to fit, or if the run stored the effects of only some draws.

        Returns:
            An InferenceData or, from version 1 of ArviZ, a DataTree.
        """
        telescoping, seed = SAMPLERS[self.sampler].telescoping, self.settings.seed or 0
        return inference_data(self._results, self.draw_levels, telescoping, seed, problem, effects, megabytes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to the file ``path``. An existing file is replaced only if the writing succeeds."""
        if self._part_of:
            raise ValueError("This is one trait of a run. Save the whole run, which holds every trait.")
        storage.write(path, saved_form.to_tree(vars(self)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Return the run saved in ``path``. A damaged file, or one of a newer release, raises ValueError."""
        with storage.reading(path) as tree:
            return cls(**saved_form.from_tree(tree))

    def __repr__(self) -> str:
        info = SAMPLERS[self.sampler]
        state = "exact" if info.exact or (len(self.sizes) == 1 and not is_own(info)) else "approximate"
        state += "" if self.finished else ", unfinished"
        lines = [
            f"Run of the sampler {info.label(self.settings.solver)}, {state}: "
            f"{count_of(self.settings.chains, 'chain')} × {count_of(self.draw_levels.size, 'draw')} on "
            f"{self.rows:,} rows and {count_of(self.features, 'feature')}",
            f"set-up {self.setup_seconds:.3g} s, sampling {self.sampling_seconds:.3g} s, "
            f"seed {self.settings.seed}",
        ]
        if len(self.sizes) > 1:
            lines.append(f"columns per level {self.sizes}, draws per level {self.draws_per_level}")
        return "\n  ".join([*lines, *self.notes])

    def _repr_html_(self) -> str:
        summary = self.summary()._repr_html_() if self._results.posterior else ""
        return f"<pre>{escape(repr(self))}</pre>{summary}"


def results_of(run: Run) -> Results:
    """The Results inside a run. They are for the engine's use, and are not part of the public interface."""
    return run._results
