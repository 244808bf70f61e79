"""From the form's values to the keywords of `read`, and from those to exported code."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# The page shows what `read` warns of. A visitor's warnings do not belong in the server's terminal.
warnings.filterwarnings("ignore", category=UserWarning, module=re.escape(__name__))


def references(text: str) -> dict[str, str]:
    """The pairs in a `text` such as "arm=low, sex=F". A comma parts two only where another = follows."""
    found: dict[str, str] = {}
    for pair in filter(str.strip, re.split(r"[,;](?=[^,;=]*=)", text)):
        column, _, label = (part.strip() for part in pair.strip(' ",;').partition("="))
        if not (column and label) or found.setdefault(column, label) != label:
            raise ValueError("“Reference labels” takes one label for each column, as in arm=placebo, sex=F.")
    return found


def targets(first: str | None, more: list[str] | None) -> str | list[str] | None:
    """The `target` of `read`, which is a list for several traits."""
    if more and not first:
        raise ValueError("Choose the first trait under “Target”, and the others under “More targets”.")
    others = [name for name in more or () if name != first]
    return [first, *others] if first and others else first


def by_name(value: Any) -> Any:
    """The value with each path replaced by its name: exported code names files as the visitor has them."""
    if isinstance(value, dict):
        return {name: by_name(each) for name, each in value.items()}
    if isinstance(value, list):
        return [by_name(each) for each in value]
    return value.name if isinstance(value, Path) else value


def read_with_formula(keywords: Mapping[str, Any], formula: str) -> Any:
    """The Dataset for the form's `keywords`, with this `formula` in place of their model."""
    from ....data import read
    from ...runs.validation import under_formula

    first = keywords["path"][0] if isinstance(keywords["path"], list) else keywords["path"]
    if not first.exists():
        raise ValueError("A second formula needs the files, which a reload has removed. Upload them again.")
    try:
        return read(**under_formula(keywords, formula))
    except ValueError as error:
        raise ValueError(str(error).replace(f"{first.parent}{os.sep}", "")) from None
