"""The files behind a Run, which later runs and changes of the working folder leave alone."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from vmsdg._errors import Error

# Under these the ranks may be on nodes that do not share a temporary folder.
CLUSTER = ("VMSDG_LAUNCHER", "SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID")


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A folder that lasts as long as something refers to it."""

    def __init__(self) -> None:
        shared = any(map(os.getenv, CLUSTER)) and os.access(".", os.W_OK)
        self.path = Path(tempfile.mkdtemp(prefix=".vmsdg-", dir=Path.cwd() if shared else None))
        weakref.finalize(self, _remove, self.path, os.getpid())


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


class Kept:
    """A file as it is now. The solver replaces files by renaming, so a hard link keeps one."""

    def __init__(self, path: Path, scratch: Scratch, may_copy: bool = True) -> None:
        self._scratch, self._name = scratch, path
        self._path = path.absolute()
        if self._path.parent != scratch.path:
            own = scratch.path / f"kept_{id(self)}{path.suffix}"
            try:
                os.link(path.resolve(), own)
                self._path = own
            except OSError:
                if may_copy:
                    self._path = Path(shutil.copyfile(path, own))
        self._stamp = _stamp(self._path)

    @property
    def path(self) -> Path:
        if not self._path.exists() or _stamp(self._path) != self._stamp:
            raise Error(f"'{self._name}' has been changed or removed since this run was made. "
                        "Solve or load it again.")
        return self._path

    def named(self, error: Error) -> Error:
        """With the user's name for the file."""
        error.args = (str(error).replace(str(self._path), str(self._name)),)
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        """With the contents, as the folder ends with this process."""
        return _restore, (self._path.name, self.path.read_bytes())


def _restore(name: str, contents: bytes) -> Kept:
    scratch = Scratch()
    (scratch.path / name).write_bytes(contents)
    return Kept(scratch.path / name, scratch)
