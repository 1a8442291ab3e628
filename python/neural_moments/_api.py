"""One function for each command of `snm`. Every one takes `seed`, `threads` and `quiet`."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import Any, Literal, overload

import numpy as np

from . import _core
from ._call import AnyModel, call, call_choose, checked_size, require_path, simulator_for
from ._choice import ModelChoice
from ._cluster import scatter
from ._containers import fields, has_text_labels
from ._listener import Listener
from ._model import Array, Model
from ._options import given, require_known
from ._result import warn
from ._results import (
    Check,
    Comparison,
    Coverage,
    Estimate,
    Estimates,
    Net,
    PathLike,
    Selection,
    Table,
    matrix,
)
from ._sets import SPLITTING
from ._simulator import Simulator

SHARDS = 32


def models() -> list[str]:
    """The names of the built-in models."""
    return _core.builtin_names()


def _in_order(model: Model, theta: Any) -> Array:
    """θ for a model of one's own, from its values in order or by name."""
    named = dict(theta.items()) if has_text_labels(theta) else fields(theta)
    values = theta if named is None else [named[name] for name in model.prior if name in named]
    found = np.array([] if values is None else [float(value) for value in np.atleast_1d(_listed(values))])
    if len(found) != len(model.prior) or (named is not None and len(named) != len(found)):
        raise _core.InputError(f"θ is missing, or not the model's\n  fix: give {', '.join(model.prior)}")
    return found


def _listed(theta: Any) -> Any:
    return list(theta) if isinstance(theta, Iterator | ValuesView) else theta


def simulate(
    model: AnyModel,
    theta: Iterable[float] | Mapping[str, float] | None = None,
    *,
    n: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Any:
    """One sample at θ, in order or by name. For a built-in model it defaults to the published design.

    >>> simulate("sv", {"phi": 0.7, "rho": 0.9, "sigma": 0.4}, n=100).shape
    (100,)
    """
    options |= given(n=n, seed=seed)
    if isinstance(model, Model):
        require_known(options)
        return simulator_for(model, checked_size(options)).sample(
            _in_order(model, theta), options.get("seed", 1)
        )
    outcome = call("simulate", model, None, None, {**options, "theta": _listed(theta)})
    sample: Array = matrix(outcome.buffers()[0], len(json.loads(outcome.json())["names"]))
    return sample.ravel() if sample.shape[1] == 1 else sample


def statistics(model: AnyModel, data: Any, /, **options: Any) -> dict[str, float]:
    """The raw statistics W of the data, by name.

    >>> len(statistics("sv", simulate("sv")))
    32
    """
    outcome = call("statistics", model, data, None, options)
    return dict(
        zip(json.loads(outcome.json())["names"], np.frombuffer(outcome.buffers()[0]).tolist(), strict=True)
    )


def check(model: AnyModel, **options: Any) -> Check:
    """Tries a simulator for common faults, and forecasts the run time.

    >>> check("normal").ok
    True
    """
    extents = Simulator(model, checked_size(options)).extents() if isinstance(model, Model) else []
    shapes = {tuple(found.values()) if len(found) > 1 else next(iter(found.values())) for found in extents}
    remark = f"Samples come in several shapes, such as {shapes}. Make sure that this is meant."
    return Check(call("check", model, None, None, options), remark if len(shapes) > 1 else None)


def generate(
    model: AnyModel,
    *,
    out: PathLike | None = None,
    client: Any = None,
    shards: int = SHARDS,
    pairs: int | None = None,
    n: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Table:
    """A table of `pairs` draws of (θ, W), saved as `out` if that is given.

    With a `dask.distributed` client the work is split into `shards`, and the table is the same.

    >>> generate("sv", pairs=100).theta.shape
    (100, 3)
    """
    require_path(out)
    options |= given(pairs=pairs, n=n, seed=seed)
    if client is not None:
        return Table(scatter("generate", model, client, shards, out, options))
    table = Table(call("generate", model, None, out, options))
    if out is not None:
        table.save(out)
    return table


def train(
    model: AnyModel,
    *,
    out: PathLike | None = None,
    method: str | None = None,
    statistics: str | None = None,
    prior: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    n: int | None = None,
    pairs: int | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> Net:
    """Trains a net, and saves it as `out`, or else where `estimate` finds it by itself.

    With `method="npe"` it is a net of posteriors, and an `EstimationWarning` says if they are not calibrated.

    >>> list(train("ma2", pairs=2000, epochs=5, out="net.safetensors").held_out_rmse)
    ['theta1', 'theta2']
    """
    options |= given(
        method=method,
        statistics=statistics,
        prior=prior,
        fixed=fixed,
        n=n,
        pairs=pairs,
        epochs=epochs,
        seed=seed,
        threads=threads,
        quiet=quiet,
    )
    net = Net(call("train", model, None, out, options))
    warn(net.warnings)
    return net


@overload
def estimate(
    model: AnyModel,
    data: Any = None,
    *,
    out: PathLike | None = None,
    by: None = None,
    each_column: Literal[False] = False,
    window: None = None,
    method: str | None = None,
    statistics: str | None = None,
    column: str | Sequence[str] | None = None,
    where: str | Mapping[str, Any] | None = None,
    missing: Literal["refuse", "drop", "keep"] | None = None,
    transform: Literal["none", "returns"] | None = None,
    prior: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    net: Net | PathLike | None = None,
    simulations: int | None = None,
    solves: int | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> Estimate: ...
@overload
def estimate(model: AnyModel, data: Any = None, *, by: str, **options: Any) -> Estimates: ...
@overload
def estimate(
    model: AnyModel, data: Any = None, *, each_column: Literal[True], **options: Any
) -> Estimates: ...
@overload
def estimate(model: AnyModel, data: Any = None, *, window: int, **options: Any) -> Estimates: ...
def estimate(
    model: AnyModel,
    data: Any = None,
    *,
    out: PathLike | None = None,
    method: str | None = None,
    statistics: str | None = None,
    column: str | Sequence[str] | None = None,
    where: str | Mapping[str, Any] | None = None,
    missing: Literal["refuse", "drop", "keep"] | None = None,
    transform: Literal["none", "returns"] | None = None,
    prior: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    net: Net | PathLike | None = None,
    simulations: int | None = None,
    solves: int | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> Estimate | Estimates:
    """The posterior, with its checks; each doubt is also raised as an `EstimationWarning`.

    `data` is an array, a pandas object or the path of a file. `out` is a folder to save everything in.
    In place of data, `moments=` may give empirical moments by name, with their `cov=` or `se=`; with data,
    `bootstrap=` finds that covariance.
    `solves=` caps the θ at which a model is solved. They run in `threads=` processes, or on a Dask `client=`.
    With `by=`, `each_column=True` or `window=`, the data are many sets, and the result is their `Estimates`.

    >>> rho = estimate("sv", simulate("sv"))["rho"]
    >>> rho.intervals[90][0] < rho.mean < rho.intervals[90][1]
    True
    """
    options |= given(
        method=method,
        statistics=statistics,
        column=column,
        where=where,
        missing=missing,
        transform=transform,
        prior=prior,
        fixed=fixed,
        net=net,
        simulations=simulations,
        solves=solves,
        seconds=seconds,
        seed=seed,
        threads=threads,
        quiet=quiet,
    )
    result: Estimate | Estimates
    if any(options.get(key) is not None and options[key] is not False for key in SPLITTING):
        result = Estimates(call("estimate_each", model, data, out, options))
    else:
        result = Estimate(call("estimate", model, data, out, options), model)
    warn(result.warnings)
    if out is not None:
        result.save(out)
    return result


def select(model: AnyModel, data: Any = None, *, out: PathLike | None = None, **options: Any) -> Selection:
    """Selects statistics by annealing, and saves them as `out`, or else where `estimate` finds them.

    >>> len(select("normal", pairs=1000, runs=1, out="selection.json").selected) > 0
    True
    """
    return Selection(call("select", model, data, out, options))


def compare(
    model: AnyModel,
    data: Any = None,
    *,
    out: PathLike | None = None,
    methods: Sequence[str] | None = None,
    column: str | Sequence[str] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> Comparison:
    """Several methods on one sample: the usual ones, or `methods=["cue", "sbil:linear", ...]`.

    >>> list(compare("normal", simulate("normal"), methods=["cue", "exact"]).estimates)
    ['cue:neural', 'exact']
    """
    options |= given(methods=methods, column=column, seed=seed, threads=threads, quiet=quiet)
    result = Comparison(call("compare", model, data, out, options))
    if out is not None:
        result.save(out)
    return result


def choose(models: Iterable[AnyModel], data: Any = None, /, **options: Any) -> ModelChoice:
    """The probability of each model: by its evidence, or by a classifier if some model has no likelihood.

    >>> choose(["normal", "arma"], simulate("arma"), quiet=True).best
    'arma'
    """
    if isinstance(models, str | Mapping) or not isinstance(models, Iterable):
        raise _core.InputError("a choice needs two models\n  fix: give a list of them")
    choice = ModelChoice(call_choose(list(models), data, options))
    warn(choice.warnings)
    return choice


def coverage(
    model: AnyModel,
    *,
    out: PathLike | None = None,
    client: Any = None,
    shards: int = SHARDS,
    method: str | None = None,
    theta: Iterable[float] | Mapping[str, float] | None = None,
    from_prior: bool | None = None,
    reps: int | None = None,
    n: int | None = None,
    prior: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> Coverage:
    """Bias, RMSE and coverage over `reps` simulated samples, at `theta` or with `from_prior=True`.

    The same call resumes an interrupted run. With a `dask.distributed` client the work is split into
    `shards`, and the result is the same.

    >>> coverage("normal", reps=4).failed
    0
    """
    options |= given(
        method=method,
        theta=_listed(theta),
        from_prior=from_prior,
        reps=reps,
        n=n,
        prior=prior,
        fixed=fixed,
        seed=seed,
        threads=threads,
        quiet=quiet,
    )
    if client is None:
        return Coverage(call("coverage", model, None, out, options))
    return Coverage(scatter("coverage", model, client, shards, out, options))


def merge(shards: Iterable[PathLike], *, out: PathLike | None = None) -> Coverage | Table:
    """Joins the folders of a coverage run's shards, or the files of a table's."""
    paths = [os.fspath(shard) for shard in shards]
    outcome = _core.merge(paths, out, Listener(quiet=True))
    return Table(outcome) if any(os.path.isfile(path) for path in paths) else Coverage(outcome)
