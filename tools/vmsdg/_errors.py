"""How a failure or a warning reaches the caller."""

from typing import Optional


class Error(Exception):
    """A run failed, or a file cannot be used. The text is the solver's message, if it gave one.

    `status` is as the solver's exit status: 2 for bad input, 3 if it did not converge, and 1 for
    anything else. It is minus the signal that killed the solver, and None after a timeout.

    >>> try:
    ...     vmsdg.solve(pde_exact="x", dg_degre=3)
    ... except vmsdg.Error as error:
    ...     print(error.status, "-dg_degree" in str(error))
    2 True
    """

    def __init__(self, message: str, status: Optional[int] = 1) -> None:
        super().__init__(message)
        self.status = status


class UserError(Error):
    """Bad input. The text says what to do."""

    def __init__(self, message: str) -> None:
        super().__init__(message, 2)


class WriteError(Error):
    """A file could not be written after all: the disk is full, say."""


class SolverWarning(UserWarning):
    """The category of the solver's warnings.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", vmsdg.SolverWarning)
    ...     run = vmsdg.solve(pde_exact="x", pde_param={"unused": 1})
    >>> "unused" in str(caught[0].message)
    True
    """
