"""How to sample. Each setting is declared here, once.

A field of ``Settings`` gives the setting its check, its flag, its widget and link on the page, its argument
of the scikit-learn estimator and its line in docs/settings.md. Name it in the registry for each sampler that
uses it, and run ``python -m mlgibbs.engine.options.reference docs/settings.md``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from .registry import SAMPLERS, resolve
from .values import Choice, Number, Numbers, Range, Stays, Switch, Values, WholeNumber

#: A run that goes on until it reaches ``ess`` takes at most this many times the larger of draws and ess.
MOST_ROUNDS = 20
#: The effective sample size that a run should reach, as Vehtari et al. (2021) recommend.
TARGET_ESS = 400
_IMPLY_LEVELS = ("threshold", "coarse_size", "clustering", "cycle")
_SHARE_OUT_DRAWS = frozenset({"draws", "cycle", "visit", "allocation"})


def setting(default: Any, values: Values, label: str, help: str) -> Any:
    """Declare a field of ``Settings``. The arguments are those of ``Setting``."""
    return field(default=default, metadata={"values": values, "label": label, "help": help})


class _SamplerName(Choice):
    @property
    def expected(self) -> str:
        exact = ", ".join(name for name, info in SAMPLERS.items() if info.exact)
        biased = ", ".join(name for name, info in SAMPLERS.items() if not info.exact)
        return f"one of {exact} (exact), or of {biased} (biased)"

    def clean(self, value: Any) -> Any:
        resolve(value)  # Its error suggests the nearest name.
        return value  # The paper's name is kept for now, since it chooses the solver too.


class _LeftOpen(int):
    """The default number of levels. Its type shows that the user did not set it, so a sampler may choose."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A sampler and its settings. One that does not apply to the sampler is ignored, and the run says so.

    Every argument is a keyword, and the manual's page Settings describes each. A value that is not allowed
    raises a ValueError. The paper's name for a sampler chooses its solver too:

    >>> Settings(sampler="MLMLP-G", draws=500)
    Settings(sampler='ml', solver='two-level', draws=500)
    >>> Settings(threshold=[0.6, 0.9, 1.1]).levels
    4
    >>> Settings(chains=0)
    Traceback (most recent call last):
    ValueError: chains must be a whole number from 1 to 256, not 0.
    """

    sampler: str = setting(
        "auto",
        _SamplerName({name: info.description for name, info in SAMPLERS.items()}),
        "Sampler",
        "The algorithm that makes the draws. The paper's names work too.",
    )
    solver: str = setting(
        "cg",
        Choice({"cg": "Conjugate gradients", "two-level": "Two-level preconditioner"}),
        "Solver",
        "How the linear system of each draw is solved.",
    )
    levels: int = setting(
        _LeftOpen(3),
        WholeNumber(1, 16),
        "Levels",
        "The number of levels, counting the data and each coarser copy of them. If you leave it out, "
        "multigrid and krylov ignore the default and choose for themselves.",
    )
    threshold: float | Sequence[float] | None = setting(
        None,
        Numbers(Number(0, 1e6)),
        "Threshold",
        "Columns that are closer together than this are merged. For columns of equal SD with the "
        "correlation r, the distance is √(2 − 2r): 0 for duplicates, and about 1.4 for unrelated columns.",
    )
    coarse_size: tuple[int, int] | None = setting(
        None,
        Range(WholeNumber(1, 2**31)),
        "Coarsest size",
        "The smallest and the largest number of columns to allow on the coarsest level. Give it instead of "
        "a threshold.",
    )
    clustering: str = setting(
        "leader",
        Choice({"leader": "Similar columns", "adjacent": "Adjacent columns", "random": "Random columns"}),
        "Clustering",
        "Which columns are merged: similar ones (leader-follower clustering), neighbours as on a grid, or "
        "random ones for comparison.",
    )
    cycle: str = setting(
        "consecutive",
        Choice({"consecutive": "In turn", "V": "V-cycle", "W": "W-cycle"}),
        "Cycle",
        "The order in which the levels are visited: once each from coarse to fine, or repeatedly down and "
        "up in a V- or W-cycle.",
    )
    visit: int = setting(
        30,
        WholeNumber(1, 10**7),
        "Per visit",
        "How many draws a V- or W-cycle takes on a level before it moves on.",
    )
    settle: int = setting(
        0, WholeNumber(0, 10**5), "Settle", "How many draws to discard after each change of level."
    )
    thin: int = setting(1, WholeNumber(1, 10**5), "Thin", "Keep one draw in this many.")
    cluster_rows: bool = setting(
        False,
        Switch(),
        "Cluster rows too",
        "Merge similar rows as well as similar columns on the coarse levels.",
    )
    allocation: str = setting(
        "equal",
        Choice({"equal": "Equal", "cost": "By cost", "variance": "By variance"}),
        "Allocation",
        "How the draws are divided among the levels, when each level is visited once.",
    )
    schedule: Sequence[tuple[int, int]] | None = setting(
        None,
        Stays(WholeNumber(0, 15), WholeNumber(1, 10**8), 10_000),
        "Own schedule",
        "The levels to visit, in order, each with its number of draws. Give it instead of the cycle, the "
        "allocation and the draws.",
    )
    accuracy: float | None = setting(
        None,
        Number(0.001, 1),
        "Accuracy",
        "For a telescoping sum, keep drawing until the Monte Carlo error of the fitted values is below "
        "this many posterior standard deviations. Give it instead of the draws.",
    )
    draws: int = setting(
        2000, WholeNumber(2, 10**8), "Draws", "How many draws each chain keeps, in total over all levels."
    )
    ess: int | None = setting(
        None,
        WholeNumber(10, 10**6),
        "Effective draws",
        "Keep drawing until every parameter has this effective sample size (ESS), in the bulk and in the "
        f"tails. A chain stops anyway at {MOST_ROUNDS} times the larger of draws and ess.",
    )
    burn_in: int = setting(
        200, WholeNumber(0, 10**8), "Burn-in", "How many draws to discard at the start of each chain."
    )
    chains: int = setting(
        2, WholeNumber(1, 256), "Chains", "The number of independent chains. R-hat checks that they agree."
    )
    tolerance: float = setting(
        0.1,
        Number(1e-10, 10),
        "Tolerance",
        "The error allowed in each linear solve, in conditional posterior standard deviations.",
    )
    threads: int | None = setting(
        None,
        WholeNumber(1, 1024),
        "Threads",
        "How many cores a run may use. By default it uses all of them. The draws do not depend on this.",
    )
    seed: int | None = setting(
        None,
        WholeNumber(0, 2**64 - 1),
        "Seed",
        "The same seed gives the same draws. A run records the one that it used.",
    )
    keep_megabytes: int = setting(
        64,
        WholeNumber(1, 10**6),
        "Megabytes of draws",
        "The memory, in MB, for storing draws of the effects. Their SDs and intervals are computed from "
        "these draws.",
    )

    def __post_init__(self) -> None:
        clean = {name: declared.check(getattr(self, name)) for name, declared in SETTINGS.items()}
        clean["sampler"], implied_solver = resolve(self.sampler)
        if implied_solver == "cg" and clean["solver"] != "cg":
            raise ValueError(
                f"{self.sampler!r} is the paper's name for plain CG, but solver is 'two-level'. "
                f"Use sampler={clean['sampler']!r} with that solver."
            )
        clean["solver"] = implied_solver or clean["solver"]
        clean["levels"] = _levels(clean["levels"], clean["threshold"], clean["coarse_size"])
        if clean["threshold"] is not None and clean["clustering"] != "leader":
            raise ValueError(
                "Only leader-follower clustering has a threshold, and clustering is "
                f"{clean['clustering']!r}. Set the sizes with levels or coarse_size."
            )
        is_open = isinstance(self.levels, _LeftOpen) and not isinstance(clean["threshold"], tuple)
        if clean["schedule"]:
            clean |= _scheduled(clean, is_open)
        elif isinstance(self.levels, _LeftOpen) and clean["levels"] == self.levels:
            del clean["levels"]
        vars(self).update(clean)

    @property
    def sets_levels(self) -> bool:
        """Whether the levels, their sizes or a cycle were given. If not, multigrid and krylov choose."""
        return not isinstance(self.levels, _LeftOpen) or bool({*_IMPLY_LEVELS} & {*changed(self)})

    def __repr__(self) -> str:
        shown = changed(self)
        if self.sets_levels and not {"levels", *_IMPLY_LEVELS} & {*shown}:
            shown.append("levels")
        return f"Settings({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


class Setting(NamedTuple):
    """The declaration of one field of ``Settings``.

    Attributes:
        name: the keyword in Python, and the key in a link.
        default: its value unless one is given. Only a setting whose default is None may be None.
        values: what it may be, with its bounds or choices.
        label: its title on the page.
        help: what it does, for the help of its flag, the hint of its widget and the reference.
    """

    name: str
    default: Any
    values: Values
    label: str
    help: str

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> Any:
        """``value`` in its plain Python form. Raises a ValueError that says what it must be."""
        if value is None and self.default is None:
            return None
        if (clean := self.values.clean(value)) is None:
            raise ValueError(f"{self.name} must be {self.values.expected}, not {value!r}.")
        return clean

    def from_text(self, text: str, called: str = "") -> Any:
        """The checked value that ``text`` spells. A ValueError names the setting as ``called``."""
        if not text.strip() and self.default is None:
            return None
        try:
            value = self.values.parse(text.strip())
        except ValueError:
            value = None
        if (clean := self.values.clean(value)) is None:
            raise ValueError(f"{called or self.name} must be {self.values.expected}, not {text!r}.")
        return clean


SETTINGS = {each.name: Setting(each.name, each.default, **each.metadata) for each in fields(Settings)}


def changed(settings: Settings) -> list[str]:
    """The names of the fields of ``settings`` that differ from their defaults."""
    return [name for name, declared in SETTINGS.items() if getattr(settings, name) != declared.default]


def with_levels_set(settings: Settings, is_set: bool) -> Settings:
    """``settings``, with the default number of levels taken as set by the user or as left open."""
    if settings.levels != Settings.levels:
        return settings
    return replace(settings, levels=int(settings.levels) if is_set else Settings.levels)


def until_enough(settings: Settings) -> Settings:
    """For a user who gave no number of draws: the ``settings``, with the usual ESS as the goal."""
    has_goal = settings.ess or settings.accuracy or settings.schedule
    if has_goal or not SAMPLERS[settings.sampler].applies("ess"):
        return settings
    return replace(settings, ess=TARGET_ESS)


def effective(sampler: str, solver: str, cycle: str) -> frozenset[str]:
    """The names of the fields that bear on ``sampler``, under this ``solver`` and ``cycle``."""
    unused = "visit" if cycle == "consecutive" else "allocation"
    return frozenset(name for name in SETTINGS if SAMPLERS[sampler].applies(name, solver)) - {unused}


def ignored(settings: Settings, sampler: str) -> list[str]:
    """The names of the changed fields of ``settings`` that have no effect on ``sampler``."""
    used = effective(sampler, settings.solver, settings.cycle)
    if settings.accuracy and "accuracy" in used and not settings.schedule:
        used -= _SHARE_OUT_DRAWS
    return [name for name in changed(settings) if name not in used]


def _scheduled(clean: dict[str, Any], levels_are_open: bool) -> dict[str, int]:
    """The draws that a schedule implies. Unless the levels are given, its finest level is the data."""
    levels, draws = zip(*clean["schedule"], strict=True)
    for name in ("cycle", "allocation"):
        if clean[name] != SETTINGS[name].default:
            raise ValueError(
                f"schedule and {name} both divide the draws among the levels. Give only one of them."
            )
    if clean["draws"] not in (sum(draws), Settings.draws):
        raise ValueError(
            f"The schedule has {sum(draws):,} draws, but draws is {clean['draws']:,}. Leave draws out."
        )
    implied = {"levels": max(1, *levels) + 1} if levels_are_open else {}
    return implied | {"draws": SETTINGS["draws"].check(sum(draws))}


def _levels(levels: int, threshold: Any, coarse_size: Any) -> int:
    """The number of levels. A list of thresholds sets it, since each makes one coarse level."""
    if threshold is not None and coarse_size is not None:
        raise ValueError("threshold and coarse_size both set the level sizes. Give only one of them.")
    if not isinstance(threshold, tuple):
        return levels
    if levels not in (len(threshold) + 1, Settings.levels):
        raise ValueError(
            f"The thresholds make {len(threshold) + 1} levels, but levels is {levels}. Give one threshold "
            "for each coarse level."
        )
    return SETTINGS["levels"].check(len(threshold) + 1)
