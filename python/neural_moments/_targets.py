"""Empirical moments with their covariance, on their way to the library's reader of such files."""

import csv
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._containers import fields, is_pandas, is_series, numbers, taken, with_fields
from ._core import InputError
from ._model import Array, Model
from ._options import settings
from ._simulator import Simulator, declared_n, takes_n
from ._statistics import Statistics
from ._tables import is_path

RESAMPLING = ("bootstrap", "block", "cluster", "resamples")
Rows = list[list[Any]]


def are_given(options: Mapping[str, Any]) -> bool:
    """Whether the call has moments in place of data. `moments=` may also name a kind, such as "raw"."""
    moments = options.get("moments")
    return (moments is not None and not _is_kind(moments)) or bool(options.keys() & {"targets", "cov", "se"})


def _is_kind(moments: Any) -> bool:
    return isinstance(moments, str) and not Path(moments).suffix


def as_moments(model: Model) -> Model:
    """The model with named statistics. Where it has none, its simulator gives the moments themselves."""
    own = model.statistics if model.statistics else lambda sample: sample
    if not callable(own):
        return model

    def named(sample: Any) -> Any:
        found: Any = own(sample)
        return {str(name): value for name, value in found.items()} if is_series(found) else found

    return dataclasses.replace(model, statistics=named, log_likelihood=None)


def _numbers(key: str, value: Any) -> Array:
    found = numbers(value)
    if found is None:
        raise InputError(f"`{key}` holds something other than numbers\n  fix: give numbers, or a file's path")
    return found


def _column(key: str, value: Any) -> Rows:
    """A table with a row for each moment, under its name if it has one."""
    heading = "se" if key == "se" else "value"
    if (is_series(value) and not _is_default(value.index)) or isinstance(value, Mapping):
        parts = {str(name): _numbers(key, part) for name, part in value.items()}
        if len(parts) == len(value):
            found = Statistics(parts, batched=False)
            return [
                ["name", heading],
                *map(list, zip(found.names, found.rows(parts, 1)[0].tolist(), strict=True)),
            ]
        raise InputError(f"two of `{key}` have one name\n  fix: rename or remove one")
    if is_pandas(value) and value.ndim == 2 and key != "se":
        return _labelled(value)
    values = _numbers(key, value)
    if np.squeeze(values).ndim > 1:
        raise InputError(
            f"`{key}` is a matrix\n  fix: give one number for each moment, and a covariance as cov="
        )
    return [[heading], *([x] for x in values.ravel().tolist())]


def _is_default(index: Any) -> bool:
    return list(index) == list(range(len(index)))


def _labelled(frame: Any) -> Rows:
    rows = [[str(name), *row] for name, row in zip(frame.index, frame.to_numpy().tolist(), strict=True)]
    if _is_default(frame.index):
        return [list(map(str, frame.columns)), *(row[1:] for row in rows)]
    return [["name", *map(str, frame.columns)], *rows]


def _square(key: str, value: Any) -> Rows:
    if is_pandas(value) and value.ndim == 2:
        return _square(key, value.to_numpy()) if _is_default(value.columns) else _labelled(value)
    if isinstance(value, Mapping) and all(isinstance(row, Mapping) for row in value.values()):
        columns = list(dict.fromkeys(name for row in value.values() for name in row))
        return [
            ["name", *map(str, columns)],
            *([str(name), *(row.get(at, "NA") for at in columns)] for name, row in value.items()),
        ]
    matrix = None if isinstance(value, Mapping) or is_series(value) else np.atleast_2d(_numbers(key, value))
    if matrix is None or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        other = "give standard errors as se=" if key == "cov" else "make a diagonal one with np.diag"
        raise InputError(f"`{key}` is not a square matrix\n  fix: give one, or {other}")
    return [list(row) for row in matrix.tolist()]


def _written(folder: str, name: str, table: Any, rows: Callable[[str, Any], Rows]) -> Any:
    if is_path(table):
        return table
    path = Path(folder, name)
    with path.open("w", newline="", encoding="utf-8") as file:
        # A declared separator and a leading mark keep any name from being taken for something else.
        file.write("sep=,\n")
        marked = (
            [f"'{cell}" if isinstance(cell, str) and cell != "NA" else cell for cell in row]
            for row in rows(name, table)
        )
        csv.writer(file).writerows(marked)
    return path


def as_files(data: Any, options: dict[str, Any], folder: str) -> None:
    """Replaces the moments, their covariance and their weights in `options` by files that hold them."""
    given = [options.pop("targets", None), data]
    if not _is_kind(options.get("moments", "raw")):
        given.append(options.pop("moments"))
    given = [moments for moments in given if moments is not None]
    if len(given) != 1 or {"cov", "se"} <= options.keys():
        raise InputError(
            "the call needs one set of moments, and one covariance\n  fix: give moments= with cov= or se="
        )
    options["targets"] = _written(folder, "moments", given[0], _column)
    if (errors := options.pop("se", None)) is not None:
        options["cov"] = _written(folder, "se", errors, _column)
    elif "cov" in options:
        options["cov"] = _written(folder, "cov", options["cov"], _square)


def weights_as_file(options: dict[str, Any], folder: str) -> None:
    """`weight=` may also name a rule, such as "diagonal"."""
    for key in ("weight", "weights"):
        value = options.get(key)
        if _is_kind(value) if isinstance(value, str) else np.isscalar(value):
            options["weight"] = options.pop(key)
        elif value is not None:
            options["weights"] = _written(folder, "weights", options.pop(key), _square)


def _resampled(data: Any, rows: Any, relabelled: dict[Any, Any]) -> Any:
    if is_pandas(data):
        resample = data.iloc[rows].reset_index(drop=True)
        return resample.assign(**relabelled) if relabelled else resample
    parts = fields(data)
    if parts is None:
        return np.asarray(data)[rows]
    return with_fields(
        data, {name: taken(np.asarray(part), rows) for name, part in parts.items()} | relabelled
    )


def bootstrap(model: Model, data: Any, options: dict[str, Any]) -> None:
    """Puts the data's statistics and their bootstrap covariance among the `options`."""
    parts = fields(data)
    cluster = options.get("cluster")
    by_name = isinstance(cluster, str)
    if by_name and cluster not in (parts or {}):
        raise InputError(
            f"the data have no column `{cluster}`\n  fix: give cluster= a column's name, or each row's label"
        )
    labels = (
        None
        if cluster is None
        else np.unique(np.asarray((parts or {})[cluster] if by_name else cluster), return_inverse=True)[1]
    )
    asked = {key: options.pop(key) for key in RESAMPLING if key in options}
    asked |= {"seed": options.get("seed", 1)} | ({} if cluster is None else {"cluster": "given"})
    count = len(next(iter(parts.values())) if parts else data)
    resamples = _core.Resamples(
        settings(asked), count, None if labels is None else labels.astype(float).tolist()
    )

    if takes_n(model):
        options.setdefault("n", declared_n(model) or count)
    simulator = Simulator(model, options.get("n"))
    found = []
    for index in range(len(resamples)):
        rows, draws = np.frombuffer(resamples.draw(index)).astype(int).reshape(-1, 2).T
        # A cluster that is drawn twice counts as two.
        found.append(simulator.statistics(_resampled(data, rows, {cluster: draws} if by_name else {})))
    usable = np.array([row for row in found if np.isfinite(row).all()])
    if len(usable) < 0.9 * len(found):
        raise InputError(
            "over a tenth of the resamples have statistics that are not finite\n"
            "  fix: use statistics that every resample has, or give the covariance"
        )
    options["targets"] = dict(
        zip(simulator.statistic_names, simulator.statistics(data).tolist(), strict=True)
    )
    options["cov"] = np.atleast_2d(np.cov(usable.T))
