"""A `Model` in the form that the compiled module calls: bytes of θ and seeds in, bytes of W out."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _core
from ._containers import Extent, detached, extent, fields, has_gaps, with_fields, with_own_arrays
from ._core import InputError
from ._form import Form
from ._model import Array, Model, SimulatorError
from ._priors import distribution
from ._statistics import Mismatch, Statistics

# The samples that show a simulator's form, and the most that are tried for something that they lack.
TRIALS = 3
MOST_TRIALS = 64
# Saved nets are found by a trial at this size, which must not follow the data's.
USUAL_N = 120


def _stored(name: str, prior: object) -> str:
    given = distribution(name, prior).fields()
    # JSON has no infinity, and a missing bound means one.
    return json.dumps({key: value for key, value in given.items() if value not in (math.inf, -math.inf)})


def _on_array(function: Callable[[Array], Any], kind: type) -> Callable[[list[float]], Any]:
    return lambda theta: kind(function(np.array(theta)))


def _size_argument(model: Model) -> inspect.Parameter | None:
    try:
        return inspect.signature(model.simulate).parameters.get("n")
    except (TypeError, ValueError):
        return None


def takes_n(model: Model) -> bool:
    return _size_argument(model) is not None


def declared_n(model: Model) -> int | None:
    """The model's `n`, or else the default of its simulator's."""
    argument = _size_argument(model)
    return model.n or (argument.default if argument and isinstance(argument.default, int) else None)


def _first_of_batch(batch: Any) -> Any:
    parts = fields(batch)
    if parts is not None and not hasattr(batch, "iloc"):
        return with_fields(batch, {name: _first_of_batch(part) for name, part in parts.items()})
    return tuple(_first_of_batch(part) for part in batch) if isinstance(batch, tuple) else batch[0]


def _batch_of_one(sample: Any, batch: Any) -> Any:
    """`sample` in the form of `batch`."""
    parts = fields(sample)
    if isinstance(batch, list):
        return [sample]
    if parts is not None and not isinstance(sample, np.ndarray):
        own = fields(batch) or {}
        return with_fields(batch, {name: _batch_of_one(part, own[name]) for name, part in parts.items()})
    if isinstance(batch, tuple):
        return tuple(_batch_of_one(part, other) for part, other in zip(sample, batch, strict=True))
    return np.asanyarray(sample)[None]


class Simulator:
    """Learns the model's form from a few trial simulations. `n` is the size wanted, if there is one."""

    def __init__(self, model: Model, n: int | None) -> None:
        self.model = model
        self.name = model.name
        self.batched = model.batched
        self.batch = 1024 if model.batched else 64
        self.cancelled = False
        self.marginals = [(name, _stored(name, prior)) for name, prior in model.prior.items()]
        self.constraint = _on_array(model.constraint, bool) if model.constraint else None
        self.derived = [(name, _on_array(function, float)) for name, function in model.derived.items()]
        self.takes_n = takes_n(model)
        stated = n or declared_n(model)
        if self.takes_n and not stated:
            raise InputError("the simulator takes n, and nothing says what it is\n  fix: give n= to Model")

        self.n = stated or 1
        self._thetas = np.array(_core.draw_prior(self, MOST_TRIALS))
        self._trials: list[Any] = []
        self.try_more(TRIALS)
        self.form = Form(self.samples, model.columns)
        if not stated and not self.varies():
            self.n = self.form.rows or 1
        self.usual_n = (model.n or USUAL_N) if self.takes_n else self.n
        self._statistics: Statistics | None = None

    def try_more(self, count: int = MOST_TRIALS) -> None:
        """Brings the trial simulations up to `count`."""
        for seed in range(len(self._trials), count):
            self._trials.append(self._alone(self._thetas[seed], seed))

    @property
    def samples(self) -> list[Any]:
        """Those of the trials so far."""
        return [_first_of_batch(trial) for trial in self._trials] if self.batched else self._trials

    def extents(self) -> list[Extent]:
        return [extent(sample) for sample in self.samples]

    def varies(self) -> bool:
        first, *others = self.extents()
        return any(other != first for other in others)

    def has_gaps(self) -> bool:
        """Whether it gives samples that lack some values, and yet have finite statistics."""
        for count in (TRIALS, MOST_TRIALS):
            self.try_more(count)
            for theta, sample, trial in zip(self._thetas, self.samples, self._trials, strict=False):
                if has_gaps(sample) and np.isfinite(self._guarded(theta, self._rows_of, trial, 1)).all():
                    return True
        return False

    def sample(self, theta: Array, seed: int) -> Any:
        alone = self._alone(theta, seed)
        return _first_of_batch(alone) if self.batched else alone

    def _alone(self, theta: Array, seed: int) -> Any:
        """One sample, or a batch of one, that later calls cannot change."""
        return detached(
            self._guarded(theta, self._simulate, theta[None] if self.batched else theta, seed, self.n)
        )

    def _guarded(self, theta: Array, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Mismatch as error:
            raise SimulatorError(f"the model gave {error}", self._named(theta)) from None
        except Exception as error:
            raise SimulatorError(f"the model raised {error!r}", self._named(theta)) from error

    def _named(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.model.prior, theta.tolist(), strict=True))

    def _simulate(self, theta: Array, seed: int, n: int) -> Any:
        size = {"n": n} if self.takes_n else {}
        return self.model.simulate(theta.copy(), np.random.default_rng(seed), **size)

    @property
    def statistic_names(self) -> list[str]:
        return self._layout().names

    def _layout(self) -> Statistics:
        """That of the first trial whose statistics are not a lone NaN."""
        if self._statistics is None:
            for index, theta in enumerate(self._thetas):
                self.try_more(index + 1)
                found = self._guarded(theta, self._raw_statistics, self._trials[index])
                if not (isinstance(found, float) and math.isnan(found)):
                    break
            self._statistics = self._guarded(theta, Statistics, found, self.batched)
        assert self._statistics is not None
        return self._statistics

    def _raw_statistics(self, samples: Any) -> Any:
        if callable(self.model.statistics):
            return self.model.statistics(with_own_arrays(samples))
        return self._ready_made(samples)

    def _ready_made(self, samples: Any) -> Mapping[str, Any]:
        names = self.model.statistics
        assert not callable(names)
        ready_made = _core.ReadyMade([names] if isinstance(names, str) else list(names))
        tables = [self.form.table(one) for one in (samples if self.batched else [samples])]
        rows = np.array([ready_made.compute(table.tobytes(), table.shape[1]) for table in tables])
        return dict(zip(ready_made.names(self.form.numbered_columns()), rows.T, strict=True))

    def _rows_of(self, samples: Any, count: int) -> Array:
        return self._layout().rows(self._raw_statistics(samples), count)

    def statistics(self, sample: Any) -> Array:
        """W of the data."""
        try:
            return self._rows_of(
                _batch_of_one(sample, self._trials[0]) if self.batched else sample, 1
            ).ravel()
        except Mismatch as error:
            raise InputError(
                f"the data give {error}\n  fix: give data of the same form as the simulator's samples"
            ) from None

    def _rows(self, theta: Array, seed: int, n: int) -> Array:
        """W for one θ, or for a batch of them."""
        return self._rows_of(self._simulate(theta, seed, n), len(theta) if self.batched else 1)

    def run(self, buffer: bytes, seeds: list[int], n: int) -> bytes:
        thetas = np.frombuffer(buffer).reshape(len(seeds), -1)
        if self.batched:
            return self._run_batch(thetas, seeds, n).tobytes()
        rows = []
        for theta, seed in zip(thetas, seeds, strict=True):
            if self.cancelled:
                raise KeyboardInterrupt
            rows.append(self._guarded(theta, self._rows, theta, seed, n))
        return np.vstack(rows).tobytes()

    def _run_batch(self, thetas: Array, seeds: list[int], n: int) -> Array:
        try:
            rows: Array = self._guarded(thetas[0], self._rows, thetas, seeds[0], n)
        except SimulatorError:
            # One at a time, to name the θ at fault. If none fails alone, the batch's first is named.
            for theta, seed in zip(np.unique(thetas, axis=0), seeds, strict=False):
                try:
                    self._guarded(theta, self._rows, theta[None], seed, n)
                except SimulatorError as alone:
                    raise alone from alone.__cause__
            raise
        return rows
