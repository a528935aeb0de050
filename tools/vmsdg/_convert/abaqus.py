"""Reads Abaqus input, of which meshio drops the surfaces and refuses the thermal elements."""

import re
from pathlib import Path
from typing import Iterator

import numpy as np

from vmsdg._convert.model import FACES, Group, Model, Unusable

# A family of types, and by the count of nodes that follows it, the shape.
SOLID = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism",
         8: "hexahedron", 20: "hexahedron", 27: "hexahedron"}
FLAT = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
FAMILIES = {"(?:DC|D|A)?C3D|F3D": SOLID, "(?:DC|D|A)?C(?:2D|AX)|CP[ES]G?|D?S|STRI|[RM]3D": FLAT,
            "(?:DC|D|A)C1D|[TR]2D|T3D": {2: "segment", 3: "segment"}}
SIDES = FACES | {"tetrahedron": "012 031 132 230", "hexahedron": "0123 4765 0451 1562 2673 3740",
                 "prism": "012 354 0341 1452 2530", "pyramid": "0123 041 142 243 340"}

Card = tuple[str, dict[str, str], list[list[str]]]  # a keyword, its parameters and its rows


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    for line in path.read_text(encoding="utf-8-sig", errors="replace").splitlines():
        if included := re.match(r"\*include\s*,\s*input\s*=(.*)", line, re.IGNORECASE):
            if depth > 20:
                raise Unusable("includes itself")
            yield from _lines(path.parent / included[1].strip().strip('"'), depth + 1)
        elif line.strip() and not line.startswith("**"):
            yield line


def _cards(path: Path) -> list[Card]:
    cards: list[Card] = [("", {}, [])]
    for line in _lines(path):
        words = [word.strip() for word in line.rstrip(", \t").split(",")]
        if line.startswith("*"):
            pairs = (word.partition("=") for word in words[1:])
            cards.append((words[0][1:].strip().upper(),
                          {key.strip().upper(): value.strip(' "') for key, _, value in pairs}, []))
        else:
            cards[-1][2].append(words)
    return cards


def _shape(kind: str) -> tuple[str, int]:
    if beam := re.match(r"B[23]([123])", kind):
        return "segment", 3 if beam[1] == "2" else 2
    for family, shapes in FAMILIES.items():
        found = re.match(rf"(?:{family})(\d+)", kind.replace("STRI65", "STRI6"))
        if found and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise Unusable(f"has elements of the type {kind}, which the solver cannot use")


def read(path: Path) -> Model:
    cards = _cards(path)
    keywords = [keyword for keyword, _, _ in cards]
    if keywords.count("INSTANCE") > 1 or keywords.count("PART") > 1:
        raise Unusable("is an assembly of several parts. Merge them, and write the input without "
                       "parts and assemblies")
    nodes = [row for keyword, _, rows in cards if keyword == "NODE" for row in rows]
    model = Model(np.array([[float(word or 0) for word in [*row, "", ""][1:4]] for row in nodes]))
    if any(keyword == "INSTANCE" and rows for keyword, _, rows in cards):
        model.warnings.append("the part stays where it is defined, and not where its instance is")
    places: dict[str, dict[int, int]] = {"NSET": {int(row[0]): k for k, row in enumerate(nodes)},
                                         "ELSET": {}}
    if len(places["NSET"]) != len(nodes):
        raise Unusable("gives two nodes the same number")
    sets: dict[str, dict[str, list[int]]] = {"NSET": {}, "ELSET": {}}
    spelling, internal = {}, set()

    def members(kind: str, word: str) -> list[int]:
        word = word.strip('"').upper()
        for name in word, word.partition(".")[2]:  # the instance's name may come first
            if name in sets[kind]:
                return sets[kind][name]
            if name.isdigit() and int(name) in places[kind]:
                return [places[kind][int(name)]]
        raise Unusable(f"names the {'node' if kind == 'NSET' else 'element'} or set {word}, but "
                       "does not define it")

    def extend(kind: str, given: dict[str, str], found: list[int]) -> None:
        if kind in given:
            spelling[given[kind].upper()] = given[kind]
            sets[kind].setdefault(given[kind].upper(), []).extend(found)
            if "INTERNAL" in given:
                internal.add(given[kind].upper())

    for keyword, given, rows in cards:
        if keyword == "NODE":
            extend("NSET", given, [places["NSET"][int(row[0])] for row in rows])
        elif keyword == "ELEMENT" and rows:
            shape, size = _shape(given.get("TYPE", "").upper())
            table = np.array([int(word) for row in rows for word in row])
            if len(table) % (size + 1):
                raise Unusable(f"has a {given['TYPE']} element without {size} nodes")
            table = table.reshape(-1, size + 1)
            corners = np.vectorize(lambda node: places["NSET"].get(node, -1))(table[:, 1:])
            added = model.add(shape, corners[:, [0, 2, 1]] if (shape, size) == ("segment", 3)
                              else corners).tolist()
            places["ELSET"].update(zip(table[:, 0].tolist(), added))
            extend("ELSET", given, added)
    for keyword, given, rows in cards:
        if keyword in sets and "GENERATE" in given:
            spans = [range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2])) for row in rows]
            extend(keyword, given, [place for span in spans
                                    for number, place in places[keyword].items() if number in span])
        elif keyword in sets:
            extend(keyword, given, [place for row in rows for word in row if word
                                    for place in members(keyword, word)])

    model.groups = [Group(spelling[name], None, np.array(found, dtype=np.int64))
                    for name, found in sets["ELSET"].items() if name not in internal]
    for keyword, given, rows in cards:
        if keyword == "SURFACE" and given.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            sided = [row for row in rows if re.fullmatch(r"[SE]\d", row[-1].upper())]
            pairs = np.array([(place, int(row[-1][1])) for row in sided
                              for place in members("ELSET", row[0])], dtype=np.int64).reshape(-1, 2)
            if len(sided) < len(rows):
                model.warnings.append(f"the surface '{given['NAME']}' lacks the entries that name "
                                      "no side such as S1")
            model.add_faces(given["NAME"], None, model.sides(pairs[:, 0], pairs[:, 1], SIDES))
    model.add_node_sets((spelling[name], found) for name, found in sets["NSET"].items()
                        if name not in internal)
    return model
