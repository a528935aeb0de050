"""The tree of an XDMF file, with what it includes, and the arrays of its DataItems."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import Any, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np
from numpy.typing import NDArray

from vmsdg._convert.model import Unusable, unknown

# Those that are understood or harmless, besides Name.
ATTRIBUTES = {
    "Domain": "", "Information": "Value",
    "Grid": "GridType Type CollectionType", "Time": "Value TimeType Type",
    "Topology": "TopologyType Type NumberOfElements Dimensions NodesPerElement BaseOffset",
    "Geometry": "GeometryType Type Origin Dimensions NumberOfElements Units",
    "Attribute": "Center AttributeType Type Dimensions Active Units ItemType ElementCell "
                 "ElementDegree ElementFamily",
    "Set": "SetType Type Dimensions",
    "DataItem": "ItemType Type Dimensions Rank NumberType DataType Precision Format Endian Seek "
                "Reference"}
NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u", "short": "i",
           "ushort": "u"}
DEEPEST = 20


def word(element: Element, *names: str, default: str = "") -> str:
    """The first of these attributes, in lower case."""
    return next((element.attrib[name] for name in names if element.get(name)), default).lower()


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.root = ElementTree.parse(path).getroot()
        self.above = Element("")  # where absolute paths start
        self.above.append(self.root)
        self.select = lru_cache(maxsize=None)(self._select)  # each frame of a series asks again

    def _select(self, path: str) -> list[Element]:
        """By XPath, of which ElementTree lacks the choice among tags and counts differently."""
        found = [self.above]
        for slashes, tag, tests in re.findall(r"(/+)([^/\[]+)((?:\[[^\]]*\])*)", path):
            parents = found if slashes == "/" else [e for top in found for e in top.iter()]
            found = []
            for parent in parents:
                chosen = [child for child in parent if tag in ("*", child.tag)]
                for test in re.findall(r"\[\s*([^\]]*?)\s*\]", tests):
                    if test.isdigit():
                        chosen = chosen[int(test) - 1:int(test)]
                    elif equal := re.fullmatch(r"""@(\w+)\s*=\s*(["'])([^"']*)\2""", test):
                        chosen = [child for child in chosen if child.get(equal[1]) == equal[3]]
                    elif re.fullmatch(r"self::\w+( or self::\w+)*", test):
                        chosen = [child for child in chosen if child.tag in re.split(r"\W+", test)]
                    else:
                        raise unknown(f"the test [{test}] in an XPath")
                found += chosen
        return [element for element in found if element is not self.above]


class Node:
    """An element, with the file that its paths start from."""

    def __init__(self, element: Element, document: Document, depth: int = 0) -> None:
        self.element, self.document, self.depth, self.tag = element, document, depth, element.tag
        if depth > DEEPEST:
            raise Unusable("includes itself")

    def _included(self, include: Element) -> Iterator["Node"]:
        name, pointer = include.get("href"), include.get("xpointer", "element(/1)")
        document = Document(self._file(name)) if name else self.document
        scheme, _, path = pointer.strip().removesuffix(")").partition("(")
        if scheme == "element":
            path = re.sub(r"\d+", r"*[\g<0>]", path)
        if not (found := document.select(path)):
            raise Unusable(f"includes {pointer}, which is not there")
        return (Node(element, document, self.depth + 1) for element in found)

    def children(self, *tags: str) -> list["Node"]:
        """Any but these and Information is refused."""
        found: list[Node] = []
        for child in self.element:
            found += (self._included(child) if child.tag.endswith("XInclude}include")
                      else [Node(child, self.document, self.depth + 1)])
        for node in found:
            if node.tag not in (*tags, "Information"):
                raise unknown(f"the section <{node.tag}> in <{self.tag}>")
            for name, value in node.element.items():
                if value and name not in ["Name", *ATTRIBUTES[node.tag].split()]:
                    raise unknown(f'the attribute {name}="{value}" of <{node.tag}>')
        return found

    def items(self) -> list["Node"]:
        return [node for node in self.children("DataItem") if node.tag == "DataItem"]

    def only_array(self) -> NDArray[Any]:
        if len(items := self.items()) != 1:
            raise Unusable(f"has a <{self.tag}> with {len(items)} DataItems, where one should be")
        return items[0].array()

    def _file(self, name: str) -> Path:
        path = self.document.path.resolve().parent / name.strip()
        if not path.is_file():
            raise Unusable(f"names the file '{name.strip()}', which is missing")
        return path

    def _from_hdf5(self, text: str, slab: tuple[slice, ...]) -> NDArray[Any]:
        """XDMF 3 may add |starts:strides:counts:sizes to the name."""
        if given := re.fullmatch(r"(.*)\|([\d ]+):([\d ]+):([\d ]+)(:[\d ]+)?", text, re.DOTALL):
            text, slab = given[1], _slab([list(map(int, given[k].split())) for k in (2, 3, 4)])
        name, _, inner = text.rpartition(":/") if ":/" in text else text.rpartition(":")
        with h5py.File(self._file(name), "r") as file:
            if inner not in file:
                raise Unusable(f"names the array {inner}, which '{name}' lacks")
            values: NDArray[Any] = np.atleast_1d(file[inner][slab])
        return values

    def array(self, slab: tuple[slice, ...] = ()) -> NDArray[Any]:
        element, text = self.element, (self.element.text or "").strip()
        if reference := element.get("Reference"):
            path = text if reference == "XML" else reference
            if not (found := self.document.select(path)):
                raise Unusable(f"refers to {path}, which is not there")
            return Node(found[0], self.document, self.depth + 1).array(slab)
        kind, form = word(element, "ItemType", "Type", default="uniform"), word(element, "Format")
        number = word(element, "NumberType", "DataType", default="float")
        shape = [int(size) for size in element.get("Dimensions", "").split()]
        if kind == "hyperslab":
            selection, source = self.items()
            values = source.array(_slab(selection.array().astype(int).reshape(3, -1).tolist()))
        elif kind != "uniform" or number not in NUMBERS or form not in ("", "xml", "hdf", "binary"):
            raise unknown("a DataItem of the kind " + (
                kind if kind != "uniform" else number if number not in NUMBERS else form))
        elif form == "hdf":
            values = self._from_hdf5(text, slab)
            if slab:
                return values
        elif form == "binary":
            size = element.get("Precision", "1" if "char" in number else "4")
            order = {"big": ">", "little": "<"}.get(word(element, "Endian"), "=")
            values = np.fromfile(self._file(text), order + NUMBERS[number] + size,
                                 math.prod(shape), offset=int(element.get("Seek", 0)))
        else:
            values = np.array(text.split(), dtype=float if number == "float" else np.int64)
        if shape and values.size != math.prod(shape):
            raise Unusable(f"has {values.size} numbers in a DataItem of the Dimensions "
                           + element.attrib["Dimensions"])
        return (values.reshape(shape) if shape else values)[slab]


def _slab(rows: list[list[int]]) -> tuple[slice, ...]:
    return tuple(slice(start, start + step * count, step) for start, step, count in zip(*rows))
