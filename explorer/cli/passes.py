"""Fitting genotypes that stay on disk: the flags, the cluster, and the checkpoint of the Gram matrix.

A pass is one read of the whole matrix. The Gram pass is the one that forms XXᵀ.
"""

import signal
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...engine.numerics.system import handling

if TYPE_CHECKING:
    from ...engine import Problem

_LAZY = "Read a .bed or .pgen file a block at a time. This is automatic if it would not fit in memory."
_SCHEDULER = "Let the workers of this Dask scheduler read the blocks. It implies --lazy."
LazyFlag = Annotated[bool, typer.Option("--lazy", help=_LAZY, rich_help_panel="Data")]
SchedulerFlag = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help=_SCHEDULER, rich_help_panel="Data")
]


def pass_file(out: Path) -> Path:
    """Where the Gram pass is kept until the run in ``out`` is finished."""
    return out.with_name(f"{out.name}.gram")


def has_pass_to_resume(out: Path | None, resume: bool) -> bool:
    """Whether a stopped fit left its Gram pass beside ``out``. Without ``resume``, that is an error."""
    if out is None or not pass_file(out).is_file():
        return False
    if not resume:
        raise ValueError(
            f"{pass_file(out)} holds the Gram matrix of an unfinished fit. Add --resume to go on, or remove "
            "it to start afresh."
        )
    return True


def cluster(scheduler: str | None) -> Any:
    """A context in which passes go to the workers of the ``scheduler``, if there is one."""
    from ...engine.numerics.passes import connect

    return nullcontext() if scheduler is None else connect(scheduler, as_default=True)


class KeptPass:
    """Saves the Gram pass of ``problem`` beside ``out``, and restores one that was saved there.

    If the features are in memory there is no such pass. The object is then false, and does nothing.
    """

    def __init__(self, problem: "Problem", out: Path | None) -> None:
        from ...engine.model.problem import model_of

        space = model_of(problem).row_space
        self._pass = space and space.gram_pass
        if self._pass and out:
            self._pass.path = pass_file(out)
            if self._pass.path.is_file():
                self._pass.restore(self._pass.path)

    def __bool__(self) -> bool:
        return self._pass is not None

    def save(self, out: Path) -> str | None:
        """Save the finished parts beside ``out``. Returns a phrase that counts them, or None if none are."""
        if self._pass is None:
            return None
        self._pass.path = pass_file(out)
        self._pass.save()
        done, parts = len(self._pass.checksums), len(self._pass.matrix.parts)
        kept = f"after {done:,} of {parts:,} parts of the Gram matrix, which are kept in {self._pass.path}"
        return kept if self._pass.path.is_file() else None

    def remove(self) -> None:
        """Remove the file, once the run no longer needs it."""
        if self._pass and self._pass.path:
            self._pass.path.unlink(missing_ok=True)

    def stoppable(self) -> AbstractContextManager[None]:
        """A context in which SIGTERM acts like Ctrl-C, so that a batch system's time limit loses no work."""
        return handling([signal.SIGTERM] if self._pass else [], signal.default_int_handler)
