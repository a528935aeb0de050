"""Files that are never half made."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import Iterator

from vmsdg._errors import UserError, WriteError


def check_writable(path: Path) -> None:
    """Refuses, before any long work, a path where `replacing` would fail."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise UserError(f"cannot write '{path}': it is a folder. Name a file.")
    if not (os.access(target.parent, os.W_OK) and target.parent.is_dir()):
        raise UserError(f"cannot write '{path}': its folder is missing or not yours to write to.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise UserError(f"cannot write '{path}': it is read-only or not a plain file.")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path with the same name to write to, which takes `path`'s place when it is whole."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    try:
        with tempfile.TemporaryDirectory(".partial", ".vmsdg-", target.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise WriteError(f"cannot write '{path}': {error.strerror}.") from error
