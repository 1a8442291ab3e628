"""Turns a model, data and keyword options into one call of the compiled module."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._core import InputError
from ._listener import Listener
from ._model import Model
from ._priors import Distribution
from ._results import Net, PathLike, Selection, Table, matrix
from ._simulator import Simulator

AnyModel = Model | Table | PathLike
Given = tuple[tuple[bytes, int] | None, tuple[list[float], int] | None]

# The flags of `snm`, under the table of the config that holds them.
FLAGS = {
    "train": ("pairs", "epochs"),
    "msm": ("samples", "surrogate", "refine", "stabilise"),
    "sampler": ("ess",),
    "abc": ("simulations", "tolerance", "quantile", "neighbours", "kernel", "noisy", "particles"),
    "smd": ("weight",),
    "select": ("runs", "tests", "penalty", "target", "loss", "criterion"),
    "coverage": ("reps", "from_prior"),
}
READING = ("column", "sheet", "decimal", "missing", "transform")


def plain(value: Any) -> Any:
    """A value in the types that a config has."""
    if isinstance(value, Distribution):
        return value.fields()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items() if inner is not None}
    return [plain(inner) for inner in value] if isinstance(value, list | tuple) else value


def _settings(options: Mapping[str, Any]) -> list[tuple[str, Any]]:
    tables = {flag: f"{table}.{flag}" for table, flags in FLAGS.items() for flag in flags}
    return [(tables.get(key, key), value) for key, value in plain(options).items()]


def _is_pandas(data: object) -> bool:
    return type(data).__module__.split(".")[0] == "pandas"


def _numbers(data: Any) -> Any:
    try:
        return np.asarray(data, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the data are not all numbers ({error})\n  fix: pass only the model's columns"
        ) from None


def _as_file(data: Any, folder: Path) -> PathLike:
    """Labelled data go through the one reader, which finds columns and orders dates."""
    if isinstance(data, str | os.PathLike):
        return data
    path = folder / "data.csv"
    if isinstance(data, Mapping):
        import pandas

        data = pandas.DataFrame({name: np.atleast_1d(values) for name, values in data.items()})
    if _is_pandas(data):
        frame = data if data.ndim == 2 else data.to_frame("value" if data.name is None else data.name)
        has_labels = any(name is not None for name in frame.index.names) or frame.index.dtype.kind in "MO"
        is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
        frame.to_csv(path, index=has_labels, header=not is_unnamed, na_rep="NA")
    else:
        np.savetxt(path, _numbers(data), delimiter=",")
    return path


def _for_builtin(data: Any, options: dict[str, Any], folder: Path) -> Given:
    is_labelled = isinstance(data, str | os.PathLike | Mapping) or _is_pandas(data)
    if is_labelled or any(key in options for key in READING):
        options["data"] = _as_file(data, folder)
        return None, None
    sample = _numbers(data)
    if sample.ndim not in (1, 2) or sample.size == 0:
        raise InputError(f"the data have the shape {sample.shape}\n  fix: give a row for each observation")
    return (sample.tobytes(), sample.size // len(sample)), None


def _for_own(
    model: Model, data: Any, options: dict[str, Any], folder: Path, listener: Listener
) -> tuple[Simulator, Given]:
    reading = {key: options.pop(key) for key in READING if key in options}
    if reading or isinstance(data, str | os.PathLike):
        columns = Simulator(model, model.n or 100).columns()
        outcome = _core.read(columns, _settings({**reading, "data": _as_file(data, folder)}), listener)
        data = matrix(outcome.buffers()[0], len(columns))
    elif _is_pandas(data) and data.index.dtype.kind == "M" and not data.index.is_monotonic_increasing:
        listener.notice("the dates are not oldest first, so the rows were sorted")
        data = data.sort_index()
    if not hasattr(data, "__len__") or len(data) == 0:
        raise InputError("the data are empty\n  fix: give a sample of the form that the simulator gives")

    simulator, shown = Simulator(model, len(data)), None
    if None not in simulator.shapes:
        if isinstance(data, list) or not isinstance(data, simulator.kind):
            data = _numbers(data)
        sample = _numbers(data)
        if simulator.shape is not None and sample.shape != simulator.shape:
            if sample.squeeze().shape != tuple(size for size in simulator.shape if size != 1):
                fix = "give the simulator an argument n, or make its samples the data's size"
                raise InputError(
                    f"the data have the shape {sample.shape}, and samples {simulator.shape}\n  fix: {fix}"
                )
            data = sample = sample.reshape(simulator.shape)
        if not np.isfinite(sample).all():
            row = np.argwhere(~np.isfinite(sample))[0, 0]
            raise InputError(
                f"row {row} of the data is missing or not finite\n  fix: fill it in, or pass missing='drop'"
            )
        shown = (sample.tobytes(), sample.size // len(sample)) if sample.ndim <= 2 and sample.size else None
    return simulator, (shown, (simulator.statistics(data).tolist(), simulator.n))


def call(
    verb: str, model: AnyModel, data: Any, out: PathLike | None, options: Mapping[str, Any]
) -> _core.Outcome:
    options = {key: value for key, value in options.items() if value is not None}
    listener = Listener(options.pop("quiet", False))
    if isinstance(options.get("selection"), Selection):
        options["selected"] = options.pop("selection").selected
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key in ("net", "table"):
            if isinstance(options.get(key), Net | Table):
                options[key].save(folder / f"{key}.safetensors")
                options[key] = folder / f"{key}.safetensors"
        given: Given = (None, None)
        subject: object
        if isinstance(model, Model):
            if data is None:
                listener.simulator = Simulator(model, options.get("n"))
            else:
                listener.simulator, given = _for_own(model, data, options, folder, listener)
            subject = listener.simulator
            if options.pop("n", listener.simulator.n) != listener.simulator.n and data is None:
                raise InputError(
                    f"the samples have {listener.simulator.n} rows\n  fix: give the simulator an argument n"
                )
            options["n"] = listener.simulator.n
        else:
            if isinstance(model, Table):
                model.save(folder / "model.safetensors")
                model = folder / "model.safetensors"
            subject = os.fspath(model)
            if data is not None:
                given = _for_builtin(data, options, folder)
        return _core.run(verb, subject, _settings(options), given, out, listener)
