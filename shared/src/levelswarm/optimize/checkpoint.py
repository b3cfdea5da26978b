"""The stored form of a search: a NumPy `.npz` archive with a JSON header, which is read without pickle."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from levelswarm.errors import InputError
from levelswarm.optimize.box import Array
from levelswarm.optimize.engine import Engine, Mark, Reply
from levelswarm.optimize.protocol import Method, Run
from levelswarm.optimize.record import Record

FORMAT = 1


class Checkpoint(NamedTuple):
    """A stored search.

    Attributes:
        problem: The arguments of `Optimizer`, but for its generator and constraints.
        members: What the method held as its answers, each a point followed by its value.
    """

    problem: dict[str, Any]
    constraints: int
    record: Record
    members: Array
    spent: int
    mark: Mark
    replies: list[Reply]
    checksum: int

    def replay(self, method: Method, run: Run) -> Engine | None:
        """An engine at the stored moment, or None if this release and platform take another path."""
        try:
            run.spent, run.rng.bit_generator.state = self.mark.spent, self.mark.rng
            engine = Engine(method, run, dict(self.mark.state))
            for reply in self.replies:
                if len(reply.values) != len(engine.batch) or run.wants_gradients != (reply.gradients is not None):
                    return None
                engine.feed(reply)
        except (KeyError, ValueError, IndexError):  # the state is that of a method that has changed
            return None
        return engine if (engine.checksum, run.spent) == (self.checksum, self.spent) else None


def pack(problem: dict[str, Any], constraints: int, record: Record, members: Array, engine: Engine) -> bytes:
    header = {
        "format": FORMAT,
        "problem": problem,
        "constraints": constraints,
        "record": {**asdict(record), "x": record.x.tolist()},
        "spent": engine.run.spent,
        "mark": {"spent": engine.mark.spent, "rng": engine.mark.rng},
        "checksum": engine.checksum,
    }
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), "members": members}
    arrays |= {f"state.{name}": np.asarray(item) for name, item in engine.mark.state.items()}
    for column, name in enumerate(Reply._fields):
        parts = [reply[column] for reply in engine.replies]
        arrays[f"{name}.rows"] = np.array([-1 if part is None else len(part) for part in parts], dtype=np.int64)
        arrays[name] = np.concatenate([part for part in parts if part is not None] or [np.empty(0)])
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def unpack(data: bytes) -> Checkpoint:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] <= FORMAT:
                return _read(header, archive)
    except (ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError("this is not a whole checkpoint: give the bytes that Optimizer.to_bytes returned.") from error
    raise InputError(f"the checkpoint has format {header['format']}, and this release reads up to {FORMAT}. Upgrade.")


def _read(header: dict[str, Any], archive: Any) -> Checkpoint:
    record = Record(**header["record"])
    record.x, record.history = np.array(record.x, dtype=float), [(count, value) for count, value in record.history]
    stored = {name.removeprefix("state."): archive[name] for name in archive.files if name.startswith("state.")}
    state = {name: item if item.ndim else item.item() for name, item in stored.items()}
    columns = [_split(archive[name], archive[f"{name}.rows"]) for name in Reply._fields]
    return Checkpoint(
        problem=header["problem"],
        constraints=header["constraints"],
        record=record,
        members=archive["members"],
        spent=header["spent"],
        mark=Mark(state, header["mark"]["spent"], header["mark"]["rng"]),
        replies=[Reply(*parts) for parts in zip(*columns, strict=True)],
        checksum=header["checksum"],
    )


def _split(joined: Array, rows: Any) -> list[Any]:
    ends = np.cumsum(np.maximum(rows, 0))
    return [None if count < 0 else joined[end - count : end] for count, end in zip(rows, ends, strict=True)]
