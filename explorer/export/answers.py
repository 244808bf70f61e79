"""Rankings, heritabilities and means in words, the same for the commands and the page."""

import pandas as pd

from ...data import Dataset
from ...engine import Run
from ...engine.model.specification import Specification
from ...engine.results.chosen_terms import is_group
from ...engine.results.run import results_of


def rankable(run: Run, train: Dataset) -> list[str]:
    """The terms of the ``run`` on ``train`` that can be ranked, with the default choice first."""
    return rankable_terms(results_of(run).specification, train)


def rankable_terms(specification: Specification, train: Dataset) -> list[str]:
    """Features come first if the rows of ``train`` are named individuals, and else after the groups."""
    terms = {name: specification.term(name) for name in specification.blocks}
    groups = [name for name, term in terms.items() if is_group(term)]
    features = [name for name, term in terms.items() if term.has_share and not is_group(term)]
    features = [name for name in features if terms[name].keyword != "features_by"]
    return groups + features if train.ids is None else features + groups


def ranking_of(run: Run, train: Dataset, term: str, top: int = 10, lowest: bool = False) -> pd.DataFrame:
    """The ranking of a ``term``, as in ``Run.ranking``. Features rank the individuals of ``train``."""
    is_of_levels = is_group(results_of(run).specification.term(term))
    return run.ranking(term, None if is_of_levels else train, top=top, lowest=lowest)


def ranking_table(ranking: pd.DataFrame) -> pd.DataFrame:
    """A ``ranking`` as it is written to a file, with columns for the names and the ranks."""
    return ranking.reset_index().assign(rank=range(1, len(ranking) + 1))


def ranking_title(run: Run, train: Dataset, term: str, lowest: bool = False) -> str:
    """What ``ranking_of`` ranks, in words."""
    if is_group(results_of(run).specification.term(term)):
        what = f"The effects of {term} on {train.target_name}"
    else:
        source = "markers" if term in run.heritability().index else "features"
        what = f"What each individual's {source} add to {train.target_name}, relative to the average record"
    return f"{what}{scale_words(run)}, {'lowest' if lowest else 'highest'} first"


def heritability_sentences(run: Run) -> list[str]:
    """A sentence for each genetic term of the ``run``."""
    return [
        f"Heritability {row['mean']:.2f}{_interval(row['lower'], row['upper'])}: {row['basis']}."
        for row in run.heritability().to_dict("records")
    ]


def means_title(run: Run, factor: str) -> str:
    """What ``run.means(factor)`` holds."""
    return (
        f"Marginal means of {factor}{scale_words(run)}, averaged equally over the levels of the other "
        "factors, with covariates at their means"
    )


def scale_words(run: Run) -> str:
    """The scale of the effects of the ``run``, if it is not the target's own."""
    scale = results_of(run).specification.family.scale
    return f", on the {scale} scale" * bool(scale)


def _interval(lower: float, upper: float) -> str:
    return "" if pd.isna(lower) else f" (95% interval {lower:.2f} to {upper:.2f})"
