"""The errors and warnings that users meet."""

import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_QUIET = ContextVar("quiet", default=False)


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Rows were dropped, values were rescaled, or the data strain the model."""


class ConvergenceWarning(UserWarning):
    """An iteration stopped before it converged."""


class IdentificationWarning(UserWarning):
    """The data say little about some parameters, so their usual intervals can mislead."""


class RegularityWarning(UserWarning):
    """The fitted demands break a property that the requested figure relies on."""


def notify(message: str, category: type[Warning] = DataWarning) -> str:
    """Warn at the user's own line, and return the message to be kept as a note."""
    if not _QUIET.get():
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_code.co_filename.startswith((_PACKAGE, "<string>")):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, category, stacklevel=level)
    return message


@contextmanager
def quiet() -> Iterator[None]:
    """Keep notes but raise no warnings, for callers that report the notes themselves.

    Unlike `warnings.catch_warnings`, this is safe on the threads of a worker.
    """
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def check_option(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a value that is not one of those allowed."""
    if value not in list(allowed):
        choices = ", ".join(map(repr, allowed))
        raise ValueError(f"{name}={value!r} is not known. Choose one of {choices}.")
