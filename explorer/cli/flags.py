"""The flags that several commands share.

A command takes a whole set by annotating one parameter with `DataFlags` or `SettingsFlags`.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...engine import SAMPLERS, Settings

if TYPE_CHECKING:
    from ...data import Dataset


def _data(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Data", show_default=False)


def _setting(help: str, *names: str, metavar: str | None = None, default: object = None) -> Any:
    help += "" if default is None else f" Default: {default}."
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Sampling", show_default=False)


def _samplers(exact: bool) -> str:
    return ", ".join(info.name for info in SAMPLERS.values() if info.exact == exact)


@dataclass(frozen=True)
class DataFlags:
    """DATA and how to read it."""

    data: Annotated[
        str,
        typer.Argument(metavar="DATA", help="A file, or a name from `mlgibbs datasets`.", show_default=False),
    ]
    target: Annotated[str | None, _data("The column to predict.", metavar="COLUMN")] = None
    fixed: Annotated[
        list[str] | None, _data("A covariate with a flat prior. May repeat.", metavar="COLUMN")
    ] = None
    group: Annotated[
        list[str] | None, _data("A factor with random effects. May repeat.", metavar="COLUMN")
    ] = None
    id: Annotated[str | None, _data("The column that names the rows.", metavar="COLUMN")] = None
    drop: Annotated[list[str] | None, _data("A column to leave out. May repeat.", metavar="COLUMN")] = None
    phenotypes: Annotated[
        Path | None, _data("A second table with the target and covariates, joined by ID.", metavar="FILE")
    ] = None
    standardize: Annotated[bool, _data("Scale every feature to unit spread.", "--standardize")] = False
    simulate_target: Annotated[
        bool, _data("Use the paper's simulated target, for a matrix that has none.", "--simulate-target")
    ] = False
    decimal: Annotated[
        str | None, _data("The decimal mark, . or , for a file that leaves it in doubt.", metavar="MARK")
    ] = None

    def load(self, seed: int | None = 0) -> "Dataset":
        """Read the file, or else the catalogue's data set. `seed` is for a simulated target."""
        from ... import data

        if is_catalogue_name(self.data):
            for flag in ("target", "fixed", "group", "id", "drop", "phenotypes", "decimal"):
                if getattr(self, flag):
                    raise ValueError(f"--{flag} is for files; leave it out for the data set {self.data}.")
            found = data.load(self.data)
            found = found._standardized() if self.standardize else found
        else:
            found = data.read(
                self.data,
                target=self.target,
                fixed=self.fixed or (),
                groups=self.group or (),
                id=self.id,
                drop=self.drop or (),
                phenotypes=self.phenotypes,
                standardize=self.standardize,
                require_target=not self.simulate_target,
                decimal=self.decimal,
            )
        return found.with_simulated_target(seed) if self.simulate_target else found


def is_catalogue_name(name: str) -> bool:
    """Whether DATA means a data set of the catalogue. A file of the same name comes first."""
    from difflib import get_close_matches

    from ...data import catalogue

    path = Path(name)
    names = [entry.name for entry in catalogue()]
    if name.lower() in names:
        return not path.is_file()
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        guess = "".join(f" Did you mean {match}?" for match in get_close_matches(name.lower(), names, 1))
        raise ValueError(f"{name!r} is neither a file nor a data set.{guess} `mlgibbs datasets` lists them.")
    return False


@dataclass(frozen=True)
class SettingsFlags:
    """The fields of Settings. One that the user left out is None."""

    sampler: Annotated[
        str | None,
        _setting(
            f"Exact: {_samplers(True)}. Biased: {_samplers(False)}.", metavar="NAME", default=Settings.sampler
        ),
    ] = None
    solver: Annotated[str | None, _setting("cg or two-level.", metavar="NAME", default=Settings.solver)] = (
        None
    )
    levels: Annotated[int | None, _setting("Levels, the data included.", default=Settings.levels)] = None
    threshold: Annotated[
        str | None, _setting("Clustering distance; or one per coarsening, finest first.", metavar="T[,T...]")
    ] = None
    coarse_size: Annotated[str | None, _setting("Columns on the coarsest level.", metavar="LOW,HIGH")] = None
    cycle: Annotated[str | None, _setting("consecutive, V or W.", metavar="NAME", default=Settings.cycle)] = (
        None
    )
    visit: Annotated[
        int | None, _setting("Draws per visit to a level, in a V- or W-cycle.", default=Settings.visit)
    ] = None
    settle: Annotated[
        int | None, _setting("Draws dropped after each change of level.", default=Settings.settle)
    ] = None
    thin: Annotated[int | None, _setting("Keep one draw in this many.", default=Settings.thin)] = None
    cluster_rows: Annotated[bool | None, _setting("Cluster the rows too.", "--cluster-rows")] = None
    allocation: Annotated[
        str | None,
        _setting("Draws per level: equal, cost or variance.", metavar="NAME", default=Settings.allocation),
    ] = None
    draws: Annotated[int | None, _setting("Draws kept per chain.", default=Settings.draws)] = None
    burn_in: Annotated[int | None, _setting("Draws dropped at the start.", default=Settings.burn_in)] = None
    chains: Annotated[int | None, _setting("Independent chains.", default=Settings.chains)] = None
    tolerance: Annotated[
        float | None,
        _setting("Error of a solve, in posterior standard deviations.", default=Settings.tolerance),
    ] = None
    threads: Annotated[int | None, _setting("Threads for the chains; the draws do not depend on it.")] = None
    seed: Annotated[int | None, _setting("Makes the result repeatable.")] = None
    keep_megabytes: Annotated[
        int | None, _setting("Memory for the kept draws of the effects.", default=Settings.keep_megabytes)
    ] = None

    def given(self) -> dict[str, Any]:
        """The keywords for Settings that the user gave."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.threshold is not None:
            thresholds = _numbers(self.threshold, float, "--threshold", "0.8, or 0.8,1.1")
            given["threshold"] = thresholds[0] if len(thresholds) == 1 else thresholds
        if self.coarse_size is not None:
            given["coarse_size"] = _numbers(self.coarse_size, int, "--coarse-size", "100,400")
        return given

    def settings(self, **defaults: Any) -> Settings:
        """Settings from the flags, then from `defaults`, then from its own defaults."""
        return Settings(**defaults | self.given())


def _numbers(text: str, kind: type, flag: str, example: str) -> tuple[Any, ...]:
    try:
        return tuple(kind(part) for part in text.split(","))
    except ValueError:
        raise ValueError(f"{flag} is {text!r}; write it like {example}.") from None


def spreading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each set of flags as the command's own parameters."""
    own = inspect.signature(command, eval_str=True).parameters
    sets = {name: p.annotation for name, p in own.items() if p.annotation in (DataFlags, SettingsFlags)}
    spread = {name: p for name, p in own.items() if name not in sets}
    fields = {name: inspect.signature(kind).parameters for name, kind in sets.items()}
    # A command's own parameter replaces the shared flag of the same name.
    shared = {name: [field for field in found if field not in spread] for name, found in fields.items()}
    spread |= {field: fields[name][field] for name, found in shared.items() for field in found}

    @functools.wraps(command)
    def gathered(**flags: Any) -> None:
        filled = {name: kind(**{f: flags.pop(f) for f in shared[name]}) for name, kind in sets.items()}
        command(**flags, **filled)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in spread.values()])
    vars(gathered)["__signature__"] = signature
    gathered.__annotations__ = {name: p.annotation for name, p in spread.items()}
    return gathered
