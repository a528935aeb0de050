"""Reads Abaqus input, of which meshio drops the surfaces and refuses the thermal elements."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterable, Optional

import numpy as np

from vmsdg._convert.abaqus_cards import Card, read_cards, words_of
from vmsdg._convert.abaqus_part import Part, integers, reals, system_of
from vmsdg._convert.frames import Frame, rotated
from vmsdg._convert.model import FACES, Group, Model, Unusable
from vmsdg._results import Indices, Reals

SIDES = FACES | {"tetrahedron": "012 031 132 230", "hexahedron": "0123 4765 0451 1562 2673 3740",
                 "prism": "012 354 0341 1452 2530", "pyramid": "0123 041 142 243 340"}
Member = tuple[Part, int]


@dataclass
class Set:
    name: str
    internal: bool = False
    members: list[Member] = field(default_factory=list)


@dataclass(eq=False)
class Scope(Part):
    """A part or the assembly. Each has numbers and names of its own."""

    name: str = ""
    sets: dict[tuple[str, str], Set] = field(default_factory=dict)  # by NSET or ELSET, and name
    surfaces: list[Card] = field(default_factory=list)

    def numbers(self, kind: str) -> "dict[int, list[float]] | dict[int, tuple[str, list[int]]]":
        return self.nodes if kind == "NSET" else self.elements

    def extend(self, kind: str, card: Card, members: Iterable[Member]) -> None:
        if name := card.given.get(kind):
            self.sets.setdefault((kind, name.upper()),
                                 Set(name, "INTERNAL" in card.given)).members += members


class Deck:
    def __init__(self, cards: list[Card]) -> None:
        self.assembly = Scope()
        self.parts: dict[str, Scope] = {}
        self.instances: list[tuple[Scope, Card]] = []
        self.waiting: list[tuple[Scope, Card]] = []  # sets, which may come before their members
        scope, frame = self.assembly, Frame()
        for card in cards:
            if card.keyword in ("PART", "INSTANCE", "ENDPART", "ENDINSTANCE"):
                scope, frame = self._enter(card), Frame()
            elif card.keyword == "SYSTEM":
                frame = system_of(card)
            elif card.keyword in ("NSET", "ELSET"):
                self.waiting.append((scope, card))
            elif card.keyword == "SURFACE":
                scope.surfaces.append(card)
            elif card.keyword in ("NODE", "NGEN", "NFILL", "ELEMENT", "ELGEN"):
                scope.extend("NSET" if card.keyword[0] == "N" else "ELSET", card,
                             zip(itertools.repeat(scope), self._define(scope, card, frame)))
        self._read_sets("ELSET")
        self._read_sets("NSET")

    def _enter(self, card: Card) -> Scope:
        if card.keyword.startswith("END"):
            return self.assembly
        name = card.given.get("PART" if card.keyword == "INSTANCE" else "NAME", "")
        part = self.parts.setdefault(name.upper(), Scope())
        part.name = card.given.get("NAME", "")
        if card.keyword == "INSTANCE":
            self.instances.append((part, card))
        return part

    def _define(self, scope: Scope, card: Card, frame: Frame) -> list[int]:
        if card.keyword == "NODE":
            return scope.read_nodes(card, frame)
        if card.keyword != "NFILL":
            return {"NGEN": scope.generate_nodes, "ELEMENT": scope.read_elements,
                    "ELGEN": scope.generate_elements}[card.keyword](card)
        self._read_sets("NSET")
        return [number for row in card.rows for number in scope.fill_nodes(row, *(
            sorted({number for _, number in self.members(scope, "NSET", word)})
            for word in [*words_of(row), ""][:2]))]

    def _instance(self, name: str) -> Optional[Scope]:
        return next((part for part, card in self.instances
                     if card.given.get("NAME", "").upper() == name.upper()), None)

    def members(self, scope: Scope, kind: str, word: str) -> list[Member]:
        """Of a number or a set's name, which may follow the name of an instance."""
        prefix, _, rest = word.rpartition(".")
        # Input without an assembly uses the names of its one part.
        only = list(self.parts.values()) if len(self.parts) == 1 else []
        for owner, name in ((scope, word), (self._instance(prefix.strip('"')), rest.strip('"')),
                            *((part, word) for part in only)):
            if owner and name.isdecimal() and int(name) in owner.numbers(kind):
                return [(owner, int(name))]
            if owner and (kind, name.upper()) in owner.sets:
                return owner.sets[kind, name.upper()].members
        raise Unusable(f"names the {'node' if kind == 'NSET' else 'element'} or set {word}, but "
                       "does not define it")

    def _read_sets(self, kind: str) -> None:
        for scope, card in self.waiting:
            if card.keyword != kind:
                continue
            owner = self._instance(card.given["INSTANCE"]) if "INSTANCE" in card.given else scope
            if owner is None:
                raise Unusable(f"names the instance {card.given['INSTANCE']}, but does not "
                               "define it")
            found: list[Member] = []
            if kind == "NSET" and "ELSET" in card.given:
                found = [(part, node)
                         for part, number in self.members(owner, "ELSET", card.given["ELSET"])
                         for node in part.elements[number][1]]
            if not owner.numbers(kind) and len(self.parts) == 1 and "GENERATE" in card.given:
                owner, = self.parts.values()
            for row in card.rows:
                if "GENERATE" not in card.given:
                    found += (member for word in words_of(row) if word
                              for member in self.members(owner, kind, word))
                    continue
                first, last, step = integers(row, "? ? 1")
                span, known = range(first, last + 1, step or 1), owner.numbers(kind)
                found += ((owner, number) for number in (span if len(span) < len(known) else known)
                          if number in span and number in known)
            scope.extend(kind, card, found)
        self.waiting = [(scope, card) for scope, card in self.waiting if card.keyword != kind]

    def placed(self) -> list[tuple[Scope, Reals]]:
        """The scopes that make the mesh, each with its points where its instance is."""
        parts: list[tuple[Scope, Optional[Card]]] = [*self.instances] or [
            (part, None) for part in self.parts.values()]
        parts = [(part, card) for part, card in parts if part.elements]
        if len(parts) > 1:
            raise Unusable("is an assembly of several parts. Merge them, and write the input "
                           "without parts and assemblies")
        found = []
        for scope, card in [*parts, (self.assembly, None)]:
            points = np.array(list(scope.nodes.values())).reshape(-1, 3)
            # A shift has up to 3 numbers and a rotation 7. The line of the shift may be empty.
            for row in card.rows if card else []:
                *axis, degrees = reals(row, 7)
                if len(words_of(row)) <= 3:
                    points = points + axis[:3]
                elif degrees:
                    points = rotated(points, np.array(axis[:3]), np.array(axis[3:]), degrees)
            found.append((scope, points))
        return found


class _Numbering:
    """Adds the elements to a model, and knows the places that the numbers got."""

    def __init__(self, model: Model, scopes: list[Scope]) -> None:
        self.places: dict[tuple[str, Part], dict[int, int]] = {}
        start = 0
        for scope in scopes:
            nodes = self.places["NSET", scope] = dict(zip(scope.nodes, itertools.count(start)))
            self.places["ELSET", scope] = dict(zip(scope.elements, itertools.count(model.size)))
            start += len(nodes)
            for (shape, size), run in itertools.groupby(
                    scope.elements.values(), lambda element: (element[0], len(element[1]))):
                try:
                    rows = np.array([[nodes[node] for node in row] for _, row in run])
                except KeyError as error:
                    raise Unusable(f"has a {shape} with the node {error}, but does not define it"
                                   ) from None
                model.add(shape, rows[:, [0, 2, 1]] if (shape, size) == ("segment", 3) else rows)

    def of(self, kind: str, members: list[Member]) -> Indices:
        return np.array([self.places[kind, part][number] for part, number in members
                         if (kind, part) in self.places], dtype=np.int64)


def _add_surface(model: Model, deck: Deck, numbering: _Numbering, scope: Scope, card: Card,
                 name: str) -> None:
    kind = card.given.get("TYPE", "ELEMENT").upper()
    if kind not in ("ELEMENT", "NODE"):
        model.warnings.append(f"the surface '{name}' of the type {kind} is left out")
        return
    by_side: dict[str, list[Member]] = {}
    for word, side, *_ in ([*words_of(row), ""] for row in card.rows):
        by_side.setdefault("NSET" if kind == "NODE" else side.upper(), []).extend(
            deck.members(scope, "NSET" if kind == "NODE" else "ELSET", word))
    for side, members in by_side.items():
        if side == "NSET":
            model.add_node_set(name, numbering.of("NSET", members))
            continue
        elements = numbering.of("ELSET", members)
        solid = model.dimensions()[elements] == model.dimension
        if re.fullmatch(r"[SE]\d", side):
            model.add_faces(name, None,
                            model.sides(elements, np.full(len(elements), int(side[1])), SIDES))
        elif side in ("", "SPOS", "SNEG"):  # the free faces of solids, and shells themselves
            if not side:
                model.add_faces(name, None, model.outer_faces(elements=elements[solid]))
            model.groups.append(Group(name, None, elements if side else elements[~solid]))
        else:
            model.warnings.append(f"the surface '{name}' lacks its entries on the side {side}")


def read(path: Path) -> Model:
    cards, couplings = read_cards(path)
    deck = Deck(cards)
    scopes, points = zip(*deck.placed())
    model = Model(np.concatenate(points))
    model.leave_out_couplings(couplings)
    numbering = _Numbering(model, list(scopes))
    # Where a part and the assembly have a name in common, the part's gets its instance's in front.
    taken = {*deck.assembly.sets, *(("NSET", card.given.get("NAME", "").upper())
                                    for card in deck.assembly.surfaces)}

    def name_of(scope: Scope, kind: str, name: str) -> str:
        clashes = scope is not deck.assembly and (kind, name.upper()) in taken
        return f"{scope.name}.{name}" if clashes else name

    for scope in scopes:
        for (kind, _), each in scope.sets.items():
            name, places = name_of(scope, kind, each.name), numbering.of(kind, each.members)
            if kind == "ELSET" and not each.internal:
                model.groups.append(Group(name, None, places))
            elif not each.internal:
                model.add_node_set(name, places)
    for scope in scopes:
        for card in scope.surfaces:
            _add_surface(model, deck, numbering, scope, card,
                         name_of(scope, "NSET", card.given.get("NAME", "")))
    return model
