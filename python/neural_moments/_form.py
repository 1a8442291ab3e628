"""The form of a simulator's samples, which the data are given before `statistics` sees them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._containers import detached, fields, has_text_labels, is_like, is_pandas, like, numbers, with_fields
from ._core import InputError
from ._model import Array


def _is_column(part: Any) -> bool:
    try:
        return np.ndim(part) == 1
    except ValueError:
        return False


def _is_table(sample: Any) -> bool:
    """Whether it is named columns of one length, some of them numbers."""
    parts = list((fields(sample) or {}).values())
    return all(_is_column(part) and len(part) == len(parts[0]) for part in parts) and any(
        numbers(part) is not None for part in parts
    )


def reshaped(values: Array, template: Any) -> Array:
    """`values` with the template's number of axes, where only axes of length one are at issue."""
    shape = np.shape(template)
    if values.size == 0 and values.ndim != len(shape) and shape:
        return values.reshape(0, *shape[1:])
    long = [size for size in values.shape if size != 1]
    axes = [axis for axis, size in enumerate(shape) if size != 1] or [0][: len(shape)]
    if len(long) > len(axes) or (values.ndim == len(shape) and len(long) < len(axes)):
        return values
    sizes = [1] * len(shape)
    for axis, size in zip(axes[len(axes) - len(long) :], long, strict=True):
        sizes[axis] = size
    return values.reshape(sizes)


def _oldest_first(data: Any, template: Any) -> Any:
    """A dated part of a sample that is no table."""
    is_dated = is_pandas(data) and (data.index.dtype.kind in "mM" or hasattr(data.index, "to_timestamp"))
    is_ordered = not is_pandas(template) or template.index.is_monotonic_increasing
    return data.sort_index(kind="stable") if is_dated and is_ordered else data


def _named(value: Any) -> dict[Any, Any] | None:
    return dict(value.items()) if _is_record(value) else fields(value)


def _is_record(value: Any) -> bool:
    """Whether it is a series of named numbers. Labels that start with a digit are dates."""
    return has_text_labels(value) and not any(name[:1].isdigit() for name in value.index)


def _has_parts(value: Any) -> bool:
    """Whether it is a tuple of arrays, each of which is a thing of its own."""
    return isinstance(value, tuple) and not all(map(np.isscalar, value))


def conformed(data: Any, template: Any, where: str = "the data") -> Any:
    """A copy of data that are no table, in the template's containers and with their parts in its order."""
    data = _oldest_first(data, template)
    wanted = _named(template)
    if wanted is not None:
        return _by_name(data, template, wanted, where)
    if _has_parts(template) and isinstance(data, tuple | list | np.ndarray) and len(data) == len(template):
        return tuple(conformed(part, own, where) for part, own in zip(data, template, strict=True))
    values = numbers(data) if numbers(template) is not None else None
    if values is None or (is_like(data, template) and reshaped(values, template).shape == values.shape):
        return detached(data)
    return like(template, reshaped(values, template))


def _by_name(data: Any, template: Any, wanted: dict[Any, Any], where: str) -> Any:
    given = _named(data)
    if given is None:
        is_listed = isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim > 0)
        if not is_listed or len(data) != len(wanted):
            raise InputError(f"{where} have no names\n  fix: give a dict of {list(wanted)}")
        given = dict(zip(wanted, data, strict=True))
    if lacking := [name for name in wanted if name not in given]:
        raise InputError(
            f"{where} lack {lacking}, and have {list(given)}\n  fix: give each of {list(wanted)}"
        )
    if is_pandas(data) and type(data) is type(template):
        return data[list(wanted)].copy()
    return with_fields(template, {name: conformed(given[name], wanted[name], f"`{name}`") for name in wanted})


class Form:
    """Samples are arrays of numbers, tables of named columns, or anything else.

    Attributes:
        template: One sample.
        names: The names of its columns of numbers, if it has names for them.
        is_table: Whether it has rows, and so is read as a file is.
        has_fixed_names: Whether all samples name the same parts. In a Counter, the names are data.
    """

    def __init__(self, samples: list[Any], columns: Sequence[str] | None) -> None:
        self.template = next((sample for sample in samples if _has_values(sample)), samples[0])
        self.parts = fields(self.template)
        self.has_fixed_names = len({frozenset(_named(sample) or ()) for sample in samples}) == 1
        indexes = [sample.index for sample in samples if is_pandas(sample)]
        self._has_fixed_index = all(index.equals(indexes[0]) for index in indexes)
        self.has_ordered_index = all(index.is_monotonic_increasing for index in indexes)
        self.names: list[Any] | None = None
        self._array = numbers(self.template)
        self._row_shape = () if self._array is None else self._array.shape[1:]
        if self.parts is not None:
            self.is_table = self.has_fixed_names and all(map(_is_table, samples))
            self.names = [name for name, part in self.parts.items() if numbers(part) is not None]
        else:
            self.is_table = self.rows is not None and not (
                _is_record(self.template) or _has_parts(self.template)
            )
        self.width = len(self.names) if self.names is not None else math.prod(self._row_shape)
        if columns is not None:
            self._name_columns(list(columns))

    def _name_columns(self, columns: list[str]) -> None:
        if self.parts is not None or not self.is_table:
            raise InputError(
                "columns= names the columns of an array, and samples are not one\n  fix: leave it out"
            )
        if len(columns) != self.width or len(set(columns)) != self.width:
            raise InputError(
                f"columns= has {len(set(columns))} names, and samples have {self.width} columns\n"
                "  fix: give each column its own name"
            )
        self.names = columns

    @property
    def rows(self) -> int | None:
        """The length of a sample that NumPy takes for an array."""
        return len(self._array) if self._array is not None and self._array.ndim else None

    def holds_numbers(self) -> bool:
        """Whether `table` can be made of a sample."""
        if self.parts is None or self.is_table:
            return self._array is not None or self.is_table
        are_scalars = self.names == list(self.parts) and all(
            np.ndim(part) == 0 for part in self.parts.values()
        )
        return self.has_fixed_names and are_scalars

    def numbered_columns(self) -> list[str]:
        return ["y"] if self.width == 1 else [f"y{j + 1}" for j in range(self.width)]

    def columns(self) -> list[str]:
        return self.numbered_columns() if self.names is None else [str(name) for name in self.names]

    def table(self, sample: Any) -> Array:
        """The numbers of a sample, with a column for each of `columns`."""
        parts = fields(sample) if self.parts is not None else None
        values = numbers(sample if parts is None else [numbers(parts[name]) for name in self.names or []])
        if values is None:
            raise TypeError(f"a sample is a {type(sample).__name__} that is not a table of numbers")
        return (values if parts is None else values.T).reshape(-1, self.width)

    def sample(self, table: Array, originals: dict[Any, Any] | None = None, index: Any = None) -> Any:
        """A sample with these numbers.

        `originals` are the data's own columns by name, or under None their only one. They are used where they
        are text or of the right type already. `index` is that of a data frame.
        """
        if not self.is_table:
            return conformed(
                dict(zip(self.names, table.T, strict=True)) if self.names else table, self.template
            )
        originals = originals or {}
        if self.parts is not None:
            numeric = dict(zip(self.names or [], table.T.copy(), strict=True))
            sample = with_fields(
                self.template, {name: self._column(name, numeric, originals) for name in self.parts}
            )
        elif is_like(originals.get(None), self.template) and np.shape(originals[None])[1:] == self._row_shape:
            sample = originals[None]
        else:
            sample = like(self.template, table.reshape(len(table), *self._row_shape))
        return self._indexed(sample, index) if is_pandas(sample) else sample

    def _column(self, name: Any, numeric: dict[Any, Array], originals: dict[Any, Any]) -> Any:
        own = (self.parts or {})[name]
        column = originals.get(name, own)
        if name in numeric and not (name in originals and is_like(column, own)):
            column = like(own, numeric[name])
        # A frame would join its columns by their indexes.
        return column.reset_index(drop=True) if is_pandas(column) and is_pandas(self.template) else column

    def _indexed(self, sample: Any, index: Any) -> Any:
        own = self.template.index
        if not self._has_fixed_index:
            return sample if index is None else sample.set_axis(index)
        if _counts_rows(own):
            return sample.reset_index(drop=True)
        if index is None or _counts_rows(index):
            return sample.set_axis(own) if len(own) == len(sample) else sample
        sample = sample.set_axis(index)
        has_same_labels = own.is_unique and len(own) == len(index) and own.isin(index).all()
        return sample.loc[own] if has_same_labels else sample


def _has_values(sample: Any) -> bool:
    values = numbers(sample)
    return sample is not None and (values is None or bool(np.isfinite(values).any()))


def _counts_rows(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))) and not index.name)
