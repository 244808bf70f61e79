"""The data sets on offer, and the engine's Settings for a visitor's choices."""

from collections.abc import Mapping
from typing import Any

from ...data import catalogue
from ...engine import Settings
from ...engine.options.registry import can_choose_level
from ...engine.options.settings import effective
from .choices import DEFAULTS, HIERARCHY_FIELDS, OWN_LEVELS, SETTINGS_FIELDS
from .entrants import entrant
from .limits import Limits

_LEVEL_FIELDS = ("levels", "threshold", "coarse_size", "clustering", "cycle", "schedule")


def menu() -> dict[str, Any]:
    """The catalogue's data sets that need no download, by name."""
    return {info.name: info for info in catalogue() if info.kind != "download"}


def resolve(name: str, solver: str) -> tuple[Any, str]:
    """The registry's description of a listed sampler, and its solver."""
    listed = entrant(name)
    return listed.info, listed.solver or solver


def leaves_level_open(values: Mapping[str, Any]) -> bool:
    """Whether the choices let a sampler that can do so choose its own level."""
    if values["own_level"] is not None:
        return values["own_level"]
    return all(values[name] == DEFAULTS[name] for name in _LEVEL_FIELDS)


def _effective(name: str, values: Mapping[str, Any]) -> frozenset[str]:
    info, solver = resolve(name, values["solver"])
    values = entrant(name).bound(values)
    fields = effective(info.name, solver, values["cycle"])
    if values["schedule"]:
        fields -= {"cycle", "visit", "allocation"}
    has_own_levels = entrant(name).one_level or (can_choose_level(info) and leaves_level_open(values))
    return fields.difference(_LEVEL_FIELDS) if has_own_levels else fields


def applicable(name: str, values: Mapping[str, Any]) -> frozenset[str]:
    """The settings that bear on a sampler."""
    return _effective(name, values).intersection(SETTINGS_FIELDS)


def all_settings(values: Mapping[str, Any], limits: Limits) -> dict[str, Any]:
    """The keywords of Settings, apart from the sampler, that the choices and the server's limits give."""
    chosen = {name: values[name] for name in SETTINGS_FIELDS} | hierarchy_options(values)
    if values["schedule"]:  # Samplers that have no schedule take as many draws, so that the race stays fair.
        chosen |= {"cycle": Settings.cycle, "allocation": Settings.allocation}
        chosen["draws"] = sum(draws for _, draws in values["schedule"])
    return chosen | {"threads": limits.threads or values["threads"], "keep_megabytes": limits.keep_megabytes}


def hierarchy_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `build_hierarchy`, without the choices that others overrule."""
    options = {name: values[name] for name in HIERARCHY_FIELDS}
    if options["coarse_size"] or options["clustering"] != Settings.clustering:
        options["threshold"] = None
    if options["clustering"] == OWN_LEVELS:
        options |= {"clustering": Settings.clustering, "coarse_size": None}
    return options


def study_settings(values: Mapping[str, Any], limits: Limits) -> Settings:
    """The Settings that a study starts from. Its multigrid chooses its own level whenever a race's would."""
    chosen = all_settings(values, limits)
    if leaves_level_open(values):  # The default's type tells the engine that nobody chose the number.
        chosen["levels"] = type(Settings.levels)(chosen["levels"])
    return Settings(**chosen)


def settings_for(name: str, values: Mapping[str, Any], limits: Limits) -> Settings:
    """The Settings of one listed sampler, without the choices that do not bear on it."""
    info, solver = resolve(name, values["solver"])
    values = entrant(name).bound(values)
    chosen = all_settings(values, limits) | {"sampler": info.name, "solver": solver}
    used = {field: chosen[field] for field in _effective(name, values) if field in chosen}
    if entrant(name).one_level:
        used["levels"] = 1
    return Settings(**used)
