"""Finding the kinds of term and of response, so that a new kind is one new file."""

import pkgutil
from importlib import import_module
from inspect import isabstract
from typing import TypeVar

Kind = TypeVar("Kind")


def descendants(base: type[Kind], package: str) -> list[type[Kind]]:
    """Import every module of the ``package``, and return the subclasses of ``base`` that are not abstract."""
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f".{module.name}", package)
    found = [base]
    for kind in found:
        found += kind.__subclasses__()
    return [kind for kind in found if not isabstract(kind)]
