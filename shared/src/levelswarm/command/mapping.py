"""`map` on workers."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import cloudpickle

from levelswarm.command.process import Raised, portable
from levelswarm.command.workers import Workers, pack

_CHUNKS = 4  # for each worker, so that uneven costs even out


def map_on(workers: Workers, function: Callable[[Any], Any], values: Iterable[Any]) -> Iterator[Any]:
    """The results in order, up to the first error, which is then raised."""
    values = list(values)
    size = max(1, len(values) // (_CHUNKS * workers.count))
    chunks = [values[start : start + size] for start in range(0, len(values), size)]
    answers: dict[int, Any] = {}
    with closing(workers.run(pack(_OnChunk(function)), chunks, lambda: False)) as running:
        for index, answer in filter(None, running):
            answers[index] = answer
            if _error_is_next(answers):
                break
    return _in_order(answers)


def _error_is_next(answers: dict[int, Any]) -> bool:
    """Whether all values before the first error are in, so that the rest are of no use."""
    for index in range(len(answers)):
        if index not in answers:
            return False
        if isinstance(answers[index], Raised) or isinstance(answers[index][-1], Raised):
            return True
    return False


def _in_order(answers: dict[int, Any]) -> Iterator[Any]:
    for _, answer in sorted(answers.items()):
        for value in [answer] if isinstance(answer, Raised) else answer:
            if isinstance(value, Raised):
                raise value.error
            yield pickle.loads(value)


@dataclass(frozen=True)
class _OnChunk:
    function: Callable[[Any], Any]

    def __call__(self, chunk: list[Any], _: Callable[[], bool]) -> list[Any]:
        results: list[Any] = []
        try:
            for value in chunk:
                results.append(cloudpickle.dumps(self.function(value)))  # now: it may reuse its buffer
        except Exception as error:
            results.append(Raised(portable(error)))
        return results
