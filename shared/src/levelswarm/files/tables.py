"""CSV tables: reading what spreadsheets save, and writing what they open safely."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from levelswarm.errors import InputError
from levelswarm.files.text import read_text

_Row = tuple[int, list[str]]  # the line's number, and its cells
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # a thousand and more, or one and a fraction


@dataclass(frozen=True)
class Table:
    """The cells of a table as text. `header` is in lower case, and is empty if the file has none."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    delimiter: str

    def find(self, *names: str) -> int | None:
        """The place of the first of these columns that the table has."""
        return next((self.header.index(name) for name in names if name in self.header), None)

    def numbers(self, column: int) -> list[float]:
        """A column's numbers, with decimal points or commas. An empty cell is NaN."""
        cells = [row[column].replace("\N{MINUS SIGN}", "-") for row in self.rows]
        with_comma = [cell for cell in cells if "," in cell]
        has_points = any("." in cell for cell in cells)
        doubtful = has_points or (self.delimiter == "," and all(map(_GROUPED.fullmatch, with_comma)))
        for line, cell in zip(self.lines, cells, strict=True):
            if cell and not _NUMBER.fullmatch(cell):
                raise InputError(f"{self.path}: line {line}: {cell!r} is not a number. Write it like 1234.5.")
            if doubtful and "," in cell:
                raise InputError(f"{self.path}: line {line}: the comma in {cell!r} is ambiguous. Write it like 1234.5.")
        return [float(cell.replace(",", ".")) if cell else math.nan for cell in cells]


def read_table(path: Path, *, max_size: int | None = None) -> Table:
    """Read a table that holds numbers, split by semicolons, tabs, commas or spaces.

    Blank rows, `#` comments and titles are passed over. The header is the last row without a number above the first
    row with one, if it is as wide.
    """
    text = read_text(path, max_size=max_size)
    try:
        splits = {delimiter: _split(text, delimiter) for delimiter in ";\t, "}
    except csv.Error as error:
        raise InputError(f"{path}: it is not a CSV table: {error}.") from None
    delimiter = max(splits, key=lambda delimiter: _regular_rows(splits[delimiter]))
    rows = splits[delimiter]
    width = _usual_width(rows)
    first = next((i for i, (_, cells) in enumerate(rows) if _has_number(cells) and _is_wide(cells, width)), None)
    if first is None:
        raise InputError(f"{path}: it has no row of numbers.")
    above = rows[first - 1][1] if first else []
    header = [cell.lower() for cell in above] if len(above) >= width and not _has_number(above) else []
    width = max(width, len(header))
    for line, cells in rows[first:]:
        if len(cells) > width:
            raise InputError(f"{path}: line {line} has {len(cells)} values, and the others have {width}.")
    body = tuple((*cells, *[""] * (width - len(cells))) for _, cells in rows[first:])
    return Table(path, tuple(header), body, tuple(line for line, _ in rows[first:]), delimiter)


def _split(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("#"):
            rows.append((reader.line_num, cells))
    return rows


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-")) for cell in cells)


def _is_wide(cells: list[str], width: int) -> bool:
    """Whether a row is one of the table's own, not a line such as `Year;2020` above it."""
    return len(cells) >= width or bool(_NUMBER.fullmatch(cells[0]))


def _usual_width(rows: list[_Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows if _has_number(cells))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _regular_rows(rows: list[_Row]) -> int:
    """How well a delimiter fits: the rows that it splits into several cells, with a number among them."""
    return sum(len(cells) > 1 and _has_number(cells) for _, cells in rows)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV. Text cannot become a formula; None and NaN are empty cells. Pass numbers as numbers."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str | Path):
        text = str(value).replace("\r", "\n")
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return None if value != value else value
