"""What every script needs: its libraries, and one-line failures."""

import importlib.util
import os
import signal
import sys
from pathlib import Path
from typing import Callable, NoReturn

from vmsdg._errors import Error, UserError, WriteError

SYSTEM_PYTHON = Path("/usr/bin/python3")
# Of the modules whose packages have other names: for pip, and after Debian's python3-.
PACKAGES = {"vtkmodules": ("vtk", "vtk9")}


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
    except (Error, OSError) as error:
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
    by_pip = Path(__file__).resolve().parents[2].name != "tools"  # so no other Python has us
    if not by_pip and SYSTEM_PYTHON.exists() and Path(sys.executable) != SYSTEM_PYTHON:
        os.execv(SYSTEM_PYTHON, [str(SYSTEM_PYTHON), *sys.argv])
    for_pip, for_apt = zip(*(PACKAGES.get(name, (name, name.lower())) for name in missing))
    advice = (f"Run: pip install {' '.join(for_pip)}" if by_pip
              else f"On Debian: apt install {' '.join(f'python3-{name}' for name in for_apt)}")
    raise UserError(f"Python lacks {' and '.join(for_pip)}. {advice}")
