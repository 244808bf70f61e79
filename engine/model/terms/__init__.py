"""The kinds of term Zu, one a file. A file in this folder is found by itself."""

from ..discovery import descendants
from .term import BlockRows, Term

#: Each kind by the name under which it is saved.
KINDS: dict[str, type[Term]] = {
    kind.kind: kind for kind in sorted(descendants(Term, __name__), key=lambda kind: kind.kind)
}
#: The arguments of ``Problem`` that hold the terms' data.
KEYWORDS = {keyword for kind in KINDS.values() for keyword in (kind.keyword, *kind.also_reads)}

__all__ = ["KEYWORDS", "KINDS", "BlockRows", "Term"]
