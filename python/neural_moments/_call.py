"""Turns a model, data and keyword options into one call of the compiled module."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import _core, _targets
from ._attend import attended
from ._core import InputError
from ._listener import Listener
from ._model import Model
from ._model_file import ModelFile
from ._observed import needs_samples, observe, read_file
from ._options import given, settings
from ._results import Net, PathLike, Selection, Table
from ._sets import observe_sets
from ._simulator import Simulator
from ._solver import solving
from ._tables import columns_of, is_path

AnyModel = Model | ModelFile | Table | PathLike
# A model, its options and its data, as the compiled module takes them.
Entrant = tuple[object, dict[str, Any], object]


def _as_file(value: Any, path: Path) -> Any:
    """The compiled module takes nets and tables as files."""
    if isinstance(value, list):
        return [_as_file(item, path.with_stem(f"{path.stem}-{i}")) for i, item in enumerate(value)]
    if isinstance(value, Net | Table):
        value.save(path)
        return path
    return value


def require_path(out: object) -> None:
    if out is not None and not is_path(out):
        raise InputError(f"`out` cannot be a {type(out).__name__}\n  fix: give a path")


def checked_size(options: Mapping[str, Any]) -> int | None:
    n = options.get("n")
    is_count = (
        isinstance(n, int | float | np.number)
        and not isinstance(n, bool)
        and n >= 1
        and float(n).is_integer()
    )
    if n is not None and not is_count:
        raise InputError(f"`n` cannot be {n!r}\n  fix: give a whole number of 1 or more")
    return None if n is None else int(n)


def simulator_for(model: Model, n: int | None) -> Simulator:
    """The one for a call with no data."""
    simulator = Simulator(model, n)
    rows = simulator.form.rows
    if not simulator.takes_n and not simulator.varies() and rows and n not in (None, rows, model.n):
        raise InputError(f"the samples have {rows} rows\n  fix: give the simulator an argument n")
    return simulator


def call(
    verb: str, model: AnyModel, data: Any, out: PathLike | None, options: Mapping[str, Any]
) -> _core.Outcome:
    options = given(**options)
    require_path(out)
    with (
        attended(options.pop("quiet", False)) as (listener, folder),
        solving(model, options, listener.notice) as model,
    ):
        subject, keys, observed = _entrant(verb, model, data, options, folder, listener)
        return _core.run(verb, subject, keys, observed, out, listener)


def call_choose(models: Sequence[AnyModel], data: Any, options: Mapping[str, Any]) -> _core.Outcome:
    options = given(**options)
    own = [model.statistics if isinstance(model, Model) else None for model in models]
    # A classifier needs statistics that all the models share.
    if any(callable(function) for function in own) and any(function != own[0] for function in own):
        options.setdefault("statistics", "auto")
    with attended(options.pop("quiet", False)) as (listener, folder):
        entrants = [
            _entrant("choose", model, data, dict(options), tempfile.mkdtemp(dir=folder), listener)
            for model in models
        ]
        return _core.choose(entrants, listener)


def _entrant(
    verb: str, model: AnyModel, data: Any, options: dict[str, Any], folder: str, listener: Listener
) -> Entrant:
    if isinstance(options.get("selection"), Selection):
        options["selected"] = options.pop("selection").selected
    if data is None:
        data = options.pop("data", None)
    for key in options.keys() & {"net", "nets", "table"}:
        options[key] = _as_file(options[key], Path(folder, f"{key}.safetensors"))
    model, data = _with_targets(model, data, options, folder, listener)
    if isinstance(model, Model):
        return _own(verb, model, data, options, listener)
    if isinstance(model, ModelFile):
        model = model.written_in(folder)
    return _named(verb, _as_file(model, Path(folder, "model.safetensors")), data, options)


def _with_targets(
    model: AnyModel, data: Any, options: dict[str, Any], folder: str, listener: Listener
) -> tuple[AnyModel, Any]:
    """Where moments stand in for the data, makes files of them and names those in `options`."""
    is_resampled = bool(options.keys() & set(_targets.RESAMPLING)) and data is not None
    # Samples that only the model's own function can read are resampled here.
    if is_resampled and isinstance(model, Model) and callable(model.statistics):
        if is_path(data):
            data = read_file(model, data, options, listener)
        _targets.bootstrap(_targets.as_moments(model), data, options)
        data = None
    _targets.weights_as_file(options, folder)
    if not _targets.are_given(options):
        return model, data
    _targets.as_files(data, options, folder)
    return (_targets.as_moments(model) if isinstance(model, Model) else model), None


def _own(verb: str, model: Model, data: Any, options: dict[str, Any], listener: Listener) -> Entrant:
    options["n"] = checked_size(options)
    observed: object = None
    if data is None:
        listener.simulator = simulator_for(model, options["n"])
        if needs_samples(options):
            listener.simulator.hand_over_samples()
    elif verb == "estimate_each":
        listener.simulator, observed = observe_sets(model, data, options, listener)
    else:
        listener.simulator, observed = observe(model, data, options, listener)
    options["n"] = listener.simulator.n
    return listener.simulator, settings(options, verb), observed


def _named(verb: str, model: PathLike, data: Any, options: dict[str, Any]) -> Entrant:
    if not is_path(model):
        raise InputError(
            f"the model cannot be a {type(model).__name__}\n"
            "  fix: give a Model, a built-in name, a Table or the path of a model file or config"
        )
    if is_path(data):
        options["data"] = data
    table = None if data is None else data if is_path(data) else columns_of(data)
    return os.fspath(model), settings(options, verb), table
