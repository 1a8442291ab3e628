"""Keyword options as the keys and values of a config."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._containers import has_text_labels, is_pandas
from ._core import InputError
from ._model import Model
from ._priors import distribution


def _refusal(key: str, value: object) -> InputError:
    takes = _core.takes(key)
    if takes is None:
        return InputError(f"unknown key `{key}`\n  fix: docs/configs.md lists the options")
    return InputError(f"`{key}` cannot be a {type(value).__name__}\n  fix: give {takes}")


def _plain(key: str, value: Any) -> Any:
    """A value in the types that a config has."""
    if key.startswith("prior.") and key.count(".") == 1 and not isinstance(value, Mapping):
        return distribution(key.removeprefix("prior."), value).fields()
    if isinstance(value, Mapping) or has_text_labels(value):
        given = {str(name): inner for name, inner in value.items() if inner is not None}
        return {name: _plain(f"{key}.{name}", inner) for name, inner in given.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict") and key == "theta":
        return _plain(key, value._asdict())
    if isinstance(value, np.ndarray | np.generic):
        return _plain(key, value.tolist())
    if is_pandas(value):
        return _plain(key, value.to_numpy())
    if isinstance(value, list | tuple | range):
        return [_plain(key, inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, bool | int | float | str):
        return value
    raise _refusal(key, value)


def given(**keywords: Any) -> dict[str, Any]:
    """Those that are not left at None."""
    return {keyword: value for keyword, value in keywords.items() if value is not None}


def require_known(options: Mapping[str, Any]) -> None:
    """For a call that does not pass its options on."""
    for keyword in options.keys() - {"quiet"}:
        if _core.takes(_core.key_of(keyword, "")) is None:
            raise _refusal(keyword, None)


def settings(options: Mapping[str, Any], verb: str = "") -> dict[str, Any]:
    """The options of the command `verb`, under their keys in a config."""
    found = {}
    for keyword, value in options.items():
        key = _core.key_of(keyword, verb)
        is_models = keyword in {field.name for field in dataclasses.fields(Model)}
        if is_models and (_core.takes(key) is None or callable(value)):
            raise InputError(
                f"`{keyword}` is part of a Model of your own, and not an option of this call\n"
                f"  fix: give it as Model(..., {keyword}=...); a built-in model's cannot be changed"
            )
        found[key] = _plain(key, value)
    return found
