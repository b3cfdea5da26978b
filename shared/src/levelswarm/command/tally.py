"""The table that sums up a batch."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass, field

_EXAMPLES = 3
_ORDER = ("done", "kept", "interrupted", "failed", "not started")


@dataclass
class _Row:
    count: int = 0
    seconds: float = 0.0
    examples: list[str] = field(default_factory=list)


class Tally:
    """A row for each way in which items ended. It names a few of each, so that the odd ones are easy to find."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._rows: dict[tuple[str, str], _Row] = {}
        self._start = time.perf_counter()

    def add(self, status: str, name: str, stop: str = "", seconds: float = 0.0) -> None:
        self.counts[status] += 1
        row = self._rows.setdefault((status, stop if status == "done" and stop != "done" else ""), _Row())
        row.count, row.seconds = row.count + 1, row.seconds + seconds
        if len(row.examples) < _EXAMPLES:
            row.examples.append(name)

    def table(self, where: str) -> str:
        cells = [("result", "count", "seconds", "inputs")]
        for status, stop in sorted(self._rows, key=lambda key: (_ORDER.index(key[0]), key[1])):
            row = self._rows[status, stop]
            names = ", ".join(row.examples + ["..."] * (row.count > _EXAMPLES))
            seconds = f"{row.seconds:.1f}" if status in ("done", "interrupted") else ""
            cells.append((f"{status}: {stop}" if stop else status, f"{row.count:,}", seconds, names))
        width = max(len(result) for result, *_ in cells)
        lines = [f"{result:<{width}}  {count:>7}  {seconds:>8}  {names}" for result, count, seconds, names in cells]
        done, elapsed = self.counts["done"] + self.counts["kept"], time.perf_counter() - self._start
        return "\n".join([*lines, f"{self.counts['failed']:,} failed, {done:,} done, in {elapsed:.1f} s {where}."])
