"""From a model and settings to a sampler that is ready to draw."""

from dataclasses import replace

from ..checks.wording import count_of
from ..hierarchy.build import require_built_from
from ..hierarchy.feature_blocks import feature_blocks
from ..hierarchy.hierarchy import Hierarchy
from ..hierarchy.multilevel_model import MultilevelModel
from ..model.model import Model
from ..model.problem import Problem, model_of
from ..numerics.arrays import listed
from ..numerics.threads import ThreadPool
from ..options.own_samplers import is_own
from ..options.registry import SAMPLERS, SamplerInfo
from ..options.settings import Settings, changed, ignored
from ..samplers.base import Sampler, sampler_class


def set_up(
    model: Model,
    settings: Settings,
    info: SamplerInfo,
    given: Hierarchy | None = None,
    threads: ThreadPool | None = None,
) -> Sampler:
    """The sampler of ``info``, on the ``given`` hierarchy or on one built from the settings."""
    kind, notes, hierarchies = sampler_class(info.name), [], {}
    if unused := ignored(settings, info.name):
        notes.append(f"With these settings, {info.name} ignores {listed(unused, 20)}.")
    cluster_rows = settings.cluster_rows and info.applies("cluster_rows")
    if uses_hierarchy(model, settings, info):
        hierarchies = _hierarchies(model, replace(settings, cluster_rows=cluster_rows), info, given, notes)
    elif model.cells:
        if given or (settings.sets_levels and settings.levels > 1):
            notes.append(f"With several traits, {info.name} chooses its own coarse level, and ignores yours.")
    elif info.applies("levels", settings.solver) and not SAMPLERS[settings.sampler].automatic:
        notes.append("Only features are clustered, and this model has none, so it has a single level.")
    elif given is not None and given.clustering == "own":
        notes.append(f"{info.name} uses no levels, so it ignores your own. Choose a sampler that does.")
    multilevel = MultilevelModel(
        model, hierarchies, coarse_levels=_has_every_level(info), cluster_rows=cluster_rows, threads=threads
    )
    sampler = kind.build(multilevel, settings)
    sampler.notes[:0] = notes
    return sampler


def _has_every_level(info: SamplerInfo) -> bool:
    """Whether a sampler needs the model on each level, and not just a preconditioner from the coarsest."""
    return info.applies("cycle") or is_own(info)


def _hierarchies(
    model: Model, settings: Settings, info: SamplerInfo, given: Hierarchy | None, notes: list[str]
) -> dict[int, Hierarchy]:
    """The hierarchy of each block of features that has one, by its place. It adds to the ``notes``."""
    kind = sampler_class(info.name)
    if given is None:
        first, remarks = kind.own_hierarchy(model, 0, settings)
    else:
        first, remarks = given, _check_given(given, model, settings)
    notes += [*remarks, *(first.notes if first else ())]
    found = {0: first} if first else {}
    if not info.applies("levels"):  # The two-level solver corrects the first block alone.
        return found
    # A threshold or a coarse size suits the first block only. The others halve their columns on each level.
    own = replace(settings, threshold=None, coarse_size=None, cluster_rows=False)
    if first and (given or settings.sets_levels or first.notes):
        own = replace(own, levels=len(first.sizes))
    for block in feature_blocks(model)[1:]:
        hierarchy, remarks = kind.own_hierarchy(model, block, own)
        name = repr(model.blocks[block].name)
        notes += [f"For the block {name}, {remark[0].lower()}{remark[1:]}" for remark in remarks]
        if hierarchy and len(hierarchy.sizes) > 1:
            found[block] = hierarchy
            sizes = ", ".join(f"{size:,}" for size in hierarchy.sizes[:-1])
            notes.append(f"The block {name} has levels of {sizes} and {hierarchy.sizes[-1]:,} columns.")
    return found


def why_not(problem: Problem, name: str) -> str | None:
    """Why the sampler ``name`` cannot take the problem's model, and which ones can; or None if it can."""
    model = model_of(problem)
    family = model.specification.family

    def lacks(info: SamplerInfo) -> str | None:
        if model.specification.sparse and not info.sparse:
            return "a spike-and-slab prior"
        if family.is_latent and not info.binary:
            return family.description
        if model.row_space and not info.in_blocks:
            return "features that are read a block at a time, since it needs the whole matrix in memory"
        if is_own(info) and model.specification.parameters > 1 + len(model.blocks):
            return model.specification.needs_products or "correlated effects"
        return None if info.traits else model.specification.needs_products or None

    able = [info.name for info in SAMPLERS.values() if not lacks(info)]
    if all(SAMPLERS[each].automatic for each in able):
        parts = dict.fromkeys(lacks(info) for info in SAMPLERS.values() if info.exact and not info.automatic)
        return f"No sampler takes {' together with '.join(filter(None, parts))}. Leave one of those out."
    return (what := lacks(SAMPLERS[name])) and f"{name} cannot take {what}. Use one of {', '.join(able)}."


def uses_hierarchy(model: Model, settings: Settings, info: SamplerInfo) -> bool:
    return model.features > 0 and info.applies("levels", settings.solver)


def _check_given(hierarchy: Hierarchy, model: Model, settings: Settings) -> list[str]:
    require_built_from(model.feature_matrix, hierarchy)
    levels = len(hierarchy.sizes)
    if settings.cluster_rows and levels > 1 and model.rows >= 4 and hierarchy.rows[0] == model.rows:
        raise ValueError("cluster_rows needs a hierarchy from build_hierarchy(..., cluster_rows=True).")
    if settings.clustering not in (Settings.clustering, hierarchy.clustering):
        return [f"The given hierarchy overrides clustering={settings.clustering!r}."]
    if "levels" in changed(settings) and levels != settings.levels and not hierarchy.notes:
        return [
            f"The given hierarchy has {count_of(levels, 'level')}, and overrides levels={settings.levels}."
        ]
    return []
