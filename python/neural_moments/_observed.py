"""The data for a Python model: read as a file is, given the form of a sample, and reduced to statistics."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._containers import fields, has_gaps, is_pandas, library, numbers
from ._core import InputError
from ._form import Form, conformed, reshaped
from ._listener import Listener
from ._model import Model
from ._options import settings
from ._results import EstimationWarning, matrix
from ._simulator import Simulator
from ._size import Sizes
from ._tables import Column, columns_of, is_path


@dataclass(frozen=True)
class Observed:
    """What the compiled module is given. `table` is the bytes and width of the sample, for the report."""

    statistics: list[float]
    n: int
    table: tuple[bytes, int] | None


def observe(
    model: Model, data: Any, options: dict[str, Any], listener: Listener
) -> tuple[Simulator, Observed]:
    """The simulator at the data's size, and their statistics. The options for reading are used up."""
    reading = {key: options.pop(key) for key in _core.reading_options() if key in options}
    sizes = Sizes(model, options.get("n"))
    scout = sizes.scout(None if is_path(data) else data)
    form = scout.form
    if _needs_reader(data, form, reading):
        sample = _read(data, scout, reading, listener)
    else:
        sample = conformed(data, form.template)
        if has_gaps(sample) and not scout.has_gaps():
            raise InputError(
                "some of the data are missing or not finite, and none of the simulator's values are\n"
                "  fix: fill them in, or give the simulator the same gaps"
            )
    simulator = sizes.matching(scout, sample)
    table = form.table(sample) if form.is_table else None
    shown = (table.tobytes(), table.shape[1]) if table is not None and table.size else None
    return simulator, Observed(simulator.statistics(sample).tolist(), simulator.n, shown)


def _needs_reader(data: Any, form: Form, reading: dict[str, Any]) -> bool:
    """A bare array with every value leaves nothing to decide, and may have any shape."""
    if is_path(data) and not isinstance(form.template, str):
        return True
    if not form.is_table:
        if reading:
            raise InputError(
                f"`{next(iter(reading))}` is for tables, and the samples are not\n  fix: leave it out"
            )
        return False
    parts = fields(data)
    if parts is not None or is_pandas(data):
        return len(data if parts is None else next(iter(parts.values()), ())) > 0
    values = numbers(data)
    return values is None or form.parts is not None or bool(reading) or not np.isfinite(values).all()


def _read(data: Any, scout: Simulator, reading: dict[str, Any], listener: Listener) -> Any:
    form = scout.form
    if not form.is_table and numbers(form.template) is None and not form.names:
        raise InputError(
            "a file holds a table, and this model's samples are not\n  fix: pass the data as an object"
        )
    table = data if is_path(data) else _columns(data, form, reading)
    outcome = _core.read(table, form.columns(), lambda _: scout.has_gaps(), settings(reading), listener)
    values = matrix(outcome.buffers()[0], form.width)
    if not form.is_table:
        record = dict(zip(form.names, values.T, strict=True)) if form.names else values
        return conformed(record, form.template)
    rows = np.array(json.loads(outcome.json())["rows"], dtype=int) - 1
    index = data.index[rows] if is_pandas(data) and len(data) > rows.max(initial=0) else None
    if form.parts is None and reshaped(values, form.template).shape == np.shape(form.template):
        values = reshaped(values, form.template).reshape(-1, form.width)
    return form.sample(values, _text_columns(data, form, rows), index)


def _text_names(form: Form) -> list[Any]:
    return [name for name in form.parts or {} if name not in (form.names or [])]


def _text_columns(data: Any, form: Form, rows: Any) -> dict[Any, Any]:
    """The sample's columns that are not numbers, in the rows that were read."""
    given = {} if is_path(data) else fields(data) or {}
    found = {}
    for name in _text_names(form):
        if name not in given:
            raise InputError(
                f"samples have a column `{name}` of text or dates, which the data do not\n"
                "  fix: pass a data frame that has it"
            )
        column = given[name]
        if is_pandas(column):
            found[name] = column.iloc[rows].reset_index(drop=True)
        else:
            found[name] = column[rows] if library(column) == "polars" else np.asarray(column)[rows]
    return found


def _columns(data: Any, form: Form, reading: dict[str, Any]) -> list[Column]:
    if fields(data) is None and not is_pandas(data) and (values := numbers(data)) is not None:
        if form.parts is None and "column" not in reading:
            values = reshaped(values, form.template)
        return columns_of(values.reshape(len(values), -1) if values.ndim > 2 else values)
    columns = [column for column in columns_of(data) if not _repeats_by_unit(column, form, data)]
    if form.names is None and form.width > 1 and "column" not in reading:
        return _by_position(columns, form)
    return columns


def _repeats_by_unit(column: Column, form: Form, data: Any) -> bool:
    """Whether it holds the dates of a stacked panel, which are in order within each unit only."""
    name, cells, is_label = column
    if isinstance(cells, bytes):
        return False
    if name in _text_names(form):
        own = np.asarray((form.parts or {})[name])
        return len(set(own.tolist())) < len(own)
    if not is_label or data.index.nlevels < 2:
        return False
    index = data.index
    dates = [level for level in range(index.nlevels) if index.levels[level].dtype.kind == "M"]
    units = [level for level in range(index.nlevels) if level not in dates]
    if not dates or not units:
        return False
    times = index.get_level_values(dates[0]).to_series(index=index)
    return bool(times.groupby(level=units).is_monotonic_increasing.all())


def _by_position(columns: list[Column], form: Form) -> list[Column]:
    """Where the simulator has no names to match, a frame with just its columns is taken in order."""
    names = [name for name, _, is_label in columns if not is_label]
    if len(names) != form.width or set(names) == set(form.columns()):
        return columns
    if any(name and not name.isdigit() for name in names):
        warnings.warn(
            f"columns-by-position: The simulator's columns have no names, so the data's {names} are taken in"
            " that order. Give Model columns=[...] to match them by name.",
            EstimationWarning,
            stacklevel=7,
        )
    return [(name if is_label else None, cells, is_label) for name, cells, is_label in columns]
