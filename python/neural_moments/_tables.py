"""Arrays and data frames as columns for the compiled reader, each with its type."""

import csv
import datetime
import decimal
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ._containers import fields, is_blank, is_pandas, is_series, library, numbers
from ._core import InputError

# "number", "whole", "truth" or a unit of time, with eight bytes for each value; or else text.
Cells = tuple[str, bytes] | list[str]
# A name, the values, and whether it is part of the index.
Column = tuple[str | None, Cells, bool]

# How pandas writes a week: its first and last day.
WEEK = re.compile(r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$")
# Among integers it marks a missing value, as it does in NumPy's times.
MISSING = np.iinfo(np.int64).min
ONE_EACH = "give one value for each row"


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def are_numbers(cells: Cells) -> bool:
    return isinstance(cells, tuple) and cells[0] in ("number", "whole", "truth")


def _listed(values: Any) -> list[Any]:
    """Python's own objects, with None for a gap. NumPy would turn the integers beside one into floats."""
    convert = getattr(values, "to_pylist", None) or getattr(values, "to_list", None)
    cells = convert() if convert else list(values) if np.ndim(values) else [values]
    if any(isinstance(cell, np.ndarray) and cell.size > 1 for cell in cells):
        raise InputError(f"a column holds arrays\n  fix: {ONE_EACH}")
    return [None if is_blank(cell) or cell != cell else cell for cell in cells]


def _integers(kind: str, cells: Iterable[Any]) -> Cells:
    return kind, np.array([MISSING if cell is None else int(cell) for cell in cells], np.int64).tobytes()


def _clock_times(times: list[datetime.datetime | None]) -> Cells:
    """As the clock in their zone shows them, unless it was set back among them."""
    known = sorted((time for time in times if time), key=lambda time: time.timestamp())
    is_set_back = any(
        a.utcoffset() != b.utcoffset() and a.replace(tzinfo=None) >= b.replace(tzinfo=None)
        for a, b in itertools.pairwise(known)
    )
    zone = datetime.timezone.utc if is_set_back else None
    shown = [time and (time.astimezone(zone) if zone else time).replace(tzinfo=None) for time in times]
    return "us", np.array(shown, "datetime64[us]").tobytes()


def _of_objects(cells: list[Any]) -> Cells:
    known = [cell for cell in cells if cell is not None]

    def are(kind: Any) -> bool:
        return bool(known) and all(isinstance(cell, kind) for cell in known)

    if are(bool | np.bool_):
        return _integers("truth", cells)
    if are(int | np.integer) or (are(decimal.Decimal) and all(x.as_tuple().exponent == 0 for x in known)):
        if all(MISSING < int(cell) < -MISSING for cell in known):
            return _integers("whole", cells)
    elif are(datetime.datetime) and all(cell.tzinfo for cell in known):
        return _clock_times(cells)
    elif are(datetime.date | np.datetime64):
        return "us", np.array(cells, "datetime64[us]").tobytes()
    elif len({getattr(cell, "freqstr", None) for cell in known}) == 1 and hasattr(known[0], "ordinal"):
        return _integers(known[0].freqstr, (cell and cell.ordinal for cell in cells))
    elif (array := numbers(cells)) is not None:
        return "number", array.tobytes()
    return ["" if cell is None else WEEK.sub(r"\1", str(cell)) for cell in cells]


def _cells(values: Any) -> Cells:
    try:
        array = np.atleast_1d(np.asanyarray(values))
    except ValueError as error:
        raise InputError(f"a column's values differ in shape\n  fix: {ONE_EACH}") from error
    if array.size != len(array):
        raise InputError(f"a column has the shape {array.shape}\n  fix: {ONE_EACH}")
    kind = array.dtype.kind
    # As polars and pyarrow say it.
    own_type = getattr(values, "dtype" if hasattr(values, "dtype") else "type", None)
    is_zoned = getattr(own_type, "time_zone", None) or getattr(own_type, "tz", None)
    if kind == "M" and not is_zoned:
        unit = "ns" if array.dtype == "datetime64[ns]" else "us"
        return unit, array.astype(f"datetime64[{unit}]").tobytes()
    if kind == "m":
        return "number", (array / np.timedelta64(1, "s")).tobytes()
    if kind == "b" and not np.ma.is_masked(array):
        return "truth", array.astype(np.int64).tobytes()
    # An f64 holds any shorter whole number, and the reader knows it for one.
    floats = numbers(array) if kind in "biuf" else None
    if floats is not None and not (np.abs(floats) >= 1e15).any():
        return "number", floats.tobytes()
    return _of_objects(_listed(values if np.ndim(values) == 1 else array.ravel()))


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
    return [(name, ("number", column.tobytes()), False) for column in np.atleast_2d(array.T)]


def _written(cells: Cells) -> list[Any]:
    if isinstance(cells, list):
        return cells
    kind, values = cells
    if kind == "number":
        return list(np.frombuffer(values).tolist())
    counts = np.frombuffer(values, np.int64).tolist()

    def shown(count: int) -> Any:
        if are_numbers(cells):
            return count
        if kind in ("ns", "us"):
            return np.array(count, f"datetime64[{kind}]")
        import pandas

        return pandas.Period(ordinal=count, freq=kind).start_time

    return ["" if count == MISSING else shown(count) for count in counts]


def as_file(covariates: Any, path: Path) -> Any:
    """The path of a table whose columns have names. One in memory is first written at `path`."""
    if is_path(covariates):
        return covariates
    if not (is_pandas(covariates) or fields(covariates) or records(covariates)):
        raise InputError("the covariates have no names\n  fix: give a data frame, a dict or a file")
    # Plain row numbers are no part of it.
    columns = [
        (name or "", _written(cells))
        for name, cells, is_label in columns_of(covariates)
        if name is not None or not is_label or not are_numbers(cells)
    ]
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError("the covariates differ in length\n  fix: give each one value for every row")
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(zip(*([name, *cells] for name, cells in columns), strict=True))
    return path
