"""What surrounds a call of the compiled module: its listener, its scratch files, and its messages."""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterator

from . import _core
from ._core import InputError
from ._listener import Listener
from ._result import EstimationWarning


def _in_keywords(text: str) -> str:
    """The same message with the flags spelled as keywords."""
    flags = "|".join(_core.reading_options())
    text = re.sub(
        r'--(where|na) ("[^"]*"|[^\s;]*[^\s;,])', lambda at: f"{at[1]}={at[2].strip(chr(34))!r}", text
    )
    text = re.sub(rf"--({flags}) (drop|keep|returns|point|comma|NAME)\b", r"\1='\2'", text)
    others = "by|window|step|cov|targets|bootstrap|block|cluster|ahead|covariates"
    text = re.sub(rf"--({flags}|{others})\b( FILE)?", r"\1=", text)
    return text.replace("--each-column", "each_column=True")


@contextlib.contextmanager
def attended(quiet: bool) -> Iterator[tuple[Listener, str]]:
    """A listener and a folder. Warnings are raised at the line that called the package."""
    listener = Listener(quiet)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield listener, folder
        except InputError as error:
            raise InputError(_in_keywords(str(error).replace(folder + os.sep, ""))) from None
        finally:
            for text in listener.warnings:
                warnings.warn(_in_keywords(text), EstimationWarning, stacklevel=5)
