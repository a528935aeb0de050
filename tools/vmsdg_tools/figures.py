"""What the scripts' pictures share. Needs matplotlib, and no display."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from vmsdg_tools.script import UserError, check_writable, replacing


def check_picture_path(path: Path) -> None:
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise UserError(f"'{path}' names no picture format. End it in .png, .pdf or .svg.")
    check_writable(path)


def literal(text: str) -> str:
    """A user's words as a label, in which dollars start no mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150, bbox_inches="tight")
