"""One view of the containers that samples and data come in: NumPy, pandas, polars, Arrow, dicts and lists."""

import copy
import dataclasses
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
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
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
        frame = template.lazy().collect()
        made = type(frame)(parts, nan_to_null=any(frame.null_count().row(0)))
        return made if hasattr(template, "height") else made.lazy()
    if is_pandas(template):
        return type(template)(parts)
    made = copy.copy(template) if isinstance(template, dict) or dataclasses.is_dataclass(template) else {}
    for name, part in parts.items():
        if isinstance(made, dict):
            made[name] = part
        else:
            object.__setattr__(made, name, part)
    return made


def is_blank(cell: object) -> bool:
    return cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType"


def numbers(value: Any) -> Array | None:
    """A copy of an array of real numbers, with NaN wherever a value is masked or missing."""
    try:
        if isinstance(value, list | tuple) and np.ma.MaskedArray in set(map(type, value)):
            value = np.ma.stack(value)
        array = np.asanyarray(value)
        if array.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in array.flat):
            cells = [math.nan if is_blank(cell) else float(cell) for cell in array.flat]
            return np.reshape(cells, array.shape)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "biuf":
        return None
    return np.asarray(np.ma.filled(array.astype(np.float64), math.nan))


def is_like(value: Any, template: Any) -> bool:
    """Whether it is already in the template's container and type of value, and so needs only to be copied."""
    if type(value) is not type(template):
        return False
    if isinstance(value, list | tuple):
        return not value or not template or type(value[0]) in {type(item) for item in template}
    dtypes = [getattr(each, "dtype", None) for each in (value, template)]
    return len({getattr(dtype, "kind", dtype) for dtype in dtypes}) == 1


def taken(column: Any, rows: Any) -> Any:
    """A copy of some rows, in the container they are in."""
    if is_pandas(column):
        return column.iloc[rows].copy()
    if isinstance(column, list | tuple):
        return type(column)(detached(column[row]) for row in rows)
    return column.take(rows) if library(column) == "pyarrow" else column[rows]


def like(template: Any, values: Array) -> Any:
    """An array of numbers in the template's container, and in its type of number where that loses nothing."""
    typed: Any = values
    dtype = np.asarray(template).dtype
    if is_masked := isinstance(template, np.ma.MaskedArray):
        typed = np.where(np.isnan(values), 0, values)
    if dtype.kind in "biu" and np.isfinite(typed).all() and (typed.astype(dtype) == typed).all():
        typed = typed.astype(dtype)
    if is_masked:
        typed = np.ma.masked_where(np.isnan(values), typed)
    if isinstance(template, list | tuple):
        is_flat = values.ndim < 2 or not template
        return type(template)(typed.tolist() if is_flat else [like(template[0], row) for row in values])
    if is_series(template):
        series = type(template)(typed, name=template.name)
        return series.astype(template.dtype) if template.dtype.name == "category" else series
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
    if parts is None and not hasattr(value, "__len__") and hasattr(value, "__dict__") and not path:
        parts = vars(value)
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


def _is_shared(part: Any, size: int) -> bool:
    """Whether a part of a batch of `size` is one for all its samples."""
    return fields(part) is None and _shape(part)[:1] != (size,)


def member(batch: Any, index: int, size: int) -> Any:
    """One sample of a batch of `size`."""
    if is_pandas(batch):
        return batch.iloc[index]
    parts = fields(batch)
    if parts is not None:
        return with_fields(batch, {name: _part_of(part, index, size) for name, part in parts.items()})
    return tuple(_part_of(part, index, size) for part in batch) if isinstance(batch, tuple) else batch[index]


def _part_of(part: Any, index: int, size: int) -> Any:
    return part if _is_shared(part, size) else member(part, index, size)


def batch_of(samples: list[Any], template: Any) -> Any:
    """Samples as a batch. The template is a batch of one."""
    if isinstance(template, list):
        return samples
    if is_pandas(template):
        return type(template)(samples).reset_index(drop=True)
    parts = None if isinstance(template, np.ndarray) else fields(template)
    if parts is not None:
        each = [fields(sample) or {} for sample in samples]
        return with_fields(
            template, {name: _joined([own[name] for own in each], parts[name]) for name in parts}
        )
    if isinstance(template, tuple):
        return tuple(_joined([sample[j] for sample in samples], part) for j, part in enumerate(template))
    return np.ma.stack(samples) if isinstance(template, np.ma.MaskedArray) else np.stack(samples)


def _joined(parts: list[Any], template: Any) -> Any:
    return parts[0] if _is_shared(template, 1) else batch_of(parts, template)


def is_failure(sample: Any) -> bool:
    """Whether a simulator gave nothing at all."""
    return sample is None or (isinstance(sample, float) and math.isnan(sample))
