"""Reads VTK's files through VTK, with their pieces and series."""

import mmap
import multiprocessing
import re
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from pathlib import Path
from typing import Any, Iterator
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import (vtkLogger, vtkOutputWindow, vtkStringOutputWindow,
                                      vtkUnsignedCharArray)
from vtkmodules.vtkCommonDataModel import vtkCellTypes
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader

from vmsdg._convert.cells import TETRAHEDRALIZE, Arrays, by_kind, model_of
from vmsdg._convert.model import Model, Unusable, unknown
from vmsdg._convert.pieces import joined

KINDS = {code: kind for kind, codes in {
    "point": [1, 2], "segment": [3, 21, 35, 68], "polyline": [4], "triangle": [5, 22, 34, 69],
    "strip": [6], "polygon": [7], "pixel": [8], "quadrilateral": [9, 23, 28, 70],
    "tetrahedron": [10, 24, 71], "voxel": [11], "hexahedron": [12, 25, 29, 72],
    "prism": [13, 26, 32, 73], "pyramid": [14, 27, 37]}.items() for code in codes}
UNSTRUCTURED = ("UnstructuredGrid", "PolyData")
STRUCTURED = ("StructuredGrid", "RectilinearGrid", "ImageData")
LISTS = "Collection", *(f"P{kind}" for kind in (*UNSTRUCTURED, *STRUCTURED))
SECTIONS = {"VTKFile", *UNSTRUCTURED, *STRUCTURED, "Piece", "Points", "Coordinates", "Cells",
            "Verts", "Lines", "Strips", "Polys", "PointData", "CellData", "FieldData", "DataArray",
            "Array", "InformationKey", "Value"}
GHOSTS = "vtkGhostType"
NOT_OWN_CELL = 1 | 8 | 32  # the bits for another piece's, a refined and a hidden one
NOT_OWN_POINT = 1


def _kind(code: int) -> str:
    if code not in KINDS:
        name = vtkCellTypes.GetClassNameFromTypeId(code).replace("UnknownClass", "unknown")
        raise Unusable(f"has cells of VTK's type {code} ({name}), which the solver cannot use. "
                       + TETRAHEDRALIZE)
    return KINDS[code]


def _text(given: Any) -> str:
    """VTK gives bytes for what is not UTF-8."""
    return given.decode("utf-8", "replace") if isinstance(given, bytes) else given or ""


def _arrays(data: Any) -> Arrays:
    """Those of numbers."""
    found = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is None:
            continue
        name = _text(array.GetName())
        if array.IsA("vtkBitArray"):
            bits, array = array, vtkUnsignedCharArray()
            array.DeepCopy(bits)
        if array.GetNumberOfTuples():
            found[name] = np.array(vtk_to_numpy(array))
    return found


def _model(data: Any, alone: bool) -> Model:
    if data is None or data.GetNumberOfCells() == 0:
        return Model(np.zeros((0, 3)))
    grid = data
    if not data.IsA("vtkUnstructuredGrid"):
        unstructured = vtkAppendFilter()
        unstructured.SetOutputPointsPrecision(unstructured.DOUBLE_PRECISION)
        unstructured.AddInputData(data)
        unstructured.Update()
        grid = unstructured.GetOutput()
    on_points, on_cells = _arrays(data.GetPointData()), _arrays(data.GetCellData())
    degrees = on_cells.pop("HigherOrderDegrees", None)
    types = getattr(grid, "GetCellTypesArray", grid.GetCellTypes)  # its name from VTK 9.6 on
    codes = vtk_to_numpy(types()).astype(np.int64)
    for code, axes in (70, 2), (72, 3), (73, 3):
        if degrees is not None and np.ptp(degrees[codes == code, :axes], axis=1).any():
            raise Unusable("has cells whose HigherOrderDegrees differ between their axes, which "
                           f"the solver cannot use. {TETRAHEDRALIZE}")
    if GHOSTS in on_cells:
        codes[on_cells.pop(GHOSTS).astype(np.int64) & NOT_OWN_CELL != 0] = 0
    if GHOSTS in on_points:
        borrowed = on_points.pop(GHOSTS).astype(np.int64) & NOT_OWN_POINT != 0
        for values in on_points.values():
            if values.dtype.kind == "f" and not alone:  # the owner's may be newer
                values[borrowed] = np.nan
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    if len(offsets) != len(codes) + 1:
        raise Unusable(f"has {len(codes)} types for {len(offsets) - 1} cells")
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    model, _ = model_of(vtk_to_numpy(grid.GetPoints().GetData()),
                        by_kind(codes, offsets[:-1], np.diff(offsets), nodes, _kind), len(codes),
                        on_points, on_cells)
    model.name_labels(_arrays(data.GetFieldData()))
    return model


def _outline(path: Path) -> tuple[list[tuple[str, str]], bool]:
    """The tags of an XML file with their attributes, and whether it is whole. The data at its end
    are no XML."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        end = text.find(b"<AppendedData")
        tags = re.findall(rb"<!--.*?-->|<(\w+)([^>]*)>", text[:end], re.DOTALL)
        return ([(tag.decode(), rest.decode("utf-8", "replace")) for tag, rest in tags if tag],
                text.rfind(b"</VTKFile>") > end)


def _check(messages: Any) -> None:
    """VTK raises nothing, and goes on with what it has."""
    if said := _text(messages.GetOutput()).strip():
        lines = said.split("\n\n")[0].splitlines()
        reason = re.sub(r"^\w+ \(\w+\): | for file:.*", "", " ".join(lines[1:] or lines))
        raise ValueError("VTK finds no whole data set in it" if reason.startswith("Algorithm")
                         else reason.rstrip("! "))


def _legacy_data(path: Path, messages: Any) -> Any:
    reader = vtkDataSetReader()
    reader.SetFileName(str(path))
    for kind in "Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields":
        getattr(reader, f"ReadAll{kind}On")()
    reader.Update()
    _check(messages)
    return reader.GetOutput()


def _xml_data(path: Path, tags: list[tuple[str, str]], messages: Any) -> Iterator[Any]:
    for tag, _ in tags:
        if tag not in SECTIONS:
            raise unknown(f"the section <{tag}>")
    kind = tags[1][0]
    if kind not in (*UNSTRUCTURED, *STRUCTURED):
        raise ValueError(f"it has <{kind}> where the kind of its grid should be")
    reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader.SetFileName(str(path))
    pieces = [rest for tag, rest in tags if tag == "Piece"]
    count = len(pieces) if kind in UNSTRUCTURED else 1  # VTK joins those of a structured grid
    for k in range(count):
        reader.UpdatePiece(k, count, 0)
        _check(messages)
        data = reader.GetOutput().NewInstance()
        data.ShallowCopy(reader.GetOutput())
        counts = re.findall(r"NumberOf(?:Cells|Verts|Lines|Strips|Polys)\W+(\d+)", pieces[k])
        if counts and sum(map(int, counts)) != data.GetNumberOfCells():
            raise Unusable(f"declares {sum(map(int, counts))} cells in piece {k}, and has "
                           f"{data.GetNumberOfCells()}")
        yield data


def _last_of_series(root: ElementTree.Element, warnings: list[str]) -> list[str]:
    """A part that is listed again for the same time was written again."""
    sets = root.findall("Collection/DataSet")
    times = [float(item.get("timestep") or 0) for item in sets]
    last = max(times, default=0)
    parts = {(item.get("group"), item.get("part") or item.attrib["file"]): item.attrib["file"]
             for item, time in zip(sets, times) if time == last}
    if len(parts) < len(sets):
        warnings.append(f"of {len(sets)} data sets, the mesh and the arrays are those of the last "
                        f"time, {last:g}")
    return list(parts.values())


def _data_sets(path: Path, messages: Any, warnings: list[str], depth: int = 0) -> Iterator[Any]:
    with path.open("rb") as file:
        if b"# vtk datafile" in file.read(100).lower():
            yield _legacy_data(path, messages)
            return
    tags, whole = _outline(path) if path.stat().st_size else ([], False)
    if len(tags) < 2 or tags[0][0] != "VTKFile":
        raise ValueError("it starts with neither <VTKFile> nor '# vtk DataFile'")
    if not whole:
        raise Unusable("is cut short: it does not end with </VTKFile>")
    kind = tags[1][0]
    if kind not in LISTS:
        yield from _xml_data(path, tags, messages)
        return
    if depth == 2:
        raise Unusable("is a list of files, where a piece should be")
    root = ElementTree.parse(path).getroot()
    for name in (_last_of_series(root, warnings) if kind == "Collection"
                 else [piece.attrib["Source"] for piece in root.iterfind(f"{kind}/Piece")]):
        file_name = path.parent / name.replace("\\", "/")
        if not file_name.is_file():
            raise Unusable(f"names the file '{name}', which is missing")
        try:
            yield from _data_sets(file_name, messages, warnings, depth + 1)
        except Unusable as error:
            raise Unusable(f"names the file '{name}', which {error}") from error
        except ValueError as error:
            raise ValueError(f"in '{name}', {error}") from error


def _read(path: Path) -> Model:
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    warnings: list[str] = []
    data_sets = list(_data_sets(path, messages, warnings))
    model = joined([_model(data, len(data_sets) == 1) for data in data_sets])
    model.warnings += warnings
    return model


def read(path: Path) -> Model:
    """In a child process, as VTK crashes on some damaged files."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
        try:
            return child.submit(_read, path).result()
        except BrokenProcessPool:
            raise ValueError("VTK's reader crashes on it, so it is damaged or too large") from None
