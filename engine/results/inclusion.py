"""Which features have an effect, in a run with a spike-and-slab prior."""

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, listed

_DISAGREEMENT = 0.5  # between two chains' probabilities of inclusion
_STRONG_EVIDENCE = 10  # Jeffreys calls a Bayes factor of this size strong.


def cluster_table(included: Array, labels: Array, names: list[str]) -> pd.DataFrame:
    """A row for each cluster. ``included`` tells for each draw and feature whether the effect is not zero."""
    features = pd.DataFrame({"name": names, "own": included.mean(axis=0)}).groupby(labels)
    table = features["name"].agg(["first", "last", "size"])
    table["best"] = np.array(names, object)[features["own"].idxmax()]
    table["inclusion"] = _in_clusters(included, labels).mean(axis=0)
    table["baseline"] = _baselines(included, np.asarray(table["size"]))
    return pd.DataFrame(table).rename_axis("cluster")


def inclusion_warnings(included: Array, chains: int, labels: Array, names: list[str]) -> list[str]:
    """What to know before reading the probabilities of inclusion. ``labels`` gives each feature's cluster."""
    disputes = _disagreement_warnings(included, chains, labels, names)
    if disputes or _singles_out_any(included, labels):
        return disputes
    return [
        f"The data single out no feature. About {included.mean():.1%} of the features are in the model in "
        "any one draw. No feature or cluster has an inclusion probability that is both above one half and "
        "clearly above the rest, so do not treat the highest ones as discoveries."
    ]


def _baselines(included: Array, sizes: Array) -> Array:
    """For each of the ``sizes``, the probability that a random set of features includes an effect."""
    distinct, places = np.unique(sizes, return_inverse=True)
    left_out = 1 - included.mean(axis=1)
    return 1 - (left_out[:, None] ** distinct).mean(axis=0)[places]


def _singles_out_any(included: Array, labels: Array) -> bool:
    """Whether some feature or cluster is likelier in than out, with odds far above those of its baseline."""
    chances = np.concatenate([included.mean(axis=0), _in_clusters(included, labels).mean(axis=0)])
    baselines = _baselines(included, np.concatenate([np.ones(labels.size, int), np.bincount(labels)]))
    above = chances * (1 - baselines) > _STRONG_EVIDENCE * baselines * (1 - chances)
    return bool((above & (chances > 0.5)).any())


def _disagreement_warnings(included: Array, chains: int, labels: Array, names: list[str]) -> list[str]:
    """Name the features on whose inclusion the chains disagree, and say whether their clusters settle it."""

    def disputed(draws: Array) -> Array:
        return np.ptp(draws.reshape(chains, -1, draws.shape[1]).mean(axis=1), axis=0) > _DISAGREEMENT

    features, clusters = disputed(included), disputed(_in_clusters(included, labels))[labels]
    warnings = []
    if (alike := np.flatnonzero(features & ~clusters)).size:
        warnings.append(
            "The chains disagree about which of several similar features has an effect: "
            f"{listed(names[j] for j in alike)}. Report the inclusion probabilities of their clusters "
            "instead."
        )
    if (others := np.flatnonzero(features & clusters)).size:
        warnings.append(
            f"The chains disagree about an effect of {listed(names[j] for j in others)}, perhaps because a "
            "similar feature in another cluster can explain the same thing. Raise draws, or raise the "
            "threshold to get larger clusters."
        )
    return warnings


def _in_clusters(included: Array, labels: Array) -> Array:
    order = labels.argsort(kind="stable")
    starts = labels[order].searchsorted(np.arange(labels.max() + 1))
    return np.logical_or.reduceat(included[:, order], starts, axis=1)
