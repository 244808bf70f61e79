"""The interactive explorer. Its names are imported on first use, so the command line starts without Panel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .lessons.own import register_lesson
    from .web.page import Explorer

__all__ = ["Explorer", "register_lesson"]
_MODULES = {"Explorer": ".web.page", "register_lesson": ".lessons.own"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
