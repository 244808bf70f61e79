"""A second process that compiles the kernels of the stories, while a first-ever server loads its page.

numba compiles one kernel at a time in each process, and a race would wait for all of its own. This process
begins with those of the opening race. It then does the other races' while the visitor reads.
"""

import atexit
import gc
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

from ...engine.numerics.system import start_python
from ...engine.numerics.threads import available_cores
from .choices import DEFAULTS
from .entrants import entrant
from .limits import Limits
from .stories import OPENING, STORIES, Story

COMPILING = "Compiling the samplers. This is needed only the first time…"
_LOOK_SECONDS = 0.05
_MOST_ROWS = 1000
_helpers: list[subprocess.Popen[bytes]] = []


def _mark(done: str) -> Path:
    """The file that says that this version's kernels for the "opening" race, or for "all", are on disk."""
    cache = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mlgibbs"))
    return cache / f"explorer-{version('mlgibbs')}-numba-{version('numba')}-{done}"


def begin() -> None:
    """Start the process, unless its work is done or under way, or there is no disk for it."""
    mark = _mark("all")
    try:
        mark.parent.mkdir(parents=True, exist_ok=True)
        if _helpers or mark.exists() or not os.access(mark.parent, os.W_OK):
            return
        job = f"import {__name__} as job; job.compile_samplers()"
        helper = start_python(job, variables={"OPENBLAS_NUM_THREADS": "1"}, stderr=subprocess.DEVNULL)
    except OSError:
        return
    _helpers.append(helper)
    atexit.register(helper.kill)


def finishing() -> Iterator[str]:
    """Yield until the opening race's kernels are on disk. Should that fail, the server compiles them."""
    if not _helpers or available_cores() < 2:  # On one core, the server is as quick by itself.
        return
    mark = _mark("opening")
    while any(helper.poll() is None for helper in _helpers) and not mark.exists():
        time.sleep(_LOOK_SECONDS)
        yield COMPILING


def compile_samplers() -> None:
    """The second process's job."""
    gc.disable()  # Garbage collection would take a seventh of the time, and the process ends soon.
    _give_way(3)  # The page comes first.
    # The server compiles the clustering meanwhile, which is all that a sampler with levels needs besides.
    rehearse(OPENING, with_levels=False)
    _mark("opening").touch()
    _give_way(16)  # From here on a race may be going, whose clocks it must not slow.
    for story in STORIES:
        rehearse(story)
    _mark("all").touch()
    os._exit(0)  # The kernels are on disk, and nothing is left to tidy up.


def rehearse(story: Story, with_levels: bool = True) -> None:
    """Take a few draws with each of a story's samplers, on a little of its data.

    Unless `with_levels`, those that draw on coarse levels are left out.
    """
    from ...data import load
    from ...engine import Problem, sample
    from .menu import menu, settings_for

    values: dict[str, Any] = DEFAULTS | dict(story.choices) | {"draws": 40, "burn_in": 2, "threads": 1}
    is_simulated = menu()[values["data"]].kind == "simulated"
    data = load(values["data"], **({"rows": 20, "columns": 256} if is_simulated else {}))
    if data.rows > _MOST_ROWS:
        data = data.split(holdout=1 - _MOST_ROWS / data.rows, seed=0)[0]
    for name in values["samplers"]:
        if with_levels or not entrant(name).visits_levels:
            sample(Problem.from_data(data), settings_for(name, values, Limits())).predict(data)


def _give_way(niceness: int) -> None:
    if sys.platform != "win32":
        os.nice(niceness)
