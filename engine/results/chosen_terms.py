"""Which of a model's terms a prediction uses, and where it holds the others."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from ..model.terms import Term
from ..numerics.arrays import Array, listed

# Results cannot be imported here, because results.py imports this file indirectly.
Results = Any

TOO_OLD = "This run was saved by an earlier release, which did not record the means of {}. Fit it again."


class Chosen(NamedTuple):
    """The terms that a prediction uses.

    A group that is left out gets effects of zero, which is their prior mean. Features that are left out are
    held at their means in training, since a row of zeros may lie far from all the data.

    Attributes:
        terms: the chosen ones.
        held: for each block of features that is left out, the means of its columns in training.
        fixed_means: those of the fixed part, for rows that lack its columns.
        uses_fixed: whether the rows' own covariates count, if they have any.
    """

    terms: list[Term]
    held: dict[str, Array]
    fixed_means: Array | None
    uses_fixed: bool = True

    @classmethod
    def of(cls, results: Results, names: Sequence[str] | str) -> Self:
        """A name stands for a term with all its slopes, and a group's name for all terms of that group."""
        names = [names] if isinstance(names, str) else [*names]
        terms = [term for term in results.specification.terms if term.has_share]
        known = [*dict.fromkeys(name for term in terms for name in _names(term))]
        for name in (name for name in names if name not in known):
            whole = [term.name for term in terms if name in term.block_names]
            cause = f"{name!r} is a part of the term {whole[0]!r}" if whole else f"There is no term {name!r}"
            raise ValueError(f"{cause}. Choose from {listed(known, 20)}. The fixed part is always included.")
        chosen = [term for term in terms if any(name in names for name in _names(term))]
        others = [term for term in terms if not any(term is each for each in chosen)]
        held = {term.name: column_means(results, term) for term in others if not is_group(term)}
        return cls(chosen, held, results.extent and results.extent.fixed_means)

    def rows(self, prepare: Callable[[dict[str, Any]], Any], recipe: dict[str, Any]) -> Any:
        """The Dataset that ``prepare`` makes by the part of the ``recipe`` that these terms need."""
        from ...data.for_runs import rows_for_terms

        has_features = any(term.keyword == "X" for term in self.terms)
        groups = [vars(term)["group"] for term in self.terms if is_group(term)]
        blocks = [term.name for term in self.terms if term.name in recipe.get("blocks", ())]
        return rows_for_terms(prepare, recipe, has_features, groups, blocks, self.uses_fixed)

    def average_fixed(self) -> Array:
        if self.fixed_means is None:
            raise ValueError(TOO_OLD.format("its covariates, which these rows lack"))
        return self.fixed_means


def is_group(term: Term) -> bool:
    return term.keyword == "groups"


def column_means(results: Results, term: Term) -> Array:
    """The means of a block of features over the training rows."""
    means: Any = results.extent and results.extent.block_means.get(term.name)
    if term.clustered and results.drawn.moments:
        means = results.drawn.moments.means
    if means is None:
        raise ValueError(TOO_OLD.format("its features"))
    return means


def _names(term: Term) -> list[str]:
    return [term.name, vars(term)["group"]] if is_group(term) else [term.name]
