"""The models of the grid, each stated twice: as a Problem, and for the reference sampler.

A new feature needs a line in FEATURES, and one in GROUPINGS if it is a random term. Add it to some CELLS too.
A test in test_grid.py lists the pairs of features that no cell holds yet.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import reference_responses
import reference_sampler as reference
from mlgibbs.engine import Priors, Problem
from pedigree_cases import random_pedigree, tabular


class Grouping(NamedTuple):
    """The random effects of one grouping factor. The slopes are named by their covariates."""

    name: str
    slopes: tuple[str, ...] = ()
    independent_slopes: tuple[str, ...] = ()
    intercept: bool = True
    related: str = ""  # the keyword of Problem that relates its levels
    labels_of: str = ""  # another grouping, whose labels it shares


GROUPINGS = {
    "groups": Grouping("site"),
    "slopes": Grouping("subject", slopes=("x",)),
    "independent-slopes": Grouping("batch", independent_slopes=("z",)),
    "kinship": Grouping("line", related="kinship"),
    "related-slopes": Grouping("family", slopes=("z",), related="kinship"),
    "pedigree": Grouping("animal", related="pedigree"),
    "pedigree-slopes": Grouping("animal", slopes=("z",), related="pedigree"),
    "second-term": Grouping("animal.pe", labels_of="animal"),
    "kinship-within": Grouping("line:env", related="kinship"),
    "two-slopes": Grouping("subject", slopes=("x", "z")),
    "both-kinds-of-slope": Grouping("subject", slopes=("x",), independent_slopes=("z",)),
    "slopes-alone": Grouping("subject", slopes=("x", "z"), intercept=False),
    "related-independent-slopes": Grouping("family", independent_slopes=("z",), related="kinship"),
    "related-slope-alone": Grouping("family", slopes=("z",), intercept=False, related="kinship"),
}
# Each of these meets every other. A normal response and the default priors hold where nothing replaces them.
FEATURES = ["groups", "slopes", "independent-slopes", "kinship", "related-slopes", "features", "weights"]
FEATURES += ["binary", "given-priors", "paper-priors", "fixed-prior", "sparse", "in-blocks"]
FEATURES += ["pedigree", "further-block"]
# Other ways to write a term. They change how the model is built, and not how it is sampled.
VARIANTS = [name for name in GROUPINGS if name not in FEATURES and name != "two-slopes"]
# These take the place of the normal or binary response.
RESPONSES = ["ordinal", "censored", "counts"]

# A cell costs much the same however many features it has, so most cells hold several pairs.
CELLS = [
    # The samplers have special paths for models of one term.
    "features",
    "features+wide",
    "features+weights",
    "features+given-priors",
    "features+paper-priors+fixed-prior",
    "groups+weights",
    "slopes+given-priors",
    "related-slopes+paper-priors",
    "pedigree+paper-priors",
    "two-slopes",
    # Every sampler takes these.
    "slopes+related-slopes",
    "slopes+independent-slopes+weights+given-priors",
    "independent-slopes+related-slopes",
    "groups+slopes+kinship+weights",
    "slopes+pedigree+features+given-priors+fixed-prior",
    "groups+slopes+further-block+paper-priors",
    "groups+related-slopes+features+given-priors",
    "kinship+related-slopes+pedigree+given-priors+fixed-prior",
    "related-slopes+pedigree+further-block+weights+fixed-prior",
    "groups+independent-slopes+pedigree+fixed-prior",
    "independent-slopes+kinship+features+weights+paper-priors",
    "independent-slopes+kinship+further-block+given-priors",
    "features+further-block+given-priors+paper-priors",
    # Only some samplers take a binary response, a spike-and-slab prior, or features that are read in blocks.
    "features+binary",
    "groups+slopes+binary+given-priors",
    "independent-slopes+kinship+binary+paper-priors",
    "related-slopes+pedigree+binary+fixed-prior",
    "features+further-block+binary",
    "groups+weights+binary",
    "features+sparse+in-blocks",
    *(
        f"features{others}+{part}"
        for part in ("sparse", "in-blocks")
        for others in (
            "",
            "+binary",
            "+groups+slopes+weights",
            "+independent-slopes+kinship+given-priors",
            "+related-slopes+paper-priors",
            "+pedigree+further-block+fixed-prior",
        )
    ),
    *(
        f"{others}+{response}"
        for response in RESPONSES
        for others in (
            "groups+slopes+given-priors+fixed-prior",
            "independent-slopes+kinship+features+sparse",
            "related-slopes+features+paper-priors+in-blocks",
            "groups+weights",
            "pedigree+features+further-block",
        )
    ),
    *(f"pedigree+{name}" if name == "second-term" else name for name in VARIANTS),
]

# Each design point has two rows. Where their classes differ, no fit can separate them, which keeps the tails
# of a probit's posterior light. Then come rows for the weight zero, and rows to predict.
POINTS, LEVELS, ASIDE, NEW = 32, 8, 4, 5
ROWS = 2 * POINTS + ASIDE + NEW
FITTED, SET_ASIDE, PREDICTED = np.split(np.arange(ROWS), [2 * POINTS, 2 * POINTS + ASIDE])
_POINT = np.append(np.arange(POINTS).repeat(2), POINTS + np.arange(ASIDE + NEW))
NOISE_PRIOR, EFFECTS_PRIOR, FIRST_TERM_PRIOR, FIXED_PRIOR = (6, 9), (4, 3), (8, 12), (4, 0.6)


def random_for(name):
    return np.random.default_rng(list(name.encode()))


def covariate(name, mean):
    values = random_for(name).normal(mean, 1, ROWS)[_POINT]
    values[SET_ASIDE] += 30
    return values


def features(columns):
    """Neighbouring columns are alike, so that there is something to cluster."""
    rng = random_for("features")
    alike = rng.standard_normal((ROWS, columns // 3)).repeat(3, axis=1)
    return (0.3 + 0.8 * alike + 0.6 * rng.standard_normal((ROWS, columns)))[_POINT]


def labels(name):
    """The last row to predict has a level without a record."""
    rng = random_for(name)
    fitted = rng.permutation(np.arange(POINTS) % LEVELS)
    return np.concatenate([fitted, rng.integers(LEVELS, size=ASIDE + NEW - 1), [LEVELS]])[_POINT]


def kinship(name):
    """Of close relatives, with a diagonal well away from 1, so that it matters whether K is used."""
    root = random_for(f"{name}'s kinship").standard_normal((LEVELS + 1, 3))
    return root @ root.T + 0.3 * np.eye(LEVELS + 1)


def label_names(grouping):
    """A name for each level. An interaction has its lines within each of three environments."""
    if ":" in grouping.name:
        return np.array([f"{line}:e{env}" for env in range(3) for line in range(3)])
    return PEDIGREE["id"].to_numpy() if grouping.related == "pedigree" else np.arange(LEVELS + 1)


def given_table(grouping):
    """What Problem is told of the relatives."""
    if grouping.related == "pedigree":
        return PEDIGREE[::-1]
    K = pd.DataFrame(kinship(grouping.name))
    return K.iloc[:3, :3] if ":" in grouping.name else K


def relationships(grouping):
    """The same in full, for the reference sampler."""
    if grouping.related == "pedigree":
        return tabular(PEDIGREE).to_numpy()
    K = given_table(grouping).to_numpy()
    return np.kron(np.eye((LEVELS + 1) // len(K)), K)


PEDIGREE = random_pedigree(LEVELS + 1, founders=2)
SPECTRA = random_for("spectra").normal(2, 1, (ROWS, 6))[_POINT]
COVARIATES = pd.DataFrame({"x": covariate("x", 1.0), "z": covariate("z", -0.7)})


class Cell:
    def __init__(self, name):
        self.parts = parts = name.split("+")
        self.has_classes = bool({"binary", "ordinal", "counts"} & {*parts})
        self.groupings = [GROUPINGS[part] for part in parts if part in GROUPINGS]
        self.X = features(72 if {"in-blocks", "wide"} & {*parts} else 12) if "features" in parts else None
        self.weights = np.zeros(ROWS)
        self.weights[FITTED] = random_for("w").choice([0.4, 1, 5], FITTED.size) if "weights" in parts else 1
        self.training_rows = np.append(FITTED, SET_ASIDE) if "weights" in parts else FITTED
        self.y = self._simulated()
        self.priors = self._priors()

    def _simulated(self):
        """Each effect stands well clear of the noise, or plain Gibbs sampling would take too long."""
        rng, terms = random_for("y"), self.reference_terms(Priors())
        size = 1.5 / np.sqrt(sum(term.d for term in terms)) if self.has_classes else 2
        y = 0.5 + 0.4 * COVARIATES["x"].to_numpy()
        for term in terms:
            # Uncorrelated columns, whatever the seed, are then given a moderate correlation.
            effects = np.linalg.qr(rng.standard_normal((len(term.kinship), term.d)))[0]
            effects[:, 1:] += 0.4 * effects[:, :1] * -np.sign(term.covariates[1:, FITTED].mean(axis=1))
            if isinstance(term, reference.SparseTerm):
                effects[np.arange(len(effects)) % 3 > 0] = 0
            fit = (term.Z @ effects * term.covariates.T).sum(axis=1)
            y += size * np.sqrt(term.d) * fit / fit[FITTED].std()
        y += rng.standard_normal(ROWS) / np.sqrt(np.where(self.weights > 0, self.weights, 0.01))
        if "ordinal" in self.parts:
            classes = np.digitize(y, np.quantile(y[FITTED], [0.25, 0.5, 0.75]))
            classes[FITTED[1::16]] = (classes[FITTED[::16]] + 2) % 4
            return classes
        if self.has_classes:
            classes = y > np.median(y[FITTED])
            classes[FITTED[1::16]] = ~classes[FITTED[::16]]  # At least these points have both classes.
            return classes
        # The paper's priors expect small effects. Far larger ones would give the posterior a second mode.
        return y / 10 if "paper-priors" in self.parts else y

    @property
    def bounds(self):
        """The lowest and the highest sixth are beyond a limit, and the next highest within a range."""
        ends = np.array([-np.inf, *np.quantile(self.y[FITTED], [1 / 6, 4 / 6, 5 / 6]), np.inf])
        places = np.digitize(self.y, ends[1:-1])
        return np.column_stack([np.where(places == 1, self.y, ends[places + side]) for side in (0, 1)])

    def _priors(self):
        given = vars(Priors.paper()).copy() if "paper-priors" in self.parts else {}
        if "given-priors" in self.parts:
            plain = [term.names[0] for term in self.reference_terms(Priors()) if term.d == 1]
            given |= {"blocks": dict.fromkeys(plain[:1], FIRST_TERM_PRIOR)}
            if "paper-priors" not in self.parts:
                given |= {"effects": EFFECTS_PRIOR, "noise": None if self.has_classes else NOISE_PRIOR}
        if "fixed-prior" in self.parts:
            given |= {"fixed": FIXED_PRIOR}
        return Priors(**given | {"sparse": "sparse" in self.parts})

    def reference_terms(self, priors):
        def prior(*names):
            given = priors.blocks.get(names[0], priors.effects)
            return reference.Gamma(*given) if given and len(names) == 1 else None

        kind = reference.SparseTerm if "sparse" in self.parts else reference.Term
        terms = [] if self.X is None else [kind(self.X, {"u": 1}, prior=prior("u"))]
        if "further-block" in self.parts:
            terms.append(reference.Term(SPECTRA, {"spectra": 1}, prior=prior("spectra")))
        for grouping in self.groupings:
            name, slopes, independent, intercept, related, other = grouping
            Z, K = np.eye(LEVELS + 1)[labels(other or name)], relationships(grouping) if related else None
            sets = [({name: 1} if intercept else {}) | {f"{x}|{name}": COVARIATES[x] for x in slopes}]
            sets += [{f"{x}|{name}": COVARIATES[x]} for x in independent]
            terms += [reference.Term(Z, each, K, prior(*each)) for each in sets]
        return terms

    def reference_model(self):
        noise, fixed = (prior and reference.Gamma(*prior) for prior in (self.priors.noise, self.priors.fixed))
        if "ordinal" in self.parts:
            response = reference_responses.Ordinal(self.y, self.weights)
        elif "censored" in self.parts:
            response = reference_responses.Censored(self.bounds, self.weights, noise)
        elif self.has_classes:  # It takes counts as their rows written out.
            response = reference.Probit(self.y, self.weights)
        else:
            response = reference.Gaussian(self.y, self.weights, noise)
        columns = {("intercept", "intercept"): np.ones(ROWS), ("fixed", "x"): COVARIATES["x"]}
        return reference.Model(response, columns, self.reference_terms(self.priors), fixed)

    def inputs(self, rows):
        """The arguments that Problem and predict share."""
        table, groupings = COVARIATES.iloc[rows].reset_index(drop=True), self.groupings
        given = {
            "groups": {
                each.name: label_names(each)[labels(each.labels_of or each.name)][rows] for each in groupings
            }
        }
        given["blocks"] = {"spectra": SPECTRA[rows]} if "further-block" in self.parts else {}
        for keyword in ("slopes", "independent_slopes"):
            wanted = {each.name: list(getattr(each, keyword)) for each in groupings}
            given[keyword] = {name: table[columns] for name, columns in wanted.items() if columns}
        given = {keyword: value for keyword, value in given.items() if value}
        return given | {"X": None if self.X is None else self.X[rows], "fixed": table[["x"]]}

    def problem(self, **changes):
        rows = self.training_rows
        y = (self.bounds if "censored" in self.parts else self.y)[rows]
        if "counts" in self.parts:  # The two rows of every other design point become one.
            is_own = rows % 4 != 1
            merged = np.cumsum(is_own) - 1
            rows, y = rows[is_own], np.column_stack([np.bincount(merged, side) for side in (y, ~y)])
        given = self.inputs(rows) | {"y": y, "priors": self.priors}
        given["slopes_only"] = [each.name for each in self.groupings if not each.intercept]
        for each in self.groupings:
            if each.related:
                given.setdefault(each.related, {})[each.name] = given_table(each)
        if "weights" in self.parts:
            given["weights"] = self.weights[rows]
        for response in {"binary", *RESPONSES} & {*self.parts}:
            given["response"] = response.replace("counts", "binary")
        if "in-blocks" in self.parts:
            import dask.array

            given["X"] = dask.array.from_array(given["X"], chunks=(-1, 24))
        return Problem(**given | changes)
