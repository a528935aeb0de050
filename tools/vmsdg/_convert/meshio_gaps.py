"""Finds what meshio's readers pass over without a word."""

import gzip
import re
from pathlib import Path
from typing import NamedTuple

from vmsdg._convert.model import Model, Unusable, unknown


class Sections(NamedTuple):
    """Patterns for a format's heads of sections, which ignore letter case."""

    head: str
    read: str  # or harmless
    left_out: str = ""  # the mesh stays the same without them
    once: str = ""  # meshio reads only one of each


SECTIONS = {
    "tecplot": Sections(r"^[ \t]*(ZONE)\b", "ZONE", once="ZONE"),
    "gmsh": Sections(r"^\$End([a-z]+)\s*$", "MeshFormat|PhysicalNames|Entities|Nodes|Elements|"
                     "NodeData|ElementData|Comments?|Parametrizations",
                     "Periodic|ElementNodeData|InterpolationScheme", "Nodes|Elements"),
    "mdpa": Sections(r"^[ \t]*Begin +(\w+)", "ModelPartData|Properties|Table|Nodes|Elements|"
                     "Conditions", r"\w+alData|SubModelPart\w*|Mesh\w*|Constraints", "Nodes"),
    "permas": Sections(r"^[ \t]*\$(COOR\b[^!\r\n]*?(?=\s*$)|\w+)",
                       "COOR|ELEMENT|ENTER|EXIT|END|FIN|STRUCTURE|SYSTEM|CONSTRAINTS|LOADING|"
                       "RESULTS|SITUATION|MATERIAL|ELASTIC|DENSITY|ELPROP|GEODAT|SUPPRESS",
                       "[NE]SET", "COOR"),
    "flac3d": Sections(r"^[ \t]*([a-z]+)\s", "G|Z|F|[ZF]GROUP", "GGROUP"),
    "obj": Sections(r"^[ \t]*([a-z_]+)\s", "v|vn|vt|f|s|o|usemtl|mtllib", "g|l|p"),
    "netgen": Sections(r"^(identifications)\s+[1-9]", "", "identifications")}
# What meshio says that it skips in a binary Medit file, and may.
MEDIT_HARMLESS = re.compile(r"Gmf(Corners|Ridges|Required\w+|Normal\w+|Tangent\w+|"
                            r"\w+OnGeometric\w+|SubDomain\w+|BoundingBox)")


def _check_sections(text: bytes, sections: Sections) -> list[str]:
    heads = [head.decode("utf-8", "replace") for head in
             re.findall(sections.head.encode(), text, re.IGNORECASE | re.MULTILINE)]
    warnings = []
    for head in dict.fromkeys(heads):
        count = sum(other.lower() == head.lower() for other in heads)
        if count > 1 and re.fullmatch(sections.once, head, re.IGNORECASE):
            raise Unusable(f"has {count} sections {head}, of which meshio would read one. Merge "
                           "them, or give each a file of its own")
        if re.fullmatch(sections.left_out, head, re.IGNORECASE):
            warnings.append(f"the section {head} is left out")
        elif not re.fullmatch(sections.read, head, re.IGNORECASE):
            raise unknown(f"the section {head}")
    return warnings


def _check_cgns(path: Path) -> None:
    import h5py
    with h5py.File(path, "r") as file:
        for group, known in (("Base", ["Zone1"]),
                             ("Base/Zone1", ["GridCoordinates", "GridElements"])):
            for name in file.get(group, []):
                if name not in (*known, " data", "ZoneType"):
                    raise unknown(f"the section {group}/{name}")


def check_file(path: Path, file_format: str) -> list[str]:
    """Returns warnings."""
    if file_format == "cgns":
        _check_cgns(path)
    if file_format not in SECTIONS:
        return []
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    if file_format == "flac3d" and b"\0" in text[:8]:
        return []
    if file_format == "mdpa" and (nodes := re.search(rb"(?s)Begin Nodes(.*?)End Nodes", text)):
        numbers = re.findall(rb"^\s*(\d+)", nodes[1], re.MULTILINE)
        if list(map(int, numbers)) != list(range(1, len(numbers) + 1)):
            raise Unusable("does not number its nodes 1, 2, 3 and so on, as meshio assumes")
    return _check_sections(text, SECTIONS[file_format])


def check_model(path: Path, file_format: str, model: Model) -> None:
    for warning in model.warnings:
        if (skipped := re.search(r"know (Gmf\w+)", warning)) \
                and not MEDIT_HARMLESS.fullmatch(skipped[1]):
            raise unknown(f"the section {skipped[1]}")
    if file_format == "ansys":
        declared = re.search(rb"\(\s*12\s*\(\s*0\s+1\s+([0-9a-fA-F]+)", path.read_bytes())
        count = sum(len(block.nodes) for block in model.cells())
        if declared and int(declared[1], 16) not in (count, model.size):
            raise Unusable(f"declares {int(declared[1], 16)} cells, but gives them only by their "
                           "faces, which meshio cannot read. Export it in another format")
