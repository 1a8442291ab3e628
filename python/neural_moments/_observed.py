"""The data for a Python model: read as a file is, given the form of a sample, and reduced to statistics."""

import itertools
import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._containers import detached, fields, has_gaps, is_like, is_pandas, numbers, taken
from ._core import InputError
from ._form import Form, conformed, reshaped
from ._layout import held_rows
from ._listener import Listener
from ._model import Array, Model
from ._options import settings
from ._result import EstimationWarning
from ._results import matrix
from ._simulator import Simulator
from ._size import Sizes
from ._tables import Column, are_numbers, columns_of, is_path, records


@dataclass(frozen=True)
class Observed:
    """What the compiled module is given. `table` is the bytes and width of the sample, if it is one."""

    statistics: list[float] | None
    n: int
    table: tuple[bytes, int] | None


def observe(
    model: Model, data: Any, options: dict[str, Any], listener: Listener
) -> tuple[Simulator, Observed]:
    """The simulator at the data's size, and their statistics."""
    reading = {key: options[key] for key in _core.reading_options() if key in options}
    sizes = Sizes(model, options.get("n"))
    scout = sizes.scout(None if is_path(data) else data)
    sample = _as_sample(data, scout, reading, listener)
    simulator = sizes.matching(scout, sample)
    return simulator, observe_sample(sample, simulator, options)


def read_file(model: Model, path: Any, options: dict[str, Any], listener: Listener) -> Any:
    """The data in the form of a sample, at whatever size they have."""
    reading = {key: options.pop(key) for key in _core.reading_options() if key in options}
    return _as_sample(path, Sizes(model, options.get("n")).scout(None), reading, listener)


def observe_sample(sample: Any, simulator: Simulator, options: dict[str, Any]) -> Observed:
    """For data that have the form of the simulator's samples."""
    if needs_samples(options) and simulator.layout is None:
        simulator.hand_over_samples()
    if simulator.layout is not None:
        whole = simulator.layout.table(sample)
        return Observed(None, simulator.n, (whole.tobytes(), whole.shape[1]))
    table = simulator.form.table(sample) if simulator.form.is_table else None
    shown = (table.tobytes(), table.shape[1]) if table is not None and table.size else None
    return Observed(simulator.statistics(sample).tolist(), simulator.n, shown)


def _as_sample(data: Any, scout: Simulator, reading: dict[str, Any], listener: Listener) -> Any:
    if scout.form.parts and set(fields(data) or scout.form.parts) != set(scout.form.parts):
        # The names may be data themselves, which three samples need not show.
        scout.try_more()
    form = scout.form
    if _needs_reader(data, form, reading):
        return _read(data, scout, reading, listener)
    sample = conformed(data, form.template) if form.has_fixed_names else detached(data)
    if has_gaps(sample) and not scout.has_gaps():
        raise InputError(
            "some of the data are missing or not finite, and none of the simulator's values are\n"
            "  fix: fill them in, or give the simulator the same gaps"
        )
    return sample


def needs_samples(options: dict[str, Any]) -> bool:
    """Whether the options have the library take statistics of the samples, or blank their values."""
    methods = options.get("methods")
    names_set = isinstance(methods, list | tuple) and any(str(entry).count(":") > 1 for entry in methods)
    return (
        str(options.get("missing")).lower() == "keep"
        or isinstance(options.get("statistics"), str)
        or names_set
    )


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
    parts = fields(data) or (records(data) if form.names else None)
    if parts is not None or is_pandas(data):
        return bool(np.size(data if parts is None else next(iter(parts.values()), ())))
    values = numbers(data)
    return values is None or form.parts is not None or bool(reading) or not np.isfinite(values).all()


def _read(data: Any, scout: Simulator, reading: dict[str, Any], listener: Listener) -> Any:
    form = scout.form
    if not form.holds_numbers():
        raise InputError(
            "a file holds a table, and this model's samples are not\n  fix: pass the data as an object"
        )
    table = data if is_path(data) else _columns(data, form, reading)
    # With a key, the reader leaves the rows in their order.
    keys = [] if scout.model.panel is None else [""]
    outcome = _core.read(
        table, form.columns(), keys, lambda _: scout.has_gaps(), settings(reading), False, listener
    )
    values = matrix(outcome.buffers()[0], form.width)
    return as_read(values, json.loads(outcome.json())["rows"], data, scout, reading)


def as_read(values: Array, places: list[int], data: Any, scout: Simulator, reading: dict[str, Any]) -> Any:
    """A sample from the values that the reader took from `data`, at these places counted from 1."""
    form = scout.form
    if not form.is_table:
        return form.sample(values)
    rows = np.array(places, dtype=int) - 1
    if held_rows(scout.model) and (np.diff(rows) < 0).any():
        raise InputError(
            "the data are not oldest first, and given= must stay in line with them\n  fix: sort both by time"
        )
    index = data.index[rows] if is_pandas(data) and len(data) > rows.max(initial=0) else None
    if form.parts is None and reshaped(values, form.template).shape == np.shape(form.template):
        values = reshaped(values, form.template).reshape(-1, form.width)
    return form.sample(values, _originals(data, form, rows, reading), index)


def _text_names(form: Form) -> list[Any]:
    return [name for name in form.parts or {} if name not in (form.names or [])]


def _originals(data: Any, form: Form, rows: Any, reading: dict[str, Any]) -> dict[Any, Any]:
    """The data's own columns in the rows that were read, unless options have chosen or changed them."""
    given = {} if is_path(data) else fields(data) or {}
    if lacking := [name for name in _text_names(form) if name not in given]:
        raise InputError(
            f"samples have a column `{lacking[0]}` of text or dates, which the data do not\n"
            "  fix: pass a data frame that has it"
        )
    are_changed = bool(reading.keys() & {"column", "transform", "each_column"})
    if form.parts is None:
        is_whole = is_like(data, form.template) and not are_changed and len(data) > rows.max(initial=0)
        return {None: taken(data, rows)} if is_whole else {}
    names = (
        _text_names(form)
        if are_changed
        else [name for name in form.parts if np.ndim(given.get(name, 0)) == 1]
    )
    return {name: taken(given[name], rows) for name in names}


def _columns(data: Any, form: Form, reading: dict[str, Any]) -> list[Column]:
    is_named = fields(data) is not None or is_pandas(data) or (form.names and records(data))
    if not is_named and (values := numbers(data)) is not None:
        if form.parts is None and "column" not in reading:
            values = reshaped(values, form.template)
        return columns_of(values.reshape(len(values), -1) if values.ndim > 2 else values)
    columns = [column for column in columns_of(data) if not _says_nothing_of_order(column, form, data)]
    if form.names is None and form.width > 1 and "column" not in reading:
        return _by_position(columns, form)
    return columns


def _says_nothing_of_order(column: Column, form: Form, data: Any) -> bool:
    """Whether it holds labels that are out of order in samples too, or the dates of a stacked panel."""
    name, cells, is_label = column
    if is_label and not form.has_ordered_index and name not in form.columns():
        return True
    if are_numbers(cells):
        return False
    if name in _text_names(form):
        own = np.asarray((form.parts or {})[name])
        return not (own.dtype.kind in "MOU" and all(a < b for a, b in itertools.pairwise(own.tolist())))
    if not is_label or not is_pandas(data) or data.index.nlevels < 2:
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
            stacklevel=9,
        )
    return [(name if is_label else None, cells, is_label) for name, cells, is_label in columns]
