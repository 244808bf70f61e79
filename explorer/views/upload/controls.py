"""The upload form's controls, each declared once."""

import re
from typing import Any, NamedTuple

import panel_material_ui as pmui

from ....engine.options.settings import SETTINGS
from ...runs.flag_words import in_flag_words
from ..parts import WIDE

NONE = ""
UNCHOSEN = {"(not chosen)": NONE}
_AS_LOW_AS_A_SELECT = """
.MuiSelect-select { padding-block: 8px 2px !important; min-height: 25px !important; align-content: center; }
.MuiInputLabel-root:not(.MuiInputLabel-shrink) { transform: translate(14px, 5px) !important; }
"""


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

    def widget(self) -> Any:
        """A new widget for it."""
        look = {"label": self.label, "description": self.hint, "margin": 0}
        if self.kind == "switch":
            return pmui.Checkbox(size="small", **look)
        if self.kind == "text":
            return pmui.TextInput(size="small", placeholder=self.given, **look, **WIDE)
        if self.kind in ("columns", "menus"):
            return pmui.MultiChoice(
                options=[], searchable=False, stylesheets=[_AS_LOW_AS_A_SELECT], **look, **WIDE
            )
        return pmui.Select(options=self.given or UNCHOSEN, size="small", **look, **WIDE)


# Most names are keywords of `read`. The first section is always shown, and the others under More options.
# fmt: off
SECTIONS = {
    "": {
        "path": Control("Data from", "file", None, "The table or matrix with the features."),
        "phenotypes": Control("Phenotypes from", "file", "--phenotypes",
                              "A second table with the target, joined by ID."),
        "target": Control("Target", "column", "--target",
                          "The column to predict. Rows that lack it are predicted too."),
        "response": Control("Response", "menu", "--response",
                            "Yes or no fits the probability of one of two labels, by the probit model.",
                            {"a number": NONE, "yes or no": "binary"}),
        "fixed": Control("Fixed", "columns", "--fixed",
                         "Covariates, such as age or sex, whose effects are not shrunk."),
        "groups": Control("Groups", "columns", "--group",
                          "Factors, such as site or family, with a random effect for each level."),
        "id": Control("ID", "column", "--id", "The column that names the rows."),
        "drop": Control("Leave out", "columns", "--drop",
                        "Columns to ignore. All others without a role are features."),
        "formula": Control("Formula", "text", "--formula",
                           "In lme4's notation, in place of Target, Fixed and Groups. A full stop stands for "
                           "all other columns, as features. Press Enter to use it.",
                           "optional, such as  yield ~ dose + (dose | site)"),
    },
    "Model": {
        "nested": Control("Nested", "menus", None,
                          "Choose two or more groups first. With farm/block, block 1 of one farm is not "
                          "block 1 of another."),
        "reference": Control("Reference labels", "text", "--reference",
                             "For a fixed factor, the label that its others are compared with. Put commas "
                             "between several: arm=placebo, sex=F.", "the first in sorted order"),
        "weights": Control("Weights", "column", "--weights",
                           "A row's noise variance is divided by its weight, such as a count of records."),
        "kinship": Control("Kinship from", "file", "--kinship",
                           "A labelled square table, PLINK's .rel or GCTA's .grm.bin, with its .id file."),
        "kinship_of": Control("Kinship of", "column", None, "The column whose labels the kinship file has."),
        "sparse": Control("Sparse effects", "switch", "--sparse",
                          "For a few large effects among many features (BayesCπ). Each feature gets its "
                          "probability of inclusion."),
        "standardize": Control("Standardize", "switch", "--standardize",
                               "Scale the features alike, if their units differ."),
        "simulate": Control("Simulate a target", "switch", "--simulate-target",
                            "The paper's Xb plus noise, for a bare matrix."),
    },
    "Reading": {
        "more_phenotypes": Control("More phenotypes", "menus", None,
                                   "Further tables, such as one of covariates. Each is joined by ID."),
        "factors": Control("Factors", "columns", "--factor",
                           "Columns of numbers that are categories, such as a cage's number."),
        "missing": Control("Missing codes", "text", "--missing",
                           "Values that mean missing, with commas between: -999, nd. For one column, "
                           "yield=99. The word none switches the automatic codes off.", "automatic"),
        "decimal": Control("Decimal mark", "menu", "--decimal", "For a file that leaves it in doubt.",
                           {"as found": NONE, "point": ".", "comma": ","}),
    },
    "Genotypes": {
        "min_maf": Control("Least MAF", "text", "--min-maf",
                           "Leave out markers whose minor allele frequency is below this.", "such as 0.05"),
        "max_missing": Control("Most missing", "text", "--max-missing",
                               "Leave out markers with a larger share of missing calls.", "such as 0.2"),
        "markers_in_rows": Control("Markers in rows", "switch", "--markers-in-rows",
                                   "The table has a row for each marker, and a column for each individual."),
        "dosages": Control("Dosages", "switch", "--dosages",
                           "Read the dosages of a VCF or .pgen file, and not its calls."),
    },
}
# fmt: on
CONTROLS = {name: control for section in SECTIONS.values() for name, control in section.items()}
_LABELS = {each.flag: f"“{each.label}”" for each in (*SETTINGS.values(), *CONTROLS.values())}
_LABELS["--prior"] = "“Priors”"


def in_page_words(message: str) -> str:
    """A message that names the page's controls in place of the command line's flags."""
    message = in_flag_words(message).replace("pass --", "use --").replace("Pass --", "Use --")
    message = message.replace("--response binary", "“Response: yes or no”")
    message = re.sub(r"--group(?= \S+/)", "“Nested”", message)
    return re.sub(r"(?<![\w'\"-])--[a-z-]+", lambda found: _LABELS.get(found[0], found[0]), message)


def names_a_further_option(message: str) -> bool:
    """Whether `message`, in the page's words, sends the visitor to a control under More options."""
    return any(f"“{each.label}”" in message for name, each in CONTROLS.items() if name not in SECTIONS[""])
