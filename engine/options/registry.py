"""The one description of each sampler, which validation, the command line and the explorer all read."""

import difflib
from dataclasses import dataclass, field
from typing import Any

_HIERARCHY = frozenset({"levels", "threshold", "coarse_size", "clustering"})
_ALWAYS = frozenset({"sampler", "draws", "ess", "chains", "threads", "seed", "keep_megabytes"})
_CHAIN = _ALWAYS | {"burn_in", "thin"}
_SOLVES = _CHAIN | {"solver", "tolerance"}
_CYCLES = _CHAIN | _HIERARCHY | {"cycle"}
_SCHEDULED = _SOLVES | _CYCLES | {"visit", "allocation", "schedule", "cluster_rows"}
_ONE_CHAIN = (_SCHEDULED | {"settle"}) - {"ess"}  # They are biased, so a goal for the ESS would mislead.
_SUMS = _ONE_CHAIN | {"accuracy"}


@dataclass(frozen=True)
class SamplerInfo:
    """What a sampler is called, and what it can do. Nothing else in mlgibbs tests a sampler's name.

    Attributes:
        name: the value of ``Settings.sampler`` that chooses it. Its code is ``samplers/<name>.py``.
        description: one line for menus.
        exact: whether its estimate converges to the posterior.
        settings: the fields of Settings that it reads.
        telescoping: whether its estimate is a sum of differences between levels.
        automatic: whether it chooses one of the other samplers, as "auto" does.
        decomposes: whether its set-up decomposes the Gram matrix, as the exact posterior does.
        binary: whether it can take a response with a latent value: binary, binomial, ordinal or censored.
        sparse: whether it can take a spike-and-slab prior.
        in_blocks: whether it can take features that stay on disk, and are read a block at a time.
        traits: whether it can take several traits, or a noise variance for each label of a factor.
    """

    name: str
    description: str
    exact: bool
    settings: frozenset[str]
    telescoping: bool = False
    automatic: bool = False
    decomposes: bool = False
    binary: bool = False
    sparse: bool = False
    in_blocks: bool = False
    traits: bool = False
    _paper: tuple[str, ...] = ()
    _is_own: bool = field(default=False, repr=False)
    _make_step: Any = field(default=None, repr=False)

    @property
    def visits_levels(self) -> bool:
        """Whether it takes its draws on several levels, following a schedule."""
        return "visit" in self.settings

    @property
    def paper_names(self) -> dict[str, str]:
        """The paper's names for this sampler, by solver."""
        return dict(zip(("cg", "two-level"), self._paper, strict=False))

    def applies(self, field: str, solver: str = "cg") -> bool:
        """Return whether a ``field`` of Settings has any effect under ``solver``."""
        # The two-level solver needs a hierarchy, even for a sampler that has no other use for one.
        preconditioned = solver == "two-level" and "solver" in self.settings
        return field in self.settings or (preconditioned and field in _HIERARCHY)

    def label(self, solver: str = "cg") -> str:
        """Return our name for the sampler under ``solver``, with the paper's name beside it."""
        two_level = solver == "two-level" and "solver" in self.settings
        other = self.paper_names.get(solver, "two-level" if two_level else "")
        return f"{self.name} ({other})" if other else self.name


#: The users' samplers that saved runs have named, and that are not registered in this process.
KNOWN_BY_NAME: dict[str, SamplerInfo] = {}


class _Samplers(dict[str, SamplerInfo]):
    def __missing__(self, name: str) -> SamplerInfo:
        return KNOWN_BY_NAME[name]


# fmt: off
#: Every sampler's SamplerInfo, by its name.
SAMPLERS = _Samplers({info.name: info for info in (
    SamplerInfo("auto", "The exact sampler expected to be fastest",
                exact=True, settings=_CYCLES | {"accuracy"}, automatic=True,
                binary=True, sparse=True, in_blocks=True, traits=True),
    SamplerInfo("gibbs", "Plain Gibbs sampling on the full data",
                exact=True, settings=_SOLVES, binary=True, _paper=("Gibbs",)),
    SamplerInfo("ml", "Averages the draws from all levels",
                exact=False, settings=_ONE_CHAIN, _paper=("ML-G", "MLMLP-G")),
    SamplerInfo("css", "A telescoping sum that repeats each draw on the coarser level",
                exact=False, settings=_SUMS, telescoping=True, _paper=("MLCSS-G", "MLMLPCSS-G")),
    SamplerInfo("csp", "A telescoping sum that projects each draw onto the coarser level",
                exact=False, settings=_SUMS, telescoping=True, _paper=("MLCSP-G", "MLMLPCSP-G")),
    SamplerInfo("ensemble", "Averages the ml and css estimates of one run",
                exact=False, settings=_ONE_CHAIN, telescoping=True),
    SamplerInfo("coupled", "Unbiased multilevel Monte Carlo, with coupled chains",
                exact=True, settings=(_SCHEDULED | {"accuracy"}) - {"solver"}, telescoping=True),
    SamplerInfo("krylov", "Draws all effects at once by conjugate gradients, sped up by a coarse level",
                exact=True, settings=_ALWAYS | _HIERARCHY | {"burn_in", "tolerance"}, in_blocks=True,
                traits=True),
    SamplerInfo("multigrid", "Updates one effect at a time, with help from a coarse level if that is faster",
                exact=True, settings=_CYCLES, binary=True, sparse=True),
    SamplerInfo("collapsed", "Decomposes each block once, after which draws are cheap and mix well",
                exact=True, settings=_CHAIN, decomposes=True, binary=True, in_blocks=True),
)})
# fmt: on


def own_info(
    name: str, make_step: Any, exact: bool, description: str, uses_levels: bool, visits_levels: bool
) -> SamplerInfo:
    """The description of a user's sampler. The arguments are those of ``register_sampler``."""
    settings = _CHAIN | _HIERARCHY if uses_levels else _CHAIN
    if visits_levels:
        settings = _ONE_CHAIN - {"solver", "tolerance", "cluster_rows"}
    description = str(description) or "A sampler of your own"
    return SamplerInfo(name, description, bool(exact), settings, _is_own=True, _make_step=make_step)


def can_choose_level(info: SamplerInfo) -> bool:
    """Whether a sampler can find its own coarse level, or do without one."""
    return "levels" in info.settings and not (info.visits_levels or info._is_own)


def resolve(name: object) -> tuple[str, str | None]:
    """Our name for a sampler, and the solver that the paper's name implies."""
    spellings: dict[str, tuple[str, str | None]] = {
        paper.lower(): (info.name, solver)
        for info in SAMPLERS.values()
        for solver, paper in info.paper_names.items()
    }
    spellings |= {own: (own, None) for own in (*SAMPLERS, *KNOWN_BY_NAME)}
    typed = str(name).strip().lower()
    if typed in spellings:
        return spellings[typed]
    close = difflib.get_close_matches(typed, spellings, 1)
    papers = ", ".join(paper for info in SAMPLERS.values() for paper in info.paper_names.values())
    raise ValueError(
        f"There is no sampler {name!r}."
        + (f" Did you mean {close[0]!r}?" if close else "")
        + f" Choose one of {', '.join(SAMPLERS)}, or one of the paper's names: {papers}."
    )
