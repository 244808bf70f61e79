"""The lessons, by their keys in links. A new one is a module with a `LESSON`, and its name here.

A built-in lesson's key is its place in this list, and released links hold it. So new ones go at the end.
"""

from importlib import import_module

from .lesson import Lesson

_MODULES = (
    "zigzag",
    "coarse_draws",
    "threshold",
    "schedules",
    "coupling",
    "hidden_bias",
    "no_gain",
    "exactness",
    "slow_gibbs",
    "solver",
    "budget",
)

LESSONS: dict[str, Lesson] = {
    str(number): import_module(f".{name}", __name__).LESSON for number, name in enumerate(_MODULES)
}
