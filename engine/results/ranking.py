"""A term's levels, or individuals by their features, from best to worst; and the heritability."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..model.inputs import is_dataset
from ..model.terms import Term
from ..numerics.arrays import Array, spans
from .chosen_terms import Chosen, column_means, is_group
from .effects import sd_and_interval
from .far_rows import squared_distances
from .filled_cells import unknown_of
from .new_rows import NewRows
from .plain_tables import unpacked
from .results import Results


def ranking(
    results: Results, recipe: dict[str, Any] | None, name: str, data: Any, top: int, lowest: bool
) -> pd.DataFrame:
    """See ``Run.ranking``."""
    if not isinstance(top, Integral) or isinstance(top, bool) or top < 1:
        raise ValueError(f"top must be a whole number of 1 or more, not {top!r}.")
    term = results.specification.term(name)
    if not term.has_share:
        raise ValueError(
            f"{name!r} holds the fixed effects. To compare a factor's labels, take its contrasts."
        )
    if is_group(term) and data is not None:
        raise ValueError(f"The levels of {name!r} are ranked from the run alone. Leave the data out.")
    if not is_group(term) and data is None:
        raise ValueError(
            f"A run does not keep its features, so pass the individuals to rank: run.ranking({name!r}, data)."
        )
    found = _of_levels(results, term, name) if is_group(term) else _of_rows(results, recipe, term, data)
    names, mean, draws, prior_variances = found
    table = {"mean": mean} | sd_and_interval(draws)
    unexplained = np.divide(
        table["sd"] ** 2, prior_variances, out=np.ones(len(names)), where=prior_variances > 0
    )
    table["reliability"] = (1 - unexplained).clip(0)
    table["p_top"] = _chances(draws, int(top), lowest)
    return pd.DataFrame(table, pd.Index(names, name="name")).sort_values(
        "mean", ascending=lowest, kind="stable"
    )


def _of_levels(results: Results, term: Term, block: str) -> tuple[Any, Array, Array, Array]:
    specification, posterior = results.specification, results.drawn
    draws = posterior.unit * specification.reported_effects(block, posterior.draws.effects)
    precisions = specification.parameter_traces(posterior.draws.parameters)[f"lambda_{block}"]
    related = np.ones(draws.shape[1]) if term.root is None else term.root.diagonal
    mean = specification.reported_effects(block, posterior.mean[None])[0]
    return term.effect_names, mean, draws, np.mean(1 / precisions) * related


def _of_rows(
    results: Results, recipe: dict[str, Any] | None, term: Term, data: Any
) -> tuple[Any, Array, Array, Array]:
    """An individual's value is (x − μ)·u, for the mean μ of the training rows."""
    specification, posterior = results.specification, results.drawn
    chosen = Chosen([term], {}, np.zeros(len(specification.fixed.names)), uses_fixed=False)
    sources = [data, data.unlabelled] if is_dataset(data) and data.unlabelled is not None else [data]
    centre, own = column_means(results, term), specification.spans[term.name]
    traces = specification.parameter_traces(posterior.draws.parameters)
    variance = np.mean((traces["pi"] if "pi" in term.parameter_names else 1) / traces[f"lambda_{term.name}"])
    effects, parts, seen = posterior.draws.effects[:, own], [], set()
    for source in sources:
        given = unpacked({"X": source}, specification, recipe, chosen)
        rows = NewRows(specification, posterior.fixed, recipe, chosen, **given)
        X, names = rows.columns(term.name), _names(rows, given["X"], source)
        unknown = unknown_of(rows, posterior.moments, lambda: effects, posterior.unit)[0]
        first = np.flatnonzero(~pd.Index(names).duplicated() & ~pd.Index(names).isin(seen))
        seen.update(names)
        _require_same_features(X, names)
        X, names, unknown = X[first], names[first], unknown[first]
        draws = np.zeros((len(effects), len(first)))
        mean = np.zeros(len(first))
        for span in spans(centre.size, max(draws.shape), 2**23):
            piece = X[:, span].astype(float)
            mean += piece @ posterior.mean[own][span] - centre[span] @ posterior.mean[own][span]
            drawn = posterior.unit * effects[:, span].astype(float)
            draws += (piece @ drawn.T).T - (drawn @ centre[span])[:, None]
        if unknown.any():  # Missing genotypes add the same variance to the posterior and to the prior.
            draws += np.sqrt(unknown) * np.random.default_rng(0).standard_normal(draws.shape)
        parts.append((names, mean, draws, variance * squared_distances(X, centre) + unknown))
    names, mean, draws, prior_variances = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    return names, mean, draws, prior_variances


def _names(rows: NewRows, prepared: Any, source: Any) -> Array:
    """The rows' IDs, or else a table's index, or else their numbers in their file."""
    if is_dataset(prepared) and prepared.ids is not None:
        return np.asarray(prepared.ids, object)
    if isinstance(source, pd.DataFrame):
        return source.index.to_numpy(object)
    numbers = prepared.row_names.numbers if is_dataset(prepared) else None
    return np.asarray(rows.ids if numbers is None else numbers, object)


def _require_same_features(X: Any, names: Array) -> None:
    codes = pd.factorize(names)[0]
    if codes.max(initial=0) + 1 == len(names):
        return
    probe = np.random.default_rng(0).standard_normal(X.shape[1])
    marks = np.concatenate([X[span].astype(float) @ probe for span in spans(*X.shape)])
    first = marks[np.unique(codes, return_index=True)[1]][codes]
    if (other := np.flatnonzero(abs(marks - first) > 1e-9 * abs(marks).max())).size:
        raise ValueError(
            f"The records of {names[other[0]]!r} differ in their features, so it has no one value to rank. "
            "Give one row for each individual, or make the columns that vary fixed effects."
        )


def _chances(draws: Array, top: int, lowest: bool) -> Array:
    """The proportion of draws in which each column is among the ``top``. Ties share the last places."""
    count = draws.shape[1]
    if top >= count:
        return np.ones(count)
    total = np.zeros(count)
    for span in spans(len(draws), count):
        values = draws[span] if lowest else -draws[span]
        last = np.partition(values, top - 1, axis=1)[:, top - 1 : top]
        # Individuals with the same markers differ by rounding alone.
        tied = abs(values - last) <= 1e-9 * abs(values).max(axis=1, keepdims=True)
        ahead = (values < last) & ~tied
        total += ahead.sum(axis=0) + (top - ahead.sum(axis=1)) / tied.sum(axis=1) @ tied
    return total / len(draws)


def heritability(results: Results, recipe: dict[str, Any] | None) -> pd.DataFrame:
    """See ``Run.heritability``."""
    specification, found = results.specification, {}
    basis = "in a single record"
    basis += " of weight 1" * (specification.typical_weight is not None)
    basis += f", on the {specification.family.scale} scale" * bool(specification.family.scale)
    for term in specification.terms:
        if term.root is not None and term.name == vars(term).get("group"):
            source = f"the {term.called(term.name)} of {term.name!r} explains"
        elif term.clustered and recipe and any(recipe.get(key) for key in ("calls", "alleles", "markers")):
            source = "the markers explain"
        else:
            continue
        if term.name in results.shares:
            words = f"the proportion of variance that {source} {basis}, after the fixed effects"
            found[term.name] = {
                "mean": results.shares[term.name],
                **results.share_intervals[term.name],
                "basis": words,
            }
    return pd.DataFrame(
        list(found.values()), pd.Index(found, name="name"), ["mean", "lower", "upper", "basis"]
    )
