"""What runs inside a Dask worker.

A Dask thread only hands its piece to a process of ours. So an input that crashes leaves the Dask worker and its other
tasks alive, the work has the command's working folder and thread limits, and no job needs to be thread-safe.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import threading
from dataclasses import dataclass, field

from levelswarm import __version__
from levelswarm.command.process import COMPILING, Raised, Worker, WorkerLostError
from levelswarm.command.workers import TICK
from levelswarm.errors import InputError

_PATIENCE = 300.0  # seconds that a process waits for a command, which may have been killed


@dataclass(frozen=True)
class Visit:
    """One command's use of the cluster."""

    token: str
    folder: str
    version: str


@dataclass
class _State:
    idle: list[Worker] = field(default_factory=list)
    stopping: bool = False
    left: bool = False


_states: dict[str, _State] = {}
_lock = threading.Lock()


def work(visit: Visit, function: bytes, piece: bytes) -> bytes | None:
    """The pickled answer, or None after a request to stop. A piece whose process dies gets one more try."""
    if visit.version != __version__:
        raise InputError(f"a worker has levelswarm {__version__}, and this is {visit.version}. Install the same one.")
    if not os.path.isdir(visit.folder):  # noqa: PTH112
        raise InputError(f"a worker cannot see {visit.folder}. Work in a folder that all machines share.")
    state, lost = _states.setdefault(visit.token, _State()), None
    for _ in range(2):
        if state.stopping:
            return None
        worker = _hire(visit, state)
        try:
            worker.send(function, piece)
            answer = _await(worker, state)
        except WorkerLostError as error:
            answer, lost = None, error
        with _lock:
            if answer is None or state.left:
                worker.close()
            else:
                state.idle.append(worker)
        if answer is not None:
            return answer
    return pickle.dumps(Raised(lost)) if lost else None


def stop(visit: Visit) -> None:
    """Ask the running pieces to finish early, and start no more."""
    _states.setdefault(visit.token, _State()).stopping = True


def leave(visit: Visit) -> None:
    """End the command's processes."""
    with _lock:
        state = _states.pop(visit.token, _State())
        state.stopping = state.left = True
        while state.idle:
            state.idle.pop().close()


def _hire(visit: Visit, state: _State) -> Worker:
    with _lock:
        for each in list(_states.values()):
            for worker in [worker for worker in each.idle if not worker.is_alive()]:
                each.idle.remove(worker)
                worker.close()
        if state.idle:
            return state.idle.pop()
        # Dask's workers are daemons, which may have no children lest those outlive them. Ours never do.
        this = multiprocessing.current_process()
        was_daemon, this.daemon = this.daemon, False
        try:
            return Worker(1, visit.folder, _PATIENCE)
        finally:
            this.daemon = was_daemon


def _await(worker: Worker, state: _State) -> bytes | None:
    while not state.left:
        if state.stopping:
            worker.ask_to_stop()
        if worker.connection.poll(TICK) and (message := worker.receive()) != COMPILING:
            return message
    return None
