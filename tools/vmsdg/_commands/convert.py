"""Turns another program's mesh (VTK, XDMF, Exodus, Abaqus, Nastran, MED, Medit, ...) into a .msh
for -mesh and -pde_field, with its groups and arrays."""

import argparse
import importlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Optional

from vmsdg._commands.script import complain, require_modules, run_script, show
from vmsdg._errors import UserError
from vmsdg._files import check_writable, replacing

if TYPE_CHECKING:
    from vmsdg._convert.model import Model

MORE_EXTENSIONS = {".g": ["exodus"], ".gen": ["exodus"], ".exii": ["exodus"], ".pvd": ["vtk"],
                   **{f".{parallel}vt{kind}": ["vtk"] for parallel in ("", "p") for kind in "psri"},
                   ".pvtu": ["vtk"], ".rmed": ["med"]}
# The formats that meshio would misread, with our module and the libraries that it needs.
READERS = {"vtk": ["with_vtk", "vtkmodules"], "vtu": ["with_vtk", "vtkmodules"],
           "xdmf": ["xdmf", "h5py"], "med": ["med", "h5py"], "exodus": ["exodus", "netCDF4"],
           "abaqus": ["abaqus"], "nastran": ["nastran"], "su2": ["su2"]}
MOST_LISTED = 30


def format_of(path: Path, given: Optional[str]) -> str:
    import meshio
    formats = meshio.extension_to_filetypes | MORE_EXTENSIONS
    known = sorted({name for names in formats.values() for name in names})
    fitting: list[str] = [given] if given else [
        name for extension, names in formats.items() for name in names
        if path.name.lower().endswith(extension)]
    if not fitting or fitting[0] not in known:
        fault = f"there is no format '{given}'" if given else f"'{path}' names no known format"
        raise UserError(f"{fault}. Give --format with one of {', '.join(known)}.")
    if "ansys" in fitting and "gmsh" in fitting:
        with path.open("rb") as file:
            return "ansys" if file.read(100).lstrip().startswith(b"(") else "gmsh"
    return fitting[0]


def read(path: Path, file_format: str) -> "Model":
    from vmsdg._convert import with_meshio
    from vmsdg._convert.model import Unusable
    reader = partial(with_meshio.read, file_format=file_format)
    if file_format in READERS:
        module, *libraries = READERS[file_format]
        require_modules(*libraries)
        reader = importlib.import_module(f"vmsdg._convert.{module}").read
    try:
        return reader(path)
    except Unusable:
        raise
    except Exception as error:  # a reader may raise anything on a damaged file
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise Unusable(f"cannot be read as {file_format}: "
                       + (f"it lacks or misuses {reason}" if isinstance(error, KeyError)
                          else reason.rstrip("."))) from error


def listed(words: list[str]) -> str:
    more = f" and {len(words) - MOST_LISTED} more" if len(words) > MOST_LISTED else ""
    return ", ".join(words[:MOST_LISTED]) + more or "none"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, metavar="IN")
    parser.add_argument("target", type=Path, metavar="OUT.msh")
    parser.add_argument("--format", metavar="NAME",
                        help="meshio's name for the format of IN (default: by its extension)")
    parser.add_argument("--groups", metavar="ARRAY,...",
                        help="the cell arrays whose values are groups, or '' for none (default: "
                             "the arrays of integers with at most 256 values)")
    arguments = parser.parse_args()
    source, target = arguments.source, arguments.target
    if not source.is_file():
        raise UserError(f"there is no file '{source}'.")
    if source.stat().st_size == 0:
        raise UserError(f"'{source}' is empty.")
    if target.exists() and target.samefile(source):
        raise UserError(f"'{target}' would replace the input. Choose another name.")
    if target.suffix.lower() != ".msh":
        raise UserError(f"'{target}' must end in .msh.")
    check_writable(target)
    require_modules("numpy", "meshio")
    from vmsdg._convert import msh
    from vmsdg._convert.groups import physical_groups
    from vmsdg._convert.model import Unusable

    try:
        model = read(source, format_of(source, arguments.format))
        if model.dimension == 0:
            raise Unusable("has no cells")
        model.group_node_sets()
        groups = physical_groups(model, None if arguments.groups is None
                                 else [name for name in arguments.groups.split(",") if name])
        with replacing(target) as draft, draft.open("w", encoding="utf-8") as file:
            arrays = msh.write(file, model, groups)
    except Unusable as error:
        raise UserError(f"'{source}' {error}.") from error
    for warning in dict.fromkeys(model.warnings):
        complain(f"warning: {warning}")
    cells, faces = (listed([f"{group.name} ({group.number})" if group.name else str(group.number)
                            for group in groups[model.dimension - k]]) for k in (0, 1))
    show(f"wrote {target}: {sum(len(block.nodes) for block in model.cells())} cells in "
         f"{model.dimension}-D\n  groups of cells: {cells}\n  groups of faces: {faces}\n"
         f"  arrays: {listed(arrays)}\n")
    return 0


def command() -> None:
    run_script(main)
