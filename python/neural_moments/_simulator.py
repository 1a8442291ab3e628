"""A `Model` in the form that the compiled module calls: bytes of θ and seeds in, bytes of W out."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _core
from ._core import InputError
from ._model import Array, Model, SimulatorError
from ._priors import Distribution, Uniform

PROBES = 3


def _stored(name: str, prior: object) -> str:
    try:
        distribution = prior if isinstance(prior, Distribution) else Uniform(*prior)  # type: ignore[misc]
        fields = distribution.fields()
    except (TypeError, ValueError):
        raise InputError(
            f"the prior of `{name}` is {prior!r}\n  fix: give (lower, upper) or, say, Normal(0, 1)"
        ) from None
    # JSON has no infinity, and a missing bound means one.
    return json.dumps({key: value for key, value in fields.items() if value not in (math.inf, -math.inf)})


def _on_array(function: Callable[[Array], Any], kind: type) -> Callable[[list[float]], Any]:
    return lambda theta: kind(function(np.array(theta)))


def _shape_of(sample: object) -> tuple[int, ...] | None:
    """The shape of a sample that is an array of numbers."""
    try:
        return np.asarray(sample, dtype=np.float64).shape
    except (TypeError, ValueError):
        return None


class Simulator:
    """Learns the model's shapes from a few trial simulations. `n` is the size wanted, if there is one."""

    def __init__(self, model: Model, n: int | None) -> None:
        self.model, self.name, self.batched = model, model.name, model.batched
        self.batch = 1024 if model.batched else 64
        self.cancelled = False
        self.marginals = [(name, _stored(name, prior)) for name, prior in model.prior.items()]
        self.constraint = _on_array(model.constraint, bool) if model.constraint else None
        self.derived = [(name, _on_array(function, float)) for name, function in model.derived.items()]
        names = [model.statistics] if isinstance(model.statistics, str) else model.statistics
        self._ready_made = None if callable(names) else _core.ReadyMade(list(names))

        try:
            size = inspect.signature(model.simulate).parameters.get("n")
        except (TypeError, ValueError):
            size = None
        self.takes_n = size is not None
        n = n or model.n or (size.default if size and isinstance(size.default, int) else None)
        if self.takes_n and not n:
            raise InputError("the simulator takes n, and nothing says what it is\n  fix: give n= to Model")

        thetas = np.array(_core.draw_prior(self, PROBES))
        samples = [self.sample(theta, seed, n or 1) for seed, theta in enumerate(thetas)]
        self.kind = type(samples[0])
        self.shapes = {_shape_of(sample) for sample in samples}
        self.shape = next(iter(self.shapes)) if len(self.shapes) == 1 else None
        # Samples whose size varies, and that are not told one, have no n of their own.
        self.n = n if self.takes_n and n else self.shape[0] if self.shape else model.n or 1
        # Saved nets are found by a trial at this size, so it must not follow the data's.
        self.usual_n = model.n or 120 if self.takes_n else self.n
        self.statistic_names = self._guarded(thetas[0], lambda: self._names(samples[0]))

    def _guarded(self, theta: Array, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except Exception as error:
            raise SimulatorError(f"the model raised {error!r}", self._named(theta)) from error

    def _named(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.model.prior, theta.tolist(), strict=True))

    def _simulate(self, theta: Array, seed: int, n: int) -> Any:
        size = {"n": n} if self.takes_n else {}
        return self.model.simulate(theta.copy(), np.random.default_rng(seed), **size)

    def sample(self, theta: Array, seed: int, n: int) -> Any:
        if self.batched:
            return self._guarded(theta, lambda: self._simulate(theta[None], seed, n)[0])
        return self._guarded(theta, lambda: self._simulate(theta, seed, n))

    def columns(self) -> list[str]:
        width = math.prod(self.shape[1:]) if self.shape else 1
        return ["y"] if width == 1 else [f"y{j + 1}" for j in range(width)]

    def _names(self, sample: Any) -> list[str]:
        if self._ready_made:
            return self._ready_made.names(self.columns())
        found = self._raw_statistics(np.asarray(sample)[None] if self.batched else sample)
        if not isinstance(found, Mapping):
            return [f"w{j + 1}" for j in range(self._flat(found, 1).shape[1])]
        sizes = {str(name): np.size(value) for name, value in found.items()}
        return [f"{name}{j + 1 if size > 1 else ''}" for name, size in sizes.items() for j in range(size)]

    def _raw_statistics(self, sample: Any) -> Any:
        if callable(self.model.statistics):
            return self.model.statistics(sample)
        assert self._ready_made is not None
        tables = [np.asarray(one, dtype=np.float64) for one in (sample if self.batched else [sample])]
        return [self._ready_made.compute(table.tobytes(), math.prod(table.shape[1:])) for table in tables]

    def _flat(self, found: Any, count: int) -> Array:
        """A row for each of `count` samples."""
        if isinstance(found, Mapping):
            return np.hstack([self._flat(value, count) for value in found.values()])
        try:
            values = np.asarray(found, dtype=np.float64)
        except ValueError:
            if self.batched:
                raise
            # A list may mix numbers and arrays.
            values = np.concatenate([np.ravel(part) for part in found], dtype=np.float64)
        if self.batched and values.shape[:1] != (count,):
            raise ValueError(f"the statistics have the shape {values.shape} instead of ({count}, p)")
        return values.reshape(count, -1)

    def statistics(self, sample: Any) -> Array:
        """W of one sample."""
        return self._flat(
            self._raw_statistics(np.asarray(sample)[None] if self.batched else sample), 1
        ).ravel()

    def _rows(self, theta: Array, seed: int, n: int) -> Array:
        """W for one θ, or for a batch of them."""
        first, count = (theta[0], len(theta)) if self.batched else (theta, 1)
        rows: Array = self._guarded(
            first, lambda: self._flat(self._raw_statistics(self._simulate(theta, seed, n)), count)
        )
        if rows.shape[1] != len(self.statistic_names):
            message = f"the model gave {rows.shape[1]} statistics instead of {len(self.statistic_names)}"
            raise SimulatorError(message, self._named(first))
        return rows

    def run(self, buffer: bytes, seeds: list[int], n: int) -> bytes:
        thetas = np.frombuffer(buffer).reshape(len(seeds), -1)
        if self.batched:
            try:
                return self._rows(thetas, seeds[0], n).tobytes()
            except SimulatorError:
                # One at a time, to name the θ at fault. If none fails alone, the batch's first is named.
                for theta, seed in zip(np.unique(thetas, axis=0), seeds, strict=False):
                    try:
                        self._rows(theta[None], seed, n)
                    except SimulatorError as alone:
                        raise alone from alone.__cause__
                raise
        rows = []
        for theta, seed in zip(thetas, seeds, strict=True):
            if self.cancelled:
                raise KeyboardInterrupt
            rows.append(self._rows(theta, seed, n))
        return np.vstack(rows).tobytes()
