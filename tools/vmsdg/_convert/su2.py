"""Reads SU2, of which meshio drops the markers' names."""

import itertools
import re
from pathlib import Path

import numpy as np

from vmsdg._convert.cells import Cells, model_of
from vmsdg._convert.model import Group, Model, Unusable, unknown
from vmsdg._convert.text import Line, lines_of

SHAPES = {1: ("point", 1), 3: ("segment", 2), 5: ("triangle", 3), 9: ("quadrilateral", 4),
          10: ("tetrahedron", 4), 12: ("hexahedron", 8), 13: ("prism", 6), 14: ("pyramid", 5)}
TABLES = "NPOIN", "NELEM", "MARKER_ELEMS"
# The boxes that deform a shape, the angles of the flow, and the table of old periodic meshes.
HARMLESS = re.compile(r"FFD_\w+|BSPLINE_\w+|AO[AS]_OFFSET|NPERIODIC|PERIODIC_INDEX|IZONE")


def _sections(path: Path) -> list[tuple[str, Line, list[Line]]]:
    """Each keyword with its value and its rows."""
    found: list[tuple[str, Line, list[Line]]] = []
    for line in lines_of(path):
        text = line.text.partition("%")[0].strip()
        keyword, equals, value = text.partition("=")
        if equals:
            found.append((keyword.strip().upper(), line._replace(text=value.strip()), []))
        elif text and not found:
            raise ValueError(f"{line.place} has no keyword such as NDIME=")
        elif text:
            found[-1][2].append(line._replace(text=text))
    return found


def read(path: Path) -> Model:
    points: list[list[float]] = []
    cells: dict[str, list[list[int]]] = {}  # the nodes, and then the place
    places = itertools.count()
    markers: list[tuple[str, list[int]]] = []
    declared: dict[str, int] = {}
    for keyword, value, rows in _sections(path):
        if keyword == "NPOIN" and "NDIME" not in declared:
            raise Unusable(f"has no NDIME= before {value.place}")
        if HARMLESS.fullmatch(keyword):
            continue
        if keyword not in ("NDIME", "NZONE", "NMARK", "MARKER_TAG", *TABLES):
            raise unknown(f"the keyword {keyword} in {value.place}")
        count = 0 if keyword == "MARKER_TAG" else value.integer([*value.text.split(), ""][0])
        if keyword in declared or (keyword == "NZONE" and count > 1):
            raise Unusable("has several zones. Give each a file of its own")
        if len(rows) != (count if keyword in TABLES else 0):
            raise Unusable(f"has {len(rows)} rows after {keyword}= {value.text} in {value.place}")
        if keyword == "MARKER_TAG":
            markers.append((value.text, []))
        elif keyword != "MARKER_ELEMS":
            declared[keyword] = count
        elif not markers:
            raise Unusable(f"has no MARKER_TAG before {value.place}")
        for row in rows:
            words = row.text.split()
            if keyword == "NPOIN":
                points.append([row.real(word) for word in [*words, "", ""][:declared["NDIME"]]])
                continue
            if (code := row.integer(words[0])) not in SHAPES:
                raise Unusable(f"has a cell of the type {code}, which the solver cannot use")
            shape, size = SHAPES[code]
            if not size < len(words) <= size + 3:
                raise Unusable(f"has a {shape} without {size} nodes in {row.place}")
            place = next(places)
            cells.setdefault(shape, []).append([*map(row.integer, words[1:size + 1]), place])
            if keyword == "MARKER_ELEMS":
                markers[-1][1].append(place)
    if declared.get("NMARK") != len(markers) or not all(faces for _, faces in markers[-1:]):
        raise Unusable(f"has {len(markers)} markers, and NMARK= "
                       f"{declared.get('NMARK', 'is missing')}, so it may be cut short")
    tables = {shape: np.array(rows) for shape, rows in cells.items()}
    model, _ = model_of(points, (Cells(shape, table[:, :-1], table[:, -1])
                                 for shape, table in tables.items()), next(places), {}, {})
    number = 0
    for name, faces in markers:
        number = int(name) if name.isdecimal() else number + 1
        model.groups.append(Group("" if name.isdecimal() else name, number,
                                  np.array(faces, dtype=np.int64)))
    return model
