"""The data behind the runs in engine/stored, from arithmetic alone, so that no generator can change them."""

import numpy as np
import pandas as pd
from mlgibbs.engine import Priors, Problem

ROWS = np.arange(24)


def trial():
    """X, y, and the other arguments of both Problem and predict."""
    X = (ROWS[:, None] * np.arange(2, 10) ** 2 // 3 % 7 % 3).astype(np.int8)
    extras = {"fixed": pd.DataFrame({"sex": np.where(ROWS % 2, "m", "f")}), "groups": {"site": ROWS // 4}}
    return X, X[:, 0] - X[:, 3] / 2 + ROWS // 4 + ROWS % 2 + ROWS**2 % 5 / 4, extras


def mixed_trial(shift=0):
    """The same with both kinds of slope, related lines and weights. A shift brings in new labels."""
    X, y, extras = trial()
    extras["groups"] = {"site": ROWS // 4 + shift, "line": ROWS % 5 + shift}
    extras["slopes"] = {"site": pd.DataFrame({"day": ROWS % 4})}
    extras["independent_slopes"] = {"site": pd.DataFrame({"dose": ROWS % 3 - 1})}
    return X, y, extras | {"weights": 1 + ROWS % 3}


def kinship():
    """Of six lines, the last of which has no record."""
    return {"line": pd.DataFrame(0.5 ** abs(np.subtract.outer(range(6), range(6))))}


def binary_trial():
    X, y, extras = trial()
    return X, np.where(y > np.median(y), "ill", "well"), extras


def figures(run, X, extras):
    """All that a user can read from a run, as JSON values."""
    prediction, summary = run.predict(X, **extras), run.summary()
    found = {"prediction": [prediction.mean, prediction.sd, prediction.mc_error, *prediction.interval()]}
    found |= {"summary": summary.table[["mean", "median", "sd", "lower", "upper"]]}
    found |= {
        "shares": [[share, *summary.share_intervals[name].values()] for name, share in summary.shares.items()]
    }
    found |= {f"effects of {name}": run.effects(name) for name in run.block_names}
    return {name: np.asarray(values).tolist() for name, values in found.items()}


# Each checkpoint's sampler, and the parts of its model.
CHECKPOINTS = {
    "gibbs": ("gibbs", "features", "site", "weights"),
    "gibbs-paper-priors": ("gibbs", "features", "site", "paper's priors"),
    "coupled": ("coupled", "features", "site", "independent slope"),
    "multigrid": ("multigrid", "features", "site", "slope", "kinship", "weights"),
    "multigrid-sparse": ("multigrid", "features", "site", "sparse"),
    "multigrid-binary": ("multigrid", "features", "site", "binary", "fixed prior"),
    "auto": ("auto", "features"),
    "collapsed-one-block": ("collapsed", "site"),
    "collapsed-at-once": ("collapsed", "site", "slope", "kinship", "noise prior"),
    "collapsed-in-turn": ("collapsed", "features", "site", "many sites", "kinship", "site prior"),
    "collapsed-binary": ("collapsed", "site", "kinship", "binary"),
    "collapsed-related-slopes": ("collapsed", "site", "kinship", "related slope"),
}
_PRIORS = {
    "paper's priors": vars(Priors.paper()),
    "fixed prior": {"fixed": (3, 2)},
    "noise prior": {"noise": (20, 40)},
    "site prior": {"blocks": {"site": (4, 9000)}},
    "sparse": {"sparse": True},
}


def scatter(count, key):
    """Eighths between -2 and 2 that look random."""
    return (np.arange(1, count + 1) + 7 * key) ** 3 % 1009 % 33 / 8 - 2


def checkpoint_case(name):
    """The Problem of a stored checkpoint, and X and the other arguments of predict for its rows.

    One term dwarfs the others, so the default priors of the time held the small variances far above the
    truth. A run that went on under any other prior would show it.
    """
    parts, rows = CHECKPOINTS[name][1:], np.arange(72)
    site = rows // (2 if "many sites" in parts else 6)
    line, day = rows % 9, pd.DataFrame({"day": rows % 4})
    X = (scatter(72 * 48, 1).reshape(72, 48) + 2).astype(np.int8) if "features" in parts else None
    y = scatter(72, 2) + day["day"].to_numpy() / 2 + (0 if X is None else X[:, 0] - X[:, 5])
    extras, model = {"fixed": day, "groups": {}}, {}
    if "site" in parts:
        extras["groups"]["site"] = site
        y += (1 if "binary" in parts else 40) * scatter(36, 3)[site]
    else:
        y += 40 * X[:, 1:9].sum(axis=1)
    if "kinship" in parts:
        # Pairs of relatives keep the decomposition, and so the fingerprint, the same under any BLAS.
        pairs = np.kron(np.diag(1 + np.arange(5) / 8), [[1, 0.5], [0.5, 1]])
        extras["groups"]["line"], model["kinship"] = line, {"line": pd.DataFrame(pairs)}
        y += scatter(9, 4)[line] / 2
    if "slope" in parts or "related slope" in parts:
        extras["slopes"] = {"site" if "slope" in parts else "line": day}
    if "independent slope" in parts:
        extras["independent_slopes"] = {"site": day}
    if "weights" in parts:
        model["weights"] = np.where(rows == 3, 0, 1 + rows % 3)
    if "binary" in parts:
        y, model["response"] = y > np.median(y), "binary"
    priors = Priors(**{key: value for part in parts for key, value in _PRIORS.get(part, {}).items()})
    extras["groups"] = extras["groups"] or None
    return Problem(X, y, priors=priors, **extras, **model), X, extras


def posterior_means(run):
    """The mean of each row of the summary and its Monte Carlo error, with variances as logarithms."""
    from arviz_stats.base import array_stats

    found, finest = {}, run.draw_levels == run.draw_levels.max()
    for (kind, name), draws in run.summary().draws.items():
        values = np.log(draws[:, finest]) if kind == "variance" else draws[:, finest]
        found[f"{kind} {name}"] = [float(values.mean()), float(array_stats.mcse(values))]
    return found
