"""One view of the containers that samples and data come in: NumPy, pandas, polars, Arrow, dicts and lists."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._model import Array

Shape = tuple[int, ...]
# The shape of each array in a sample, under the names that lead to it.
Extent = dict[tuple[Any, ...], Shape]


def library(value: object) -> str:
    """The package that a value's type comes from, looking through a user's own subclasses."""
    packages = [kind.__module__.split(".")[0] for kind in type(value).__mro__]
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow")), packages[0])


def is_pandas(value: Any) -> bool:
    """Whether it is a Series or a DataFrame, and not an index or an array of pandas."""
    return library(value) == "pandas" and hasattr(value, "iloc")


def is_series(value: Any) -> bool:
    return is_pandas(value) and value.ndim == 1


def has_text_labels(value: Any) -> bool:
    return is_series(value) and value.index.is_unique and all(isinstance(name, str) for name in value.index)


def fields(value: Any) -> dict[Any, Any] | None:
    """The parts of a value that has names for them, such as the columns of a data frame."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.ndarray | np.void):
        return {name: value[name] for name in value.dtype.names} if value.dtype.names else None
    if isinstance(value, tuple):
        return value._asdict() if hasattr(value, "_asdict") else None
    if is_pandas(value):
        return dict(value.items()) if value.ndim == 2 and value.columns.is_unique else None
    if library(value) == "polars":
        frame = value.collect() if hasattr(value, "collect") else value
        return frame.to_dict() if hasattr(frame, "columns") else None
    if library(value) == "pyarrow" and hasattr(value, "column_names"):
        return dict(zip(value.column_names, value.columns, strict=True))
    return None


def with_fields(template: Any, parts: dict[Any, Any]) -> Any:
    """`parts` in a container of the template's kind."""
    if isinstance(template, np.ndarray | np.void):
        records = np.zeros(np.shape(next(iter(parts.values()))), template.dtype)
        for name, part in parts.items():
            records[name] = part
        return records.view(type(template)) if isinstance(template, np.ndarray) else records[()]
    if isinstance(template, tuple):
        return type(template)(**parts)
    if library(template) == "pyarrow":
        return type(template).from_pydict(parts)
    if library(template) == "polars":
        return type(template)(parts, nan_to_null=any(template.null_count().row(0)))
    return type(template)(parts) if is_pandas(template) else parts


def _is_blank(cell: object) -> bool:
    return cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType"


def numbers(value: Any) -> Array | None:
    """A copy of an array of real numbers, with NaN wherever a value is masked or missing."""
    try:
        if isinstance(value, list | tuple) and value and isinstance(value[0], np.ma.MaskedArray):
            value = np.ma.array(value)
        array = np.asanyarray(value)
        if array.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in array.flat):
            cells = [math.nan if _is_blank(cell) else float(cell) for cell in array.flat]
            return np.reshape(cells, array.shape)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "biuf":
        return None
    return np.asarray(np.ma.filled(array.astype(np.float64), math.nan))


def like(template: Any, values: Array) -> Any:
    """An array of numbers in the template's container, and in its type of number where that loses nothing."""
    typed: Any = values
    dtype = np.asarray(template).dtype
    if isinstance(template, np.ma.MaskedArray):
        typed = np.ma.masked_where(np.isnan(values), values)
    elif dtype.kind in "biu" and np.isfinite(values).all() and (values.astype(dtype) == values).all():
        typed = values.astype(dtype)
    if isinstance(template, list | tuple):
        rows = typed.tolist() if not template or np.isscalar(template[0]) else typed
        return type(template)(rows)
    if is_series(template):
        return type(template)(typed, name=template.name)
    if library(template) == "polars":
        return type(template)(template.name, typed, nan_to_null=template.null_count() > 0)
    if isinstance(template, np.ndarray) or values.ndim:
        return typed
    return typed[()] if isinstance(template, np.generic) else typed.item()


def leaves(value: Any, path: tuple[Any, ...] = ()) -> dict[tuple[Any, ...], Any]:
    """The innermost parts of a sample, under the names or places that lead to them."""
    parts = fields(value)
    if parts is None and isinstance(value, tuple) and numbers(value) is None:
        parts = dict(enumerate(value))
    if parts is None:
        return {path: value}
    return {key: leaf for name, part in parts.items() for key, leaf in leaves(part, (*path, name)).items()}


def _shape(leaf: Any) -> Shape:
    array = numbers(leaf)
    if array is not None:
        return array.shape
    try:
        return tuple(leaf.shape) if hasattr(leaf, "shape") else (len(leaf),)
    except TypeError:
        return ()


def extent(sample: Any) -> Extent:
    return {path: _shape(leaf) for path, leaf in leaves(sample).items()}


def has_gaps(sample: Any) -> bool:
    """Whether any of its numbers is missing or infinite."""
    arrays = (numbers(leaf) for leaf in leaves(sample).values())
    return any(array is not None and not np.isfinite(array).all() for array in arrays)


def with_own_arrays(sample: Any) -> Any:
    """The sample with its arrays copied, so that changing them reaches nothing else. It must be quick."""
    if isinstance(sample, np.ndarray):
        return sample.copy(order="K")
    if type(sample) is dict:
        return {name: with_own_arrays(part) for name, part in sample.items()}
    if isinstance(sample, tuple):
        parts = [with_own_arrays(part) for part in sample]
        return sample._make(parts) if hasattr(sample, "_make") else tuple(parts)
    if type(sample) is list:
        return (
            [with_own_arrays(part) for part in sample] if sample and not np.isscalar(sample[0]) else sample[:]
        )
    return sample.copy() if hasattr(sample, "iloc") else sample


def detached(value: Any) -> Any:
    """A copy that shares nothing with `value`, if one can be made."""
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error, RecursionError):
        return value
