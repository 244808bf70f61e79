"""From the values of the upload form's controls to the keywords of `read`, and to exported code."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import file_roles, further_files
from .form_controls import CONTROLS

if TYPE_CHECKING:
    from ...data import Dataset

FILE_CONTROLS = ("path", "phenotypes", "more_phenotypes")
REPLACED_BY_A_FORMULA = ("target", "more_targets", "fixed", "groups", "nested")
_NOT_KEYWORDS = (
    *FILE_CONTROLS,
    "more_targets",
    "nested",
    "kinship",
    "kinship_of",
    "more_relatives",
    "blocks",
)
_NOT_KEYWORDS += ("sparse", "simulate")

# The page shows what `read` warns of. A visitor's warnings do not belong in the server's terminal.
warnings.filterwarnings("ignore", category=UserWarning, module=re.escape(__name__))


def read_quietly(**keywords: Any) -> "Dataset":
    """`read`, without printing its warnings."""
    from ...data import read

    return read(**keywords)


def chosen_paths(values: Mapping[str, Any], files: Mapping[str, Path]) -> dict[str, Any]:
    """The keywords "path" and "phenotypes". Only the uploaded `files` can be named."""
    paths: dict[str, Any] = {}
    if values["path"] in files:
        paths["path"] = files[values["path"]]
    elif values["path"] == file_roles.ALL_GENOTYPES:
        paths["path"] = [files[name] for name in file_roles.genotype_files(files)]
    names = dict.fromkeys([values["phenotypes"], *values["more_phenotypes"]])
    if tables := [files[name] for name in names if name in files and name not in values["blocks"]]:
        paths["phenotypes"] = tables if len(tables) > 1 else tables[0]
    return paths


def keywords_of(values: Mapping[str, Any], files: Mapping[str, Path], pedigrees: set[str]) -> dict[str, Any]:
    """The keywords of `read` for the controls' `values`. A ValueError says which control is wrong.

    Args:
        values: by the names in CONTROLS.
        files: the uploaded ones, by name.
        pedigrees: the names of those files that are pedigrees.
    """
    values = {**values, "formula": values["formula"].strip()}
    if values["formula"]:
        values |= dict.fromkeys(REPLACED_BY_A_FORMULA)
    values["target"] = _targets(values["target"], values["more_targets"])
    # A space may separate two numbers, but words such as "not done" are one code.
    codes = re.split(r"[,;]|(?<=\d)\s+(?=-?\d)", values["missing"])
    values["missing"] = [code.strip() for code in codes if code.strip()]
    values["reference"] = _references(values["reference"])
    keywords = chosen_paths(values, files)
    keywords |= {name: value for name, value in values.items() if value and name not in _NOT_KEYWORDS}
    keywords |= {name: _proportion(name, values[name]) for name in ("min_maf", "max_missing") if values[name]}
    keywords |= _relatives(values, files, pedigrees)
    if values["blocks"]:
        keywords["blocks"] = further_files.named_blocks(values["blocks"], files)
    return keywords | ({"require_target": False} if values["simulate"] else {})


def groups_in(values: Mapping[str, Any]) -> list[str]:
    """The groups of the model that the controls describe. A formula with a mistake raises a ValueError."""
    from ...data.dataset.formula.terms import Formula

    formula = values["formula"].strip()
    return [term.group for term in Formula.parse(formula).random] if formula else values["groups"]


def source_code(keywords: Mapping[str, Any]) -> str:
    """The call of `read` for an exported script, which names the files as the visitor has them."""
    given = _without_folders(dict(keywords))
    arguments = [repr(given.pop("path")), *(f"{name}={value!r}" for name, value in given.items())]
    return f"read({', '.join(arguments)})"


def read_with_formula(keywords: Mapping[str, Any], formula: str) -> "Dataset":
    """The Dataset for the form's `keywords`, with this `formula` in place of their model."""
    from .validation import under_formula

    first = keywords["path"][0] if isinstance(keywords["path"], list) else keywords["path"]
    if not first.exists():
        raise ValueError("A second formula needs the files, which a reload has removed. Upload them again.")
    try:
        return read_quietly(**under_formula(keywords, formula))
    except ValueError as error:
        raise ValueError(str(error).replace(f"{first.parent}{os.sep}", "")) from None


def _pairs(text: str) -> list[tuple[str, str]]:
    """Those in a text such as "arm=low, sex=F". A comma starts a new pair only if another = follows it."""
    parts = filter(str.strip, re.split(r"[,;](?=[^,;=]*=)", text))
    sides = (part.strip(' ",;').partition("=") for part in parts)
    return [(left.strip(), right.strip()) for left, _, right in sides]


def _references(text: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for column, label in _pairs(text):
        if not (column and label) or found.setdefault(column, label) != label:
            raise ValueError("“Reference labels” takes one label for each column, as in arm=placebo, sex=F.")
    return found


def _targets(first: str | None, more: list[str] | None) -> str | list[str] | None:
    if more and not first:
        raise ValueError("Choose the first trait under “Target”, and the others under “More targets”.")
    others = [name for name in more or () if name != first]
    return [first, *others] if first and others else first


def _proportion(name: str, text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"“{CONTROLS[name].label}” must be a proportion, {CONTROLS[name].given}.") from None


def _relatives(values: Mapping[str, Any], files: Mapping[str, Path], pedigrees: set[str]) -> dict[str, Any]:
    """The keywords "kinship" and "pedigree"."""
    pairs, first = _pairs(values["more_relatives"]), values["kinship"]
    if not all(term and name in files for term, name in pairs):
        raise ValueError("“More relatives” takes a term and an uploaded file, as in line:env=K.csv.")
    if first in files and values["kinship_of"]:
        pairs.insert(0, (values["kinship_of"], first))
    elif first in files and first not in dict(pairs).values():
        raise ValueError(f"Under “Relatives of”, choose the column that names the individuals in {first}.")
    keywords: dict[str, Any] = {}
    for place, (term, name) in enumerate(pairs):
        if term in dict(pairs[:place]):
            raise ValueError(f"Under “More relatives”, a second term needs a suffix, as in {term}.2={name}.")
        keywords.setdefault("pedigree" if name in pedigrees else "kinship", {})[term] = files[name]
    return keywords


def _without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_folders(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_without_folders(each) for each in value]
    return value.name if isinstance(value, Path) else value
