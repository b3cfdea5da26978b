"""The keyword cards of a CalculiX or Abaqus file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from levelswarm.errors import InputError
from levelswarm.files import read_text

_KEYWORD_LINE = re.compile(r"^[ \t]*\*(?!\*)((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=))*.*)\n?", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
_DEEPEST_INCLUDE = 10


@dataclass
class Card:
    """A keyword in capitals without its spaces, its parameters likewise, and its data lines.

    `in_part` is true inside *PART and *INSTANCE, whose sets have names of their own.
    """

    keyword: str
    parameters: dict[str, str]
    text: str
    title: str
    path: Path
    line: int
    in_part: bool = False

    def error(self, reason: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: *{self.title} {reason}")

    def rows(self) -> list[list[str]]:
        lines = (line.strip().rstrip(", \t") for line in self.text.split("\n"))
        return [[field.strip().strip('"') for field in line.split(",")] for line in lines if line]

    def number(self, row: list[str], at: int, default: float | None = None) -> float:
        if at >= len(row) or not row[at]:
            if default is None:
                raise self.error(f"lacks value {at + 1} in the line {', '.join(row)!r}.")
            return default
        try:
            value = float(row[at].upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"has {row[at]!r} where a number belongs.")
        return value

    def name(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.error(f"lacks {parameter}=.")
        return self.parameters[parameter]

    def allow(self, *names: str, **values: tuple[str, ...]) -> None:
        """Refuse any parameter but these names, and these names with these values."""
        for name, value in self.parameters.items():
            if name not in names and value.upper() not in values.get(name, ()):
                raise self.error(
                    f"has {name}{value and '=' + value}, which is not supported and could change the answer."
                )


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    in_part = False
    for piece in _pieces(path, 0):
        if isinstance(piece, str):
            if cards:
                cards[-1].text += piece
            continue
        in_part = piece.keyword in ("PART", "INSTANCE") or (in_part and piece.keyword not in ("ENDPART", "ENDINSTANCE"))
        piece.in_part = in_part
        cards.append(piece)
    return cards


def included_files(path: Path, depth: int = 0) -> list[Path]:
    """The other files that a deck reads, as far as they exist."""
    if not path.is_file() or depth > _DEEPEST_INCLUDE:
        return []
    found = re.findall(r"(?im)^[ \t]*\*(?!\*).*\bINPUT\s*=([^,\n]*)", read_text(path))
    files = [_beside(path, name) for name in found]
    return [*files, *(inner for file in files for inner in included_files(file, depth + 1))]


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.strip().strip('"').replace("\\", "/")


def _pieces(path: Path, depth: int) -> Iterator[Card | str]:
    """Cards and the data between them, with each included file in its place."""
    text, done, line = read_text(path), 0, 1
    for found in _KEYWORD_LINE.finditer(text):
        yield _COMMENT.sub("", text[done : found.start()])
        line += text.count("\n", done, found.start())
        title, *fields = found[1].split(",")
        pairs = (field.partition("=") for field in fields if field.strip())
        parameters = {"".join(name.upper().split()): value.strip().strip('"') for name, _, value in pairs}
        card = Card("".join(title.upper().split()), parameters, "", title.strip().upper(), path, line)
        if card.keyword != "INCLUDE":
            yield card
        if card.keyword == "INCLUDE" or "INPUT" in parameters:
            if depth >= _DEEPEST_INCLUDE:
                raise card.error("includes files in a circle.")
            yield from _pieces(_beside(path, card.name("INPUT")), depth + 1)
        done, line = found.end(), line + found[0].count("\n")
    yield _COMMENT.sub("", text[done:]) + "\n"
