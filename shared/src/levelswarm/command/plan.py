"""The items of a batch and the files that each will write, checked before any work starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from levelswarm.command.inputs import distinct_stems, is_pattern
from levelswarm.command.job import Item, Job, Output
from levelswarm.command.options import CommonOptions
from levelswarm.command.targets import Target, check_targets, list_outputs, targets_of
from levelswarm.errors import InputError


@dataclass(frozen=True, slots=True)
class Work:
    """An item, the stem of its outputs, and its place among the parts of its input.

    With `begun`, this run has worked on it already, so that a job may go on from a checkpoint that it left.
    """

    item: Item
    stem: str
    number: int
    begun: bool = False

    @property
    def name(self) -> str:
        return f"{self.item.path} ({self.item.part})" if self.item.part else str(self.item.path)

    def targets(self, outputs: Sequence[Output]) -> list[Target]:
        return targets_of(self.item, self.stem, outputs)


@dataclass(frozen=True)
class Plan:
    """All the work, the options that name its outputs, and the folders that those are in."""

    work: list[Work]
    outputs: list[Output]
    folders: list[Path]


def make_plan(job: Job, files: list[Path], options: CommonOptions, fail: Callable[[Exception, Path], None]) -> Plan:
    """An input whose items cannot be listed goes to `fail`, and the rest go on."""
    outputs = list_outputs(job, options, several=len(files) > 1)
    work: list[Work] = []
    for path, stem in distinct_stems(files).items():
        try:
            if not path.exists():
                raise InputError(f"{path}: {'no file matches it' if is_pattern(path) else 'there is no such file'}.")
            work += [Work(item, stem, number) for number, item in enumerate(job.items(path, options))]
        except Exception as error:
            fail(error, path)
    targets = (target for each in work for target in each.targets(outputs))
    reads = chain(files, {path for each in work for path in each.item.reads})
    return Plan(work, outputs, check_targets(targets, reads, options))
