"""The mesh and sets of a CalculiX or Abaqus file. meshio knows too few of its elements, and drops its node numbers."""

from __future__ import annotations

import re

import numpy as np

from levelswarm.errors import InputError, check_size
from topopt.mesh import Array
from topopt.readers.assembly import RawMesh
from topopt.readers.cards import Card

MESH_CARDS = {
    "NODE",
    "ELEMENT",
    "NSET",
    "ELSET",
    "SURFACE",
    "PART",
    "ENDPART",
    "ASSEMBLY",
    "ENDASSEMBLY",
    "INSTANCE",
    "ENDINSTANCE",
}
_MOVING_CARDS = {"SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"}
_SOLIDS = {4: "tetra", 10: "tetra10", 5: "pyramid", 6: "wedge", 15: "wedge15", 8: "hexahedron", 20: "hexahedron20"}
_FLATS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
# The corners of the faces S1, S2, ...
_FACES = {
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "tetra": ["012", "031", "132", "230"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "wedge": ["012", "354", "0341", "1452", "2530"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
}
# The two corners between which each further node lies.
_MIDDLES = {
    "triangle6": "01 12 20",
    "quad8": "01 12 23 30",
    "quad9": "01 12 23 30 02",
    "tetra10": "01 12 20 03 13 23",
    "wedge15": "01 12 20 34 45 53 03 14 25",
    "hexahedron20": "01 12 23 30 45 56 67 74 04 15 26 37",
}


class AbaqusMesh:
    """Nodes and elements are indices in the file's order.

    Attributes:
        types: The element type of each of `raw`'s first blocks. The blocks after those are the faces of surfaces.
    """

    def __init__(self, cards: list[Card], limit: int) -> None:
        _check_one_body(cards)
        # A line that ends in a comma goes on, so this counts no more elements than there are.
        check_size(
            sum(card.text.count("\n") - card.text.count(",\n") - 1 for card in cards if card.keyword == "ELEMENT"),
            limit,
            "cells",
        )
        nodes = [(card, _node_table(card)) for card in cards if card.keyword == "NODE" and card.text.strip()]
        elements = [(card, *_element_table(card)) for card in cards if card.keyword == "ELEMENT" and card.text.strip()]
        if not nodes or not elements:
            raise InputError("it has no *NODE or no *ELEMENT card, so it holds no mesh.")
        table = np.vstack([rows for _, rows in nodes])
        self.numbers = {
            "NSET": _Numbers(table[:, 0], "node"),
            "ELSET": _Numbers(np.concatenate([rows[:, 0] for *_, rows in elements]), "element"),
        }
        self.types = [card.name("TYPE").upper() for card, *_ in elements]
        self.raw = RawMesh(
            table[:, 1:], [(kind, self.numbers["NSET"].find(rows[:, 1:], card)) for card, kind, rows in elements]
        )
        self.starts = np.cumsum([0, *(len(rows) for *_, rows in elements)])
        self._sets: dict[tuple[str, bool, str], tuple[str, Array]] = {}
        for kind, tables in ("NSET", nodes), ("ELSET", [(card, rows) for card, _, rows in elements]):
            for card, rows in tables:
                if kind in card.parameters:
                    self._add(kind, card, self.numbers[kind].find(rows[:, 0], card))
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._add(card.keyword, card, self._listed(card))
        self.surfaces = {card.name("NAME").upper(): card for card in cards if card.keyword == "SURFACE"}
        self._name_groups()

    def members(self, kind: str, name: str, card: Card) -> Array:
        """The nodes ("NSET") or elements ("ELSET") that a number or a set's name stands for."""
        bare = name.rpartition(".")[2]
        if bare.isdecimal():
            return self.numbers[kind].find(np.array([int(bare)]), card)
        for key in (kind, card.in_part, name.upper()), (kind, True, bare.upper()):
            if key in self._sets:
                return self._sets[key][1]
        known = ", ".join(title for (its_kind, *_), (title, _) in self._sets.items() if its_kind == kind)
        raise card.error(f"names the unknown set {name!r}. Known: {known or 'none'}.")

    def faces(self, elements: Array, label: str, card: Card) -> list[Array]:
        """The corners of one face, such as S2 or P2, of some elements."""
        faces = []
        for block in np.unique(np.searchsorted(self.starts, elements, side="right") - 1):
            kind, nodes = self.raw.blocks[block]
            known = _FACES.get(kind.rstrip("0123456789"), [])
            if not re.fullmatch(r"[SPE][1-6]", label.upper()) or int(label[1]) > len(known):
                raise card.error(f"names the face {label}, which is not a side of a {self.types[block]} element.")
            mine = elements[(elements >= self.starts[block]) & (elements < self.starts[block + 1])]
            faces.append(nodes[mine - self.starts[block]][:, list(map(int, known[int(label[1]) - 1]))])
        return faces

    def surface_faces(self, surface: Card) -> list[Array]:
        rows = [(self.members("ELSET", row[0], surface), [*row, "none"][1]) for row in surface.rows()]
        return [faces for elements, label in rows for faces in self.faces(elements, label, surface)]

    def corner_pairs(self) -> Array:
        """For each node, the two corners that it lies between; a corner lies between itself and itself."""
        pairs = np.repeat(np.arange(len(self.raw.points))[:, None], 2, axis=1)
        for kind, nodes in self.raw.blocks:
            for back, ends in enumerate(reversed(_MIDDLES.get(kind, "").split()), start=1):
                pairs[nodes[:, -back]] = nodes[:, list(map(int, ends))]
        return pairs

    def _add(self, kind: str, card: Card, members: Array) -> None:
        key = kind, card.in_part, card.name(kind).upper()
        title, earlier = self._sets.get(key, (card.name(kind), members[:0]))
        self._sets[key] = title, np.union1d(earlier, members)

    def _listed(self, card: Card) -> Array:
        kind, numbers = card.keyword, self.numbers[card.keyword]
        card.allow(kind, "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT")
        if "GENERATE" in card.parameters:
            ranges = [(card.number(row, 0), card.number(row, 1), max(card.number(row, 2, 1), 1)) for row in card.rows()]
            ids = numbers.ids
            parts = [
                np.flatnonzero((ids >= first) & (ids <= last) & ((ids - first) % step == 0))
                for first, last, step in ranges
            ]
        else:
            fields = [field for row in card.rows() for field in row if field]
            parts = [numbers.find(np.array([float(field) for field in fields if field.isdecimal()]), card)]
            parts += [self.members(kind, field, card) for field in fields if not field.isdecimal()]
        return np.concatenate([np.zeros(0, int), *parts])

    def _name_groups(self) -> None:
        for (kind, _, _), (title, members) in sorted(self._sets.items(), key=lambda entry: not entry[0][1]):
            (self.raw.node_sets if kind == "NSET" else self.raw.cell_sets)[title] = members
        for card in self.surfaces.values():
            if card.parameters.get("TYPE", "ELEMENT").upper() == "NODE":
                parts = [self.members("NSET", row[0], card) for row in card.rows()]
                self.raw.node_sets[card.name("NAME")] = np.concatenate([np.zeros(0, int), *parts])
            elif all(re.fullmatch(r"[SE]\d", row[-1].upper()) for row in card.rows()):
                first, faces = sum(len(nodes) for _, nodes in self.raw.blocks), self.surface_faces(card)
                self.raw.blocks += [({2: "line", 3: "triangle", 4: "quad"}[part.shape[1]], part) for part in faces]
                self.raw.cell_sets[card.name("NAME")] = first + np.arange(sum(map(len, faces)))


class _Numbers:
    """The file's own numbers of its nodes or elements."""

    def __init__(self, ids: Array, what: str) -> None:
        self.ids, self.what, self.order = ids, what, np.argsort(ids, kind="stable")
        self.sorted = ids[self.order]
        if len(twice := self.sorted[1:][np.diff(self.sorted) == 0]):
            raise InputError(f"{what} {int(twice[0])} is defined twice.")

    def find(self, ids: Array, card: Card) -> Array:
        places = np.searchsorted(self.sorted, ids).clip(0, len(self.ids) - 1)
        if len(missing := ids[self.sorted[places] != ids]):
            raise card.error(f"names {self.what} {int(missing[0])}, which is not defined.")
        return self.order[places]


def _check_one_body(cards: list[Card]) -> None:
    for keyword in "PART", "INSTANCE":
        if len(bodies := [card for card in cards if card.keyword == keyword]) > 1:
            raise bodies[1].error("is a second body. Merge the parts into one mesh.")
    for card in cards:
        moved = card.keyword == "INSTANCE" and any(
            card.number(row, at, 0) for row in card.rows() for at in range(len(row))
        )
        if moved or (card.keyword in _MOVING_CARDS and card.text.strip()):
            raise card.error("moves or generates nodes, which is not supported. Write a flat input file.")


def _node_table(card: Card) -> Array:
    card.allow("NSET", "INPUT", SYSTEM=("R",))
    try:
        table = np.loadtxt(card.text.splitlines(), delimiter=",", comments=None, ndmin=2)[:, :4]
    except ValueError:  # rows of several lengths, blanks, or Fortran's exponents
        table = np.array([[card.number(row, at, 0) for at in range(4)] for row in card.rows()])
    if not np.isfinite(table).all():
        raise card.error("has a coordinate that is not a finite number.")
    return np.pad(table, [(0, 0), (0, 4 - table.shape[1])])


def _element_table(card: Card) -> tuple[str, Array]:
    name = card.name("TYPE").upper()
    kind, width = _kind(name, card)
    try:
        return kind, np.array(card.text.replace(",", " ").split(), np.int64).reshape(-1, width + 1)
    except (ValueError, OverflowError):
        raise card.error(f"needs a number and {width} nodes for each {name} element.") from None


def _kind(name: str, card: Card) -> tuple[str, int]:
    """meshio's name for an element type, and its number of nodes."""
    for pattern, kinds in (r"C3D(\d+)", _SOLIDS), (r"(?:CPS|CPE|CAX|S|STRI|M3D|R3D)(\d)", _FLATS):
        if (found := re.match(pattern, name)) and int(found[1]) in kinds:
            return kinds[int(found[1])], int(found[1])
    if re.match(r"T[23]D[23]|B[23][123]", name):
        return ("line3", 3) if re.match(r"T.D3|B.2", name) else ("line", 2)
    raise card.error(f"has the type {name}, which is not supported.")
