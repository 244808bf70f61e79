"""The upload form's controls, each declared once."""

from typing import Any, NamedTuple

NONE = ""
UNCHOSEN = {"(not chosen)": NONE}


class Control(NamedTuple):
    """One control of the form.

    Attributes:
        label: its name on the page.
        kind: "file", "column" or "columns" to choose; "menu" or "menus"; "text"; or "switch".
        flag: the flag by which messages know it.
        hint: what it does.
        given: a menu's options, or a text's placeholder.
    """

    label: str
    kind: str
    flag: str | None
    hint: str
    given: Any = None


# Most names are keywords of `read`. The first section is always shown, and the others under More options.
# fmt: off
SECTIONS = {
    "": {
        "path": Control("Data from", "file", None, "The table or matrix with the features."),
        "phenotypes": Control("Phenotypes from", "file", "--phenotypes",
                              "A second table with the target, joined by ID."),
        "target": Control("Target", "column", "--target",
                          "The column to predict. Rows that lack it are predicted too."),
        "more_targets": Control("More targets", "columns", None,
                                "Further traits to fit together with the target, which gives their "
                                "correlations. A trait may be missing in some rows."),
        "response": Control("Response", "menu", "--response",
                            "A binary response has two labels, or is k successes in n trials, written as "
                            "cbind(k, n - k) in the formula. An ordinal one has ordered classes. A censored "
                            "one has cells such as <0.5, or is written as cbind(lower, upper).",
                            {"continuous": NONE, "binary": "binary", "ordinal": "ordinal",
                             "censored": "censored"}),
        "fixed": Control("Fixed", "columns", "--fixed",
                         "Covariates, such as age or sex, whose effects are not shrunk."),
        "groups": Control("Groups", "columns", "--group",
                          "Factors, such as site or family, with a random effect for each level."),
        "id": Control("ID", "column", "--id", "The column that names the rows."),
        "drop": Control("Leave out", "columns", "--drop",
                        "Columns to ignore. All others without a role are features."),
        "formula": Control("Formula", "text", "--formula",
                           "In lme4's notation, in place of Target, Fixed and Groups. A full stop stands for "
                           "all other columns, as features.",
                           "optional, such as  yield ~ dose + (dose | site)"),
    },
    "Model": {
        "nested": Control("Nested", "menus", None,
                          "Choose two or more groups first. With farm/block, block 1 of one farm is not "
                          "block 1 of another."),
        "reference": Control("Reference labels", "text", "--reference",
                             "The label that a fixed factor's other labels are compared with. For several "
                             "factors, write arm=placebo, sex=F.", "the first in sorted order"),
        "order": Control("Order of classes", "text", "--order",
                         "If an ordinal response's classes are words, list them from lowest to highest.",
                         "such as low, medium, high"),
        "weights": Control("Weights", "column", "--weights",
                           "A row's noise variance is divided by its weight, such as a count of records."),
        "kinship": Control("Relatives from", "file", "--kinship",
                           "A pedigree with the columns sire and dam, or a kinship matrix: a labelled square "
                           "table, or PLINK's .rel or GCTA's .grm.bin with its .id file."),
        "kinship_of": Control("Relatives of", "column", None,
                              "The column of your data that names the individuals in that file."),
        "more_relatives": Control("More relatives", "text", None,
                                  "Further terms with a kinship or a pedigree, separated by commas. For a "
                                  "second term on the same column, add a suffix: line.dom=D.csv.",
                                  "such as line:env=K.csv"),
        "blocks": Control("More blocks", "menus", "--block",
                          "Further files of features, such as spectra, each with a variance of its own."),
        "features_by": Control("Effects vary by", "column", "--features-by",
                               "A fixed factor or a group, such as the environment. The features get further "
                               "effects within each of its labels."),
        "noise_by": Control("Noise varies by", "column", "--noise-by",
                            "A fixed factor or a group, each of whose labels gets its own noise variance."),
        "sparse": Control("Spike and slab", "switch", "--sparse",
                          "A prior for a few large effects among many features (BayesCπ). Each feature gets "
                          "a probability of having an effect."),
        "standardize": Control("Standardize", "switch", "--standardize",
                               "Scale each feature to an SD of 1. Use this if their units differ."),
        "simulate": Control("Simulate a target", "switch", "--simulate-target",
                            "For a matrix with no target: make one from random effects and noise."),
    },
    "Reading": {
        "more_phenotypes": Control("More phenotypes", "menus", None,
                                   "Further tables, such as one of covariates. Each is joined by ID."),
        "factors": Control("Factors", "columns", "--factor",
                           "Columns of numbers that are categories, such as a cage's number."),
        "missing": Control("Missing codes", "text", "--missing",
                           "Values that mean missing, such as -999, nd. For one column only, write "
                           "yield=99. The word none switches the automatic codes off.", "automatic"),
        "decimal": Control("Decimal mark", "menu", "--decimal",
                           "Choose it if the file's numbers can be read both ways.",
                           {"automatic": NONE, "point": ".", "comma": ","}),
    },
    "Genotypes": {
        "min_maf": Control("Minimum MAF", "text", "--min-maf",
                           "Leave out markers whose minor allele frequency is below this.", "such as 0.05"),
        "max_missing": Control("Maximum missing", "text", "--max-missing",
                               "Leave out markers with a larger proportion of missing calls.",
                               "such as 0.2"),
        "markers_in_rows": Control("Markers in rows", "switch", "--markers-in-rows",
                                   "The table has a row for each marker, and a column for each individual."),
        "dosages": Control("Dosages", "switch", "--dosages",
                           "Read the dosages of a VCF or .pgen file, and not its calls."),
    },
}
# fmt: on
CONTROLS = {name: control for section in SECTIONS.values() for name, control in section.items()}
