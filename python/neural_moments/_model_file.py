"""A model in the language of model files, held in memory."""

import os
from dataclasses import dataclass
from pathlib import Path

from ._core import InputError


@dataclass(frozen=True)
class ModelFile:
    """What `Model.parse` gives. It stands wherever the path of a `.snm` file does."""

    name: str
    contents: bytes

    def written_in(self, folder: str) -> Path:
        path = Path(folder, f"{self.name}.snm")
        path.write_bytes(self.contents)
        return path


def in_memory(model: object) -> ModelFile | None:
    """The model, if it is the path of a model file."""
    if not isinstance(model, str | os.PathLike) or Path(model).suffix.lower() != ".snm":
        return None
    try:
        return ModelFile(Path(model).stem, Path(model).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {model}: {error.strerror}\n  fix: check the path") from None
