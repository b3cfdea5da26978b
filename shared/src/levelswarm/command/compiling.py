"""Noticing that numba compiles a kernel that is not in its disk cache."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def watching_compilation(announce: Callable[[], object]) -> Iterator[Callable[[], float]]:
    """Call `announce` at the first compilation. Gives a clock of this thread's processor time that skips them all."""
    from numba.core import event

    class Watch(event.Listener):
        def __init__(self) -> None:
            self.thread, self.announced, self.depth, self.skipped = threading.get_ident(), False, 0, 0.0

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()
            if threading.get_ident() == self.thread:
                self.skipped -= 0 if self.depth else time.thread_time()
                self.depth += 1

        def on_end(self, _: Any) -> None:
            if threading.get_ident() == self.thread:
                self.depth -= 1
                self.skipped += 0 if self.depth else time.thread_time()

    watch = Watch()
    with event.install_listener("numba:compile", watch):
        yield lambda: time.thread_time() - watch.skipped
