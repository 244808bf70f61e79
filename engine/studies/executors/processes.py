"""Workers that are processes on this machine.

They are plain subprocesses, because no pool suits a worker that holds large data. multiprocessing runs the
user's script again in each worker. loky 3.7 restarts a worker that has grown by 300 MB, which loses its fold;
it blocks for good if a worker dies while it receives the data; and its workers outlive a killed parent.
"""

import contextlib
import os
import pickle
import platform
import queue
import subprocess
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from ...numerics.system import start_python
from ..cross_validation import Result, StudyData, Task
from .serial import POLL_SECONDS, advance


class ProcessExecutor:
    """An Executor on ``jobs`` processes. Each starts with its first fit, and again after it has died."""

    def __init__(self, study_data: StudyData, jobs: int) -> None:
        self._study_data = study_data
        self._names = [f"{platform.node()} job {number}/{jobs}" for number in range(1, jobs + 1)]
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._couriers = ThreadPoolExecutor(jobs, "mlgibbs-courier")
        self._replies: dict[str, Future[Result | None]] = {}

    def workers(self) -> list[str]:
        return self._names

    def start(self, worker: str, task: Task) -> None:
        messages: list[Any] = [task]
        if worker not in self._processes:
            self._processes[worker] = start_python(f"from {__name__} import serve; serve()")
            messages.insert(0, self._study_data)
        self._replies[worker] = self._couriers.submit(_ask, self._processes[worker], messages)

    def poll(self) -> dict[str, Result | None]:
        done, _ = wait(self._replies.values(), POLL_SECONDS, FIRST_COMPLETED)
        finished = [worker for worker, reply in self._replies.items() if reply in done]
        results = {worker: self._replies.pop(worker).result() for worker in finished}
        for worker, result in results.items():
            if result is None:
                _end(self._processes.pop(worker))
        return results

    def close(self) -> None:
        while self._processes:
            _end(self._processes.popitem()[1])
        self._couriers.shutdown()


def _ask(process: subprocess.Popen[bytes], messages: list[Any]) -> Result | None:
    assert process.stdin and process.stdout
    try:
        for message in messages:
            pickle.dump(message, process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), process:  # This closes its pipes, and waits for it.
        pass


def serve() -> None:
    """A worker's life: read the StudyData, then answer each Task."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, importing SciPy hangs for as long as another thread waits on standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # A stray print must not spoil a reply.
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:  # The parent has gone, perhaps by SIGKILL.
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    study_data: StudyData = inbox.get()
    while True:
        task = inbox.get()
        steps = study_data.fit(task)
        while (result := advance(steps, task)) is None:
            pass
        pickle.dump(result, replies)
        replies.flush()
