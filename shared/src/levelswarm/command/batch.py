"""Running a job on each input in turn, so that a bad one fails alone."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import typer

from levelswarm.command.console import BAD_INPUT, EXPECTED_ERRORS, FAILED, INTERRUPTED, Console, complain, printable
from levelswarm.command.inputs import distinct_stems, list_inputs
from levelswarm.command.job import Item, Job, Task
from levelswarm.command.options import CommonOptions
from levelswarm.command.report import build_report, print_json
from levelswarm.command.targets import Target, by_output, check_targets, list_outputs, targets_of
from levelswarm.command.writing import Writer, write_files
from levelswarm.errors import InputError


def run_batch(job: Job, inputs: Sequence[Path], options: CommonOptions) -> None:
    """Solve each input, write its outputs and report it. Ends the command with an exit code unless all went well."""
    code = _Batch(job, list_inputs(inputs, job.input_suffixes), options).run()
    if code:
        raise typer.Exit(code)


class _Batch:
    def __init__(self, job: Job, files: list[Path], options: CommonOptions) -> None:
        self.job, self.files, self.options = job, files, options
        self.console = Console(options.quiet)
        self.failures: list[int] = []
        self.finished = 0
        self.shares: list[tuple[Item, Any]] = []
        self.pools: dict[Target, list[tuple[Item, Any]]] = {}

    def run(self) -> int:
        plan = self._plan()
        try:
            with _threads(self.options.jobs), self.console.announcing_compilation():
                for number, (item, targets) in enumerate(plan, start=1):
                    with self._failing_alone(item.path):
                        self._work(item, targets, f"{number}/{len(plan)} {item.path.name}")
                    if self.console.interrupted:
                        break
        except KeyboardInterrupt:
            self.console.interrupted = True
        self._write({target: self._gatherer(target, shares) for target, shares in self.pools.items()}, self.files)
        if self.console.interrupted:
            return INTERRUPTED
        if self.shares and (line := self.job.conclude(self.shares)) and not (self.options.json or self.options.quiet):
            typer.echo(printable(line))
        if not self.failures:
            return 0
        if len(self.files) > 1:
            self.console.say(f"{len(self.failures)} failed, {self.finished} done.")
        return BAD_INPUT if not self.finished and set(self.failures) == {BAD_INPUT} else FAILED

    def _plan(self) -> list[tuple[Item, list[Target]]]:
        outputs = list_outputs(self.job, self.options, several=len(self.files) > 1)
        plan = []
        for path, stem in distinct_stems(self.files).items():
            with self._failing_alone(path):
                if not path.exists():
                    raise InputError(f"{path}: there is no such file.")
                plan += [(item, targets_of(item, stem, outputs)) for item in self.job.items(path, self.options)]
        reads = [*self.files, *(path for item, _ in plan for path in item.reads)]
        check_targets((targets for _, targets in plan), reads, self.options)
        return plan

    def _work(self, item: Item, targets: list[Target], title: str) -> None:
        if self.options.resume and targets and all(target.path.exists() and not target.pooled for target in targets):
            self.console.say(f"{item.path}: already done.")
            self.finished += 1
            return
        task = Task(item, self.options, by_output(targets), self.console.on_step)
        start = time.perf_counter()
        with self.console.working(title):
            outcome = self.job.run(task)
            share = (item, outcome.share)
            writers = {
                target: self._gatherer(target, [share]) if target.gathered else outcome.writers[target.output]
                for target in targets
                if not target.pooled
            }
            written = self._write(writers, (item.path, *item.reads))
        for target in targets:
            if target.pooled:
                self.pools.setdefault(target, []).append(share)
                written.append(self._place(target))
        self.finished += 1
        self.shares.append(share)
        for note in outcome.notes:
            self.console.say(f"note: {item.path}: {note}")
        if self.options.json:
            reported = replace(outcome, stop="interrupted") if self.console.interrupted else outcome
            print_json(build_report(task, reported, written, time.perf_counter() - start))
        elif not self.options.quiet:
            name = f"{item.path} ({item.part})" if item.part else item.path
            typer.echo(printable("\n".join([f"{name}: {outcome.summary}", *(f"  -> {path}" for path in written)])))

    def _gatherer(self, target: Target, shares: list[tuple[Item, Any]]) -> Writer:
        return partial(self.job.gather, target.output, shares=shares)

    def _place(self, target: Target) -> Path:
        """Where a target goes: an interrupted result must not pass for a finished one."""
        path = target.path
        return path.with_name(f"{path.stem}.partial{path.suffix}") if self.console.interrupted else path

    def _write(self, writers: dict[Target, Writer], reads: Sequence[Path]) -> list[Path]:
        placed = {self._place(target): write for target, write in writers.items()}
        overwrite = self.options.overwrite or self.options.resume or self.console.interrupted
        write_files(placed, overwrite=overwrite, reads=reads)
        return list(placed)

    @contextmanager
    def _failing_alone(self, path: Path) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:
            if not isinstance(error, EXPECTED_ERRORS) and len(self.files) == 1:
                raise  # our own fault: the traceback is the useful message
            self.failures.append(complain(error, path))


@contextmanager
def _threads(jobs: int | None) -> Iterator[None]:
    """Limit the threads of `levelswarm.kernels.thread_map`."""
    import numba

    before = numba.get_num_threads()
    numba.set_num_threads(min(jobs or before, before))
    try:
        yield
    finally:
        numba.set_num_threads(before)
