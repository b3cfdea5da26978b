"""Values that wait on disk, so that memory does not grow with a batch."""

from __future__ import annotations

import os
import pickle
from array import array
from collections.abc import Sequence
from typing import IO, Any, overload

from levelswarm.command.job import Item
from levelswarm.command.plan import Work


class Spool:
    """A value for each item. The file must be a private one, since it is unpickled."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._offsets = file, array("q", [-1]) * size

    def __contains__(self, index: int) -> bool:
        return index < len(self._offsets) and self._offsets[index] >= 0

    def __setitem__(self, index: int, value: Any) -> None:
        import cloudpickle

        offset = self._file.seek(0, os.SEEK_END)
        cloudpickle.dump(value, self._file)
        self._offsets[index] = offset

    def __getitem__(self, index: int) -> Any:
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)


class Shares(Sequence[tuple[Item, Any]]):
    """Some items with their shares, sorted by input so that the command line's order plays no part."""

    def __init__(self, work: Sequence[Work], results: Spool, indices: Sequence[int]) -> None:
        self._work, self._results = work, results
        self.indices = sorted(indices, key=lambda index: (work[index].item.path, work[index].number))

    def __len__(self) -> int:
        return len(self.indices)

    @overload
    def __getitem__(self, position: int) -> tuple[Item, Any]: ...
    @overload
    def __getitem__(self, position: slice) -> list[tuple[Item, Any]]: ...
    def __getitem__(self, position: int | slice) -> tuple[Item, Any] | list[tuple[Item, Any]]:
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        index = self.indices[position]
        return self._work[index].item, self._results[index].share
