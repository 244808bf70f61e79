"""Going on from a checkpoint of format version 1 or 2, whose samplers kept other states than today's."""

from typing import Any

import numpy as np

from ..numerics import progress
from ..results.posterior import Posterior
from ..samplers.latent import next_draws
from .accumulators import EFFECTS_START
from .runner import Runner

_COMPARED_DRAWS = 8


def restore_released(runner: Runner, checkpoint: dict[str, Any], posterior: Posterior | None) -> None:
    """Keep all the draws so far, and let each chain burn in again without recording that."""
    records = checkpoint["records"]
    if records[0]["sample"]["draws"].shape[1] != runner.records[0].thinned.draws.shape[1]:
        records = _in_present_coordinates(runner, records, posterior)
    runner.restore(checkpoint | {"records": records})
    done, to_come = np.split(runner.schedule.levels, [runner.step])
    # Every level that has been visited has a chain of its own, unless one chain walks them all.
    levels = to_come[:1] if runner.info.applies("settle") else np.intersect1d(done, to_come)
    steps = [(chain, level) for chain in runner.chains for level in levels.tolist()] * runner.settings.burn_in
    for chain, level in progress.tracked("Burning the chains in again", steps):
        next_draws(runner.sampler, chain, level, 1)


def _in_present_coordinates(runner: Runner, records: list[Any], posterior: Posterior | None) -> list[Any]:
    """Convert the records of a sampler that worked in an eigenbasis, where the basis has changed its size.

    Rounding decides how many eigenvectors with an eigenvalue near zero are kept, so the old and the new basis
    can differ in those. Their coordinates have a mean of zero. Every other coordinate is matched to its old
    place by comparing its values in the stored draws.
    """
    from scipy.spatial import KDTree  # This is slow to import.

    width = runner.sampler.columns(0)
    draws, sources, is_found = np.empty((0, width)), np.zeros(width, int), np.zeros(width, bool)
    if posterior:
        draws = runner.sampler.restrict(posterior.draws.effects.astype(float))[0]
        before = np.vstack([record["sample"]["draws"] for record in records])[:_COMPARED_DRAWS]
        distances, sources = KDTree(before.T).query(draws[:_COMPARED_DRAWS].T)
        is_found = distances < 1e-3 * np.linalg.norm(draws[:_COMPARED_DRAWS], axis=0)
    converted = []
    for record, own in zip(records, np.split(draws, len(records)), strict=True):
        (level,) = record["tallies"]
        head, effects = np.split(level["sums"], [EFFECTS_START], axis=1)
        level = level | {"sums": np.hstack([head, effects[:, sources] * is_found])}
        converted.append(record | {"tallies": [level], "sample": record["sample"] | {"draws": own}})
    return converted
