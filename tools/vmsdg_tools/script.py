"""What every script needs: its libraries, one-line failures, and files that are never half made."""

import contextlib
import importlib.util
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import Callable, Iterator, NoReturn

SYSTEM_PYTHON = Path("/usr/bin/python3")


class UserError(Exception):
    """Bad input. The text says what to do."""


class WriteError(Exception):
    """A file could not be written after all: the disk is full, say."""


def complain(error: object) -> None:
    print(f"{Path(sys.argv[0]).name}: {error}", file=sys.stderr)


def run_script(main: Callable[[], int]) -> NoReturn:
    """Exits with main's status; after one message, with 2 for bad input or 1 for a failed write."""
    for stop in signal.SIGTERM, signal.SIGHUP:
        # An exception stops the solver and removes the drafts on its way out.
        if signal.getsignal(stop) == signal.SIG_DFL:
            signal.signal(stop, lambda number, _: sys.exit(128 + number))
    try:
        try:
            sys.exit(main())
        finally:
            show("")
    except UserError as error:
        complain(error)
        sys.exit(2)
    except (WriteError, OSError) as error:
        complain(error)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def show(text: str) -> None:
    """Prints on standard output, with all that is still buffered."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        # Python would try again at exit, and complain in its own words.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise WriteError(f"cannot write to standard output: {error.strerror}.") from error


def require_modules(*names: str) -> None:
    """Starts the script again in the system's Python if this one lacks a module. Call it early."""
    missing = [name for name in names if importlib.util.find_spec(name) is None]
    if not missing:
        return
    if SYSTEM_PYTHON.exists() and Path(sys.executable) != SYSTEM_PYTHON:
        os.execv(SYSTEM_PYTHON, [str(SYSTEM_PYTHON), *sys.argv])
    packages = " ".join(f"python3-{name}" for name in missing)
    raise UserError(f"Python lacks {' and '.join(missing)}. On Debian: apt install {packages}")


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
