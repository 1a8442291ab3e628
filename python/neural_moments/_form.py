"""The form of a simulator's samples, which the data are given before `statistics` sees them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._containers import detached, fields, has_text_labels, is_pandas, like, numbers, with_fields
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


def conformed(data: Any, template: Any, where: str = "the data") -> Any:
    """A copy of data that are no table, in the template's containers and with their parts in its order."""
    wanted = dict(template.items()) if has_text_labels(template) else fields(template)
    given = dict(data.items()) if has_text_labels(data) else fields(data)
    if wanted is None:
        values = numbers(data) if numbers(template) is not None else None
        if values is None or (type(data) is type(template) and not isinstance(data, np.ndarray | list)):
            return detached(data)
        return like(template, reshaped(values, template))
    if given is None:
        if (
            not isinstance(data, list | tuple | np.ndarray)
            or np.ndim(data[:0]) < 1
            or len(data) != len(wanted)
        ):
            raise InputError(f"{where} have no names\n  fix: give a dict of {list(wanted)}")
        given = dict(zip(wanted, data, strict=True))
    if lacking := [name for name in wanted if name not in given]:
        raise InputError(
            f"{where} lack {lacking}, and have {list(given)}\n  fix: give each of {list(wanted)}"
        )
    return with_fields(template, {name: conformed(given[name], wanted[name], f"`{name}`") for name in wanted})


class Form:
    """Samples are arrays of numbers, tables of named columns, or anything else.

    Attributes:
        template: One sample.
        names: The names of its columns of numbers, if it has names for them.
        is_table: Whether it has rows, and so is read as a file is.
    """

    def __init__(self, samples: list[Any], columns: Sequence[str] | None) -> None:
        self.template = next((sample for sample in samples if _has_values(sample)), samples[0])
        self.parts = fields(self.template)
        self.names: list[Any] | None = None
        self._array = numbers(self.template)
        self._row_shape = () if self._array is None else self._array.shape[1:]
        if self.parts is not None:
            self.is_table = all(map(_is_table, samples))
            self.names = [name for name, part in self.parts.items() if numbers(part) is not None]
        else:
            self.is_table = self._array is not None and self._array.ndim > 0 and not self._is_record()
        self.width = len(self.names) if self.names is not None else math.prod(self._row_shape)
        if columns is not None:
            self._name_columns(list(columns))

    def _is_record(self) -> bool:
        """Whether it is a series of named numbers. Labels that start with a digit are dates."""
        return has_text_labels(self.template) and not any(name[:1].isdigit() for name in self.template.index)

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

    def sample(self, table: Array, others: dict[Any, Any], index: Any) -> Any:
        """A sample with these numbers, these `others` as its columns of text, and a frame's `index`."""
        if self.parts is None:
            sample = like(self.template, table.reshape(len(table), *self._row_shape))
        else:
            numeric = dict(zip(self.names or [], table.T.copy(), strict=True))
            parts = {
                name: like(part, numeric[name]) if name in numeric else others[name]
                for name, part in self.parts.items()
            }
            sample = with_fields(self.template, parts)
        return self._indexed(sample, index) if is_pandas(sample) else sample

    def _indexed(self, sample: Any, index: Any) -> Any:
        own = self.template.index
        if _is_plain(own):
            return sample
        if index is None or _is_plain(index):
            return sample.set_axis(own) if len(own) == len(sample) else sample
        sample = sample.set_axis(index)
        has_same_labels = own.is_unique and len(own) == len(index) and own.isin(index).all()
        return sample.loc[own] if has_same_labels else sample


def _has_values(sample: Any) -> bool:
    values = numbers(sample)
    return sample is not None and (values is None or bool(np.isfinite(values).any()))


def _is_plain(index: Any) -> bool:
    """Whether a pandas index only counts rows."""
    return bool(index.names == [None] and index.dtype.kind in "iu")
