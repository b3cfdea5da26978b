"""A share as JSON, so that a later run can read it without unpickling a file.

Every value but None, a bool, an int or a string becomes a list that starts with its kind. Reading imports nothing
and calls no constructor: it only fills dataclasses and named tuples of the packages that the caller names.
"""

from __future__ import annotations

import base64
import dataclasses
import io
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

_COLLECTIONS = {"list": list, "tuple": tuple}


def encode(value: Any) -> Any:
    """Raises TypeError for a value that would not come back as it is."""
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return ["float", repr(value)]
    if kind in _COLLECTIONS.values():
        return [kind.__name__, *map(encode, value)]
    if kind is dict:
        return ["dict", *([encode(key), encode(entry)] for key, entry in value.items())]
    if isinstance(value, Path):
        return ["path", str(value)]
    if dataclasses.is_dataclass(kind):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(kind)}
        return ["object", kind.__module__, kind.__qualname__, encode(fields)]
    if _is_named_tuple(kind):
        return ["object", kind.__module__, kind.__qualname__, encode(value._asdict())]
    return _encode_array(value)


def _encode_array(value: Any) -> list[str]:
    import numpy as np

    if not (type(value) is np.ndarray or isinstance(value, np.generic)) or value.dtype.hasobject:
        raise TypeError(f"a {type(value).__name__} cannot be stored")
    file = io.BytesIO()
    np.save(file, value, allow_pickle=False)
    return ["array" if isinstance(value, np.ndarray) else "scalar", base64.b64encode(file.getvalue()).decode()]


def decode(stored: Any, packages: Collection[str]) -> Any:
    """The value again. Raises ValueError for what `encode` did not write, or a class outside the packages."""
    match stored:
        case None | bool() | int() | str():
            return stored
        case ["float", str(text)]:
            return float(text)
        case ["list" | "tuple" as kind, *entries]:
            return _COLLECTIONS[kind](decode(entry, packages) for entry in entries)
        case ["dict", *pairs]:
            return {decode(key, packages): decode(entry, packages) for key, entry in pairs}
        case ["path", str(text)]:
            return Path(text)
        case ["array" | "scalar" as kind, str(text)]:
            import numpy as np

            array = np.lib.format.read_array(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
            return array if kind == "array" else array[()]
        case ["object", str(module), str(name), ["dict", *_] as fields] if module.partition(".")[0] in packages:
            found = getattr(sys.modules.get(module), "__dict__", {}).get(name)
            if isinstance(found, type) and found.__module__ == module:
                return _filled(found, decode(fields, packages))
    raise ValueError("not a stored value")


def _filled(kind: Any, fields: dict[str, Any]) -> Any:
    if _is_named_tuple(kind) and tuple(fields) == kind._fields:
        return tuple.__new__(kind, fields.values())
    if not hasattr(kind, "__dataclass_fields__") or list(fields) != [each.name for each in dataclasses.fields(kind)]:
        raise ValueError("not a stored class")
    value = object.__new__(kind)
    for name, entry in fields.items():
        object.__setattr__(value, name, entry)
    return value


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")
