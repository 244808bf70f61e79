"""Arrays in, draws out. Names are imported on first use, so that ``Settings`` alone loads no numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimator import MultilevelRegressor as MultilevelRegressor
    from .exact import exact_posterior
    from .hierarchy.build import build_hierarchy
    from .priors import Priors
    from .problem import Problem
    from .registry import SAMPLERS
    from .run import Run
    from .settings import Settings
    from .streaming import sample, stream
    from .studies import compare

# MultilevelRegressor is left out, or `import *` would need scikit-learn.
__all__ = [
    "SAMPLERS",
    "Priors",
    "Problem",
    "Run",
    "Settings",
    "build_hierarchy",
    "compare",
    "exact_posterior",
    "sample",
    "stream",
]
_HOMES = {
    "MultilevelRegressor": "estimator",
    "Priors": "priors",
    "Problem": "problem",
    "Run": "run",
    "SAMPLERS": "registry",
    "Settings": "settings",
    "build_hierarchy": "hierarchy.build",
    "compare": "studies",
    "exact_posterior": "exact",
    "sample": "streaming",
    "stream": "streaming",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
