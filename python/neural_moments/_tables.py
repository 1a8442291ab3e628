"""Arrays and data frames as columns for the compiled reader, which treats them as it does a file."""

import csv
import datetime
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ._containers import fields, is_pandas, is_series, library, numbers
from ._core import InputError

# A name, the bytes of numbers or a list of text, and whether it is part of the index.
Column = tuple[str | None, bytes | list[str], bool]

# How pandas writes a week: its first and last day.
WEEK = re.compile(r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$")


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def _text(cell: Any) -> str:
    """A cell as a file would hold it. Times are written so that they order as they should."""
    if type(cell).__name__ == "Period":
        cell = cell.start_time
    if isinstance(cell, np.datetime64):
        return "" if np.isnat(cell) else str(cell.astype("datetime64[us]"))
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return "" if cell is None or cell is np.ma.masked else WEEK.sub(r"\1", str(cell))


def _cells(values: Any) -> bytes | list[str]:
    array = numbers(values)
    if array is not None and array.size == len(np.atleast_1d(array)):
        return array.tobytes()
    cells = np.atleast_1d(np.asanyarray(values))
    if cells.ndim > 1:
        raise InputError(f"a column has the shape {cells.shape}\n  fix: give one value for each row")
    if cells.dtype.kind == "m":
        return bytes((cells / np.timedelta64(1, "s")).tobytes())
    return [_text(cell) for cell in cells]


def _index_columns(index: Any) -> list[Column]:
    columns: list[Column] = []
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        is_duration = values.dtype.kind == "m"
        columns.append(("time" if is_duration else None if name is None else str(name), _cells(values), True))
    return columns


def _of_pandas(data: Any) -> list[Column]:
    parts = [(data.name, data)] if is_series(data) else list(data.items())
    values: list[Column] = [
        (None if name is None else str(name), _cells(part), False) for name, part in parts
    ]
    labels = _index_columns(data.index)
    # Plain row numbers go last, so that they do not count when a column is given by number.
    is_plain = data.index.names == [None] and data.index.dtype.kind in "iuf"
    return values + labels if is_plain else labels + values


def records(data: Any) -> dict[Any, Any] | None:
    """The columns of a list of rows that name their values."""
    if not isinstance(data, list) or not data or not isinstance(data[0], dict | tuple) or not fields(data[0]):
        return None
    rows = [fields(row) or {} for row in data]
    return {name: [row.get(name) for row in rows] for name in rows[0]}


def columns_of(data: Any) -> list[Column]:
    """The columns of an array, a data frame or a dict."""
    if is_pandas(data):
        return _of_pandas(data)
    parts = fields(data) or records(data)
    if parts and all(is_series(part) for part in parts.values()):
        import pandas

        # They are joined by their index.
        return _of_pandas(pandas.DataFrame(parts))
    if parts is not None:
        return [(str(name), _cells(part), False) for name, part in parts.items()]
    array = numbers(data)
    if array is None:
        raise InputError(
            f"the data, a {type(data).__name__}, are not all numbers in rows of one length\n"
            "  fix: give an array, a data frame, a dict of columns or the path of a file"
        )
    if array.ndim > 2:
        raise InputError(f"the data have the shape {array.shape}\n  fix: give a row for each observation")
    name = (data.name or None) if library(data) == "polars" else None
    return [(name, column.tobytes(), False) for column in np.atleast_2d(array.T)]


def _id(cell: Any) -> str:
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else _text(cell)


def grouped_columns(data: Any, by: object) -> list[Column]:
    """The same with `by` as text, since an f64 would merge long ids. A missing id is a blank."""
    parts = {str(name): part for name, part in (fields(data) or records(data) or {}).items()}
    if is_pandas(data):
        parts |= {str(name): data.index.get_level_values(name) for name in data.index.names if name}
    columns = columns_of(data)
    if by is None or by not in parts:
        return columns
    ids = parts[str(by)]
    listed = ids.to_pylist() if hasattr(ids, "to_pylist") else list(ids)
    return [
        (name, [_id(cell) for cell in listed] if name == by else cells, is_label)
        for name, cells, is_label in columns
    ]


def as_file(covariates: Any, path: Path) -> Any:
    """The path of a table whose columns have names. One in memory is first written at `path`."""
    if is_path(covariates):
        return covariates
    if not (is_pandas(covariates) or fields(covariates) or records(covariates)):
        raise InputError("the covariates have no names\n  fix: give a data frame, a dict or a file")
    # Plain row numbers are no part of it.
    columns = [
        (name or "", cells if isinstance(cells, list) else np.frombuffer(cells).tolist())
        for name, cells, is_label in columns_of(covariates)
        if name is not None or not is_label or isinstance(cells, list)
    ]
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError("the covariates differ in length\n  fix: give each one value for every row")
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(zip(*([name, *cells] for name, cells in columns), strict=True))
    return path
