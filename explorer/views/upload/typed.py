"""From the form's values to the keywords of `read`, and from those to exported code."""

import re
from pathlib import Path
from typing import Any


def references(text: str) -> dict[str, str]:
    """The pairs in a `text` such as "arm=low, sex=F". A comma parts two only where another = follows."""
    found: dict[str, str] = {}
    for pair in filter(str.strip, re.split(r"[,;](?=[^,;=]*=)", text)):
        column, _, label = (part.strip() for part in pair.strip(' ",;').partition("="))
        if not (column and label) or found.setdefault(column, label) != label:
            raise ValueError("“Reference labels” takes one label for each column, as in arm=placebo, sex=F.")
    return found


def by_name(value: Any) -> Any:
    """The value with each path replaced by its name: exported code names files as the visitor has them."""
    if isinstance(value, dict):
        return {name: by_name(each) for name, each in value.items()}
    if isinstance(value, list):
        return [by_name(each) for each in value]
    return value.name if isinstance(value, Path) else value
