import asyncio
import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from dask_cluster import cluster  # noqa: F401
from mlgibbs.engine.options.registry import KNOWN_BY_NAME, SAMPLERS

# A job in the background inherits an ignored Ctrl-C, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def process_left_as_found():
    """Keep the tests independent of their order.

    The commands run inside the tests' process, and tune it as if it were their own, so that is undone. An
    event loop that is left running cannot be undone, and fails the test that left it.
    """
    environment, interval, collects = dict(os.environ), sys.getswitchinterval(), gc.isenabled()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    samplers = set(SAMPLERS)
    yield
    KNOWN_BY_NAME.clear()
    for name in SAMPLERS.keys() - samplers:
        del SAMPLERS[name]
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    sys.setswitchinterval(interval)
    gc.unfreeze()
    if collects:
        gc.enable()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        return
    pytest.fail(f"{loop} is still running, so no later test could run a loop of its own.")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of third-party data with known answers, which the project may not redistribute."""
    folder = os.environ.get("MLGIBBS_TEST_DATA")
    if not folder:
        pytest.skip("MLGIBBS_TEST_DATA does not name the folder of outside test data")
    return Path(folder)
