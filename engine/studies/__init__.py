"""The paper's experiments, cross-validated, on any data."""

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any

from ..model.priors import Priors
from ..options.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

    from ..hierarchy.hierarchy import Hierarchy

__all__ = ["compare"]


def compare(
    data: Any,
    study: str = "overview",
    settings: Settings | None = None,
    *,
    priors: Priors | None = None,
    folds: int = 5,
    holdout: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    samplers: Sequence[str] = (),
    only: bool = False,
    hierarchy: "Hierarchy | None" = None,
) -> "pd.DataFrame":
    """Run a study, to find out whether multilevel sampling pays on some data.

    A fit that fails gives a warning, and a row with the reason in ``error``.

    Args:
        data: a ``mlgibbs.data.Dataset``. Simulated data are scored against their noise-free target.
        study: "overview", "convergence", "cycles", "allocation", "coupling", "hierarchy" or "clustering".
        settings: the settings that every fit starts from; by default with seed 0 and one thread. If the
            sampler is not "auto", the study fits it in place of its usual ones. Gibbs and the other exact
            samplers are fitted in any case.
        priors: as for a Problem.
        folds: the number of folds. An individual's records stay in one of them.
        holdout: the proportion of test rows in a single split, instead of folds.
        jobs: the number of processes to use on this machine.
        scheduler: the address of a Dask scheduler, instead of jobs.
        checkpoint: a file that gets each fit as it finishes. The same call resumes from it.
        samplers: several samplers to fit in place of the study's usual ones.
        only: whether to fit those samplers alone. Unless Gibbs is among them, the first is the baseline.
        hierarchy: your own levels, for every fit that uses levels. Each fold builds them from its own rows.
            The study "clustering" compares them with the built-in clusterings.

    Returns:
        A row for each fit. Its ``attrs`` hold lists of sentences: the "recommendation", the "notes", and the
        "warnings", which are the notes that point to a problem with the data or the model.
    """
    from ..hierarchy.hierarchy import levels_of
    from .running import Study
    from .tables import failures

    levels = None if hierarchy is None else levels_of(hierarchy)
    running = Study(
        data,
        study,
        settings,
        priors=priors,
        folds=folds,
        holdout=holdout,
        checkpoint=checkpoint,
        samplers=samplers,
        only=only,
        levels=levels,
    )
    with closing(running.run(jobs, scheduler)) as steps:
        for _ in steps:
            pass
    fits = running.table()
    for message in failures(fits):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return fits
