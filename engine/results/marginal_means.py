"""The marginal means of a fixed factor, and their differences, as R's emmeans defines them."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ..model.specification import Specification
from ..numerics.arrays import Array, listed, spans
from ..numerics.memory import require_memory
from .chosen_terms import TOO_OLD, Chosen
from .results import Results

_MOST_COMPARED = 200  # labels, which make 19,900 pairs


def factors_of(specification: Specification, recipe: dict[str, Any] | None) -> dict[str, list[str]]:
    """The labels of each fixed factor, the reference first."""
    if recipe and recipe.get("formula"):
        from ...data.for_runs import formula_factors

        return formula_factors(recipe)
    return specification.fixed.factors


def factors_named(factor: str, factors: dict[str, list[str]]) -> list[str]:
    """The one factor, or the several of "a:b"."""
    names = [factor] if factor in factors else [name.strip() for name in str(factor).split(":")]
    if unknown := [name for name in names if name not in factors]:
        fix = f"Choose from {listed(factors, 20)}." if factors else "The model has none."
        raise ValueError(
            f"{unknown[0]!r} is not a fixed factor. {fix} To treat a column of numbers as a factor, write "
            "factor(name) in the formula. To compare the levels of a group, ask for its ranking."
        )
    return [*dict.fromkeys(names)]


class MarginalMeans:
    """Each mean is a linear function of the fixed effects. ``counted`` marks the kept draws to use."""

    def __init__(self, results: Results, recipe: dict[str, Any] | None, factor: str, counted: Array) -> None:
        self._results, self._counted, self._factor = results, counted, factor
        factors, fixed = factors_of(results.specification, recipe), results.specification.fixed
        names = factors_named(factor, factors)
        cells = [dict(zip(names, each, strict=True)) for each in product(*(factors[name] for name in names))]
        self._labels = [":".join(cell.values()) for cell in cells]
        if recipe and recipe.get("formula"):
            from ...data.for_runs import averaged_columns

            averages = [averaged_columns(recipe, cell, fixed.names[fixed.intercept :]) for cell in cells]
        else:
            averages = [(self._averaged_columns(cell), np.zeros(0)) for cell in cells]
        rows, self._broken = map(np.array, zip(*averages, strict=True))
        # An ordinal model's intercept has been moved into its thresholds, so it adds nothing to a mean.
        intercept = 0.0 if results.specification.family.replaces_intercept else 1.0
        self._rows = np.hstack([np.full((len(rows), int(fixed.intercept)), intercept), rows])

    def means(self) -> pd.DataFrame:
        """Groups' effects are zero, and features stand at their means, as any covariate does."""
        posterior, held = self._results.drawn, Chosen.of(self._results, []).held
        mean, places = self._rows @ self._fixed_mean(), self._results.specification.spans
        if not held:
            return self._table(self._labels, mean, self._rows @ self._fixed_draws(), self._broken)
        # The features' effects are kept for fewer draws than the fixed effects, and the two are correlated.
        (base, jacobian, root), (effects, parameters) = posterior.fixed, posterior.draws
        functionals = self._rows @ jacobian
        for name, centre in held.items():
            functionals[:, places[name]] += centre
            mean += centre @ posterior.mean[places[name]]
        normals = np.random.default_rng(0).standard_normal((root.shape[1], len(effects)))
        draws = self._rows @ (base[:, None] + root @ normals * parameters[:, 0] ** -0.5)
        for span in spans(*effects.shape):
            draws[:, span] += posterior.unit * functionals @ effects[span].T
        return self._table(self._labels, mean, draws, self._broken)

    def contrasts(self) -> pd.DataFrame:
        """The difference between each label and each earlier one."""
        if len(self._labels) > _MOST_COMPARED:
            raise ValueError(
                f"{self._factor!r} has {len(self._labels):,} labels, and contrasts are given for at most "
                f"{_MOST_COMPARED}. Take its means, or fit it as a group and rank it."
            )
        earlier, later = np.array([*combinations(range(len(self._labels)), 2)]).T
        labels = [f"{self._labels[b]} - {self._labels[a]}" for a, b in zip(earlier, later, strict=True)]
        rows, fixed = self._rows[later] - self._rows[earlier], self._fixed_draws()
        require_memory(
            24.0 * len(rows) * fixed.shape[1], f"Finding {len(rows):,} contrasts", "Take the means."
        )
        broken = ~np.isclose(self._broken[later], self._broken[earlier], rtol=1e-6, atol=0)
        table = self._table(labels, rows @ self._fixed_mean(), draws := rows @ fixed, broken)
        return table.assign(p_positive=np.where(table["mean"].isna(), np.nan, (draws > 0).mean(axis=1)))

    def _averaged_columns(self, cell: dict[str, str]) -> Array:
        fixed, extent, row = self._results.specification.fixed, self._results.extent, []
        for name, levels in fixed.covariates:
            if levels:
                row += [
                    float(cell[name] == level) if name in cell else 1 / len(levels) for level in levels[1:]
                ]
            elif extent is None:
                raise ValueError(TOO_OLD.format("its covariates"))
            else:
                row.append(extent.fixed_typical[fixed.intercept + len(row)])
        return np.array(row)

    def _fixed_mean(self) -> Array:
        posterior = self._results.drawn
        return posterior.fixed.base + posterior.fixed.jacobian @ posterior.mean

    def _fixed_draws(self) -> Array:
        specification, traces = self._results.specification, self._results.traces
        skipped = int(specification.family.replaces_intercept)  # Such an intercept has no trace.
        names = specification.fixed.trace_names[skipped:]
        draws = np.array([traces[name][:, self._counted].ravel() for name in names])
        return np.pad(draws, [(skipped, 0), (0, 0)])

    def _table(self, labels: list[str], mean: Array, draws: Array, broken: Array) -> pd.DataFrame:
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
        columns = {"mean": mean, "sd": draws.std(axis=1), "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, pd.Index(labels, name=self._factor))
        table.loc[broken.any(axis=1)] = np.nan
        return table
