"""Workers on a Dask cluster, from the command's side."""

from __future__ import annotations

import logging
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle

from levelswarm import __version__
from levelswarm.command import outpost
from levelswarm.command.process import Raised, WorkerLostError
from levelswarm.command.workers import TICK, Answers, Say
from levelswarm.errors import InputError, import_extra

_CENSUS = 2.0  # seconds between counts of the cluster's threads


class Cluster:
    """`Workers` behind a scheduler. Dask itself repeats the pieces of a worker that it loses."""

    def __init__(self, address: str, most: int | None, say: Say) -> None:
        self._dask = import_extra("distributed", "dask", "--scheduler")
        self._address, self._most, self._say = address, most, say
        self.where = f"on {address}"
        self._visit = outpost.Visit(uuid.uuid4().hex, str(Path.cwd()), __version__)
        self._threads, self._counted = 0, -_CENSUS
        with ExitStack() as stack:
            stack.enter_context(_dask_silenced())
            try:
                self._client = self._dask.Client(address, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"--scheduler {address}: no scheduler answers there ({error}). "
                    "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
                ) from error
            stack.callback(self._client.close)
            stack.callback(self._tell, outpost.leave)
            self._closing = stack.pop_all()

    @property
    def count(self) -> int:
        """The threads of the cluster, which workers may join and leave."""
        if time.monotonic() - self._counted > _CENSUS:
            try:
                self._threads = sum(self._client.nthreads().values())
            except (OSError, AttributeError, RuntimeError) as error:  # a closed client has no scheduler to ask
                raise self._gone() from error
            self._counted = time.monotonic()
            if not self._threads:
                self._say(f"Waiting for a worker. Start one with: dask worker {self._address}")
        return min(max(1, self._threads), self._most or self._threads + 1)

    def run(self, function: bytes, pieces: Iterable[Any], stopping: Callable[[], bool]) -> Answers:
        waiting, asked = enumerate(map(cloudpickle.dumps, pieces)), False
        sent: dict[Any, int] = {}
        ready: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while True:
                ahead = min(3 * self.count, self._most or 3 * self.count)  # enough to hide the network's delay
                while len(sent) < ahead and not stopping() and (following := next(waiting, None)):
                    future = self._submit(function, following[1])
                    sent[future] = following[0]
                    future.add_done_callback(ready.put)
                if stopping() and not asked:
                    asked = True
                    self._tell(outpost.stop)
                if not sent or (asked and not self._threads):
                    return
                yield None
                with suppress(queue.Empty):
                    future = ready.get(timeout=TICK)
                    index, answer = sent.pop(future), self._fetch(future)
                    if answer is not None:
                        yield index, pickle.loads(answer)
        finally:
            for future in sent:
                future.release()

    def close(self) -> None:
        self._closing.close()

    def _submit(self, function: bytes, piece: bytes) -> Any:
        if self._client.status != "running":
            raise self._gone()
        key = f"levelswarm-{uuid.uuid4().hex}"
        return self._client.submit(outpost.work, self._visit, function, piece, key=key)

    def _fetch(self, future: Any) -> bytes | None:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return pickle.dumps(Raised(WorkerLostError("every Dask worker that took it was lost.")))
        except InputError as error:
            raise InputError(f"--scheduler {self._address}: {error}") from None
        except (CancelledError, OSError) as error:
            raise self._gone() from error
        except Exception as error:
            raise InputError(
                f"--scheduler {self._address}: the cluster cannot run levelswarm ({error!r:.200}). "
                "Start the scheduler and the workers from an install like this one."
            ) from error
        finally:
            future.release()

    def _tell(self, function: Callable[[outpost.Visit], None]) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(function, self._visit, on_error="ignore")

    def _gone(self) -> OSError:
        return ConnectionError(f"the scheduler at {self._address} is gone. Finished outputs are kept: use --resume.")


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Its tracebacks would bury our one line about the same trouble."""
    with ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        yield
