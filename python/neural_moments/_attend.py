"""What surrounds a call of the compiled module: its listener, its scratch files, and its messages."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator

from ._core import InputError
from ._listener import Listener
from ._result import EstimationWarning


@contextlib.contextmanager
def attended(quiet: bool) -> Iterator[tuple[Listener, str]]:
    """A listener and a folder. Warnings are raised at the line that called the package."""
    listener = Listener(quiet)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield listener, folder
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None
        finally:
            for text in listener.warnings:
                warnings.warn(text, EstimationWarning, stacklevel=5)
