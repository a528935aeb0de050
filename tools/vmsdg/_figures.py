"""What the scripts' pictures share. Needs matplotlib, and no display."""

import io
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from vmsdg._errors import UserError
from vmsdg._files import check_writable, replacing


class Picture(Figure):  # type: ignore[misc]
    """A figure that a notebook shows although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", bbox_inches="tight")
        return image.getvalue()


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
