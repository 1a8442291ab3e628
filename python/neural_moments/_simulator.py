"""A `Model` in the form that the compiled module calls: bytes of θ and seeds in, bytes of W out."""

import functools
import inspect
import itertools
import json
import math
import reprlib
import textwrap
import tokenize
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._containers import Extent, batch_of, detached, extent, has_gaps, is_failure, member, with_own_arrays
from ._core import InputError
from ._form import Form
from ._layout import Layout, held_rows
from ._model import Array, Model, SimulatorError
from ._priors import distribution
from ._solver import Reduce, Solver, with_solver
from ._statistics import Mismatch, Statistics

# The samples that show a simulator's form, and the most that are tried for something that they lack.
TRIALS = 3
MOST_TRIALS = 64
# The θ that are tried in search of one that can be solved. No budget of solves is smaller.
SOLVER_TRIALS = 32
# Saved nets are found by a trial at this size, which must not follow the data's.
USUAL_N = 120

T = TypeVar("T")


def _stored(name: str, prior: object) -> str:
    given = distribution(name, prior).fields()
    # JSON has no infinity, and a missing bound means one.
    return json.dumps({key: value for key, value in given.items() if value not in (math.inf, -math.inf)})


def _on_array(function: Callable[[Array], Any], kind: type, name: str) -> Callable[[list[float]], Any]:
    def call(theta: list[float]) -> Any:
        value = function(np.array(theta))
        if np.size(value) != 1 or (value is None and kind is float):
            raise InputError(f"`{name}` gave {value!r}\n  fix: return one {kind.__name__}")
        return kind(np.ravel(value)[0])

    return call


def _argument(function: Callable[..., Any], name: str) -> inspect.Parameter | None:
    try:
        return inspect.signature(function).parameters.get(name)
    except (TypeError, ValueError):
        return None


def _source(function: Callable[..., Any]) -> str | None:
    """Its code, for the report, if Python still has that."""
    try:
        return textwrap.dedent(inspect.getsource(function)).encode(errors="replace").decode()
    except (OSError, TypeError, SyntaxError, tokenize.TokenError):
        return None


def takes_n(model: Model) -> bool:
    return _argument(model.simulate, "n") is not None


def declared_n(model: Model) -> int | None:
    """The model's `n`, else the length of its covariates, else the default of its simulator's."""
    argument = _argument(model.simulate, "n")
    default = argument.default if argument and isinstance(argument.default, int) else None
    return model.n or held_rows(model) or default


class Simulator:
    """Learns the model's form from a few trial simulations. `n` is the size wanted, if there is one."""

    def __init__(self, model: Model, n: int | None) -> None:
        if model.solve is not None:
            model = with_solver(model, Solver(model))
        self.model = model
        self.solver = model.simulate if isinstance(model.simulate, Solver) else None
        self.has_solver = self.solver is not None and self.solver.is_declared
        self.name = model.name
        self.source = _source(model.simulate)
        self.batched = model.batched
        # On a cluster, each part of a batch might be solved for again.
        self.keeps_batches = model.batched or (self.solver is not None and self.solver.is_remote)
        self.batch = 1024 if model.batched else 64
        self.cancelled = False
        self.marginals = [(name, _stored(name, prior)) for name, prior in model.prior.items()]
        self.constraint = _on_array(model.constraint, bool, "constraint") if model.constraint else None
        self.derived = [(name, _on_array(function, float, name)) for name, function in model.derived.items()]
        self.takes_n = takes_n(model)
        stated = n or declared_n(model)
        if self.takes_n and not stated:
            raise InputError("the simulator takes n, and nothing says what it is\n  fix: give n= to Model")

        self.n = stated or 1
        self._trials: list[Any] = []
        self._thetas = self._solvable() if self.solver else np.array(_core.draw_prior(self, MOST_TRIALS))
        self.try_more(len(self._trials) or TRIALS)
        if all(map(is_failure, self.samples)):
            self.try_more()
        if not stated and not self.varies():
            self.n = self.form.rows or 1
        self.usual_n = (model.n or held_rows(model) or USUAL_N) if self.takes_n else self.n
        parts = (
            [model.statistics]
            if callable(model.statistics) or isinstance(model.statistics, str)
            else model.statistics
        )
        self.ready_made = [part for part in parts if isinstance(part, str)]
        self._own = next((part for part in parts if callable(part)), None)
        self._statistics: Statistics | None = None
        self.layout: Layout | None = None
        if self.ready_made or self._own is None or model.log_likelihood:
            self.hand_over_samples()

    def _solvable(self) -> Array:
        """For every trial, the first θ that can be solved of those that a budget's first round has."""
        assert self.solver is not None
        # Where `simulate` is itself the solve, one sample must do.
        seeds = list(range(TRIALS if self.has_solver else 1))
        for theta in np.array(_core.trial_points(self, self.solver.overrides, SOLVER_TRIALS)):
            samples = self._guarded(theta, self.solver.draw, theta, seeds, self._size(self.n), None)
            if not all(map(is_failure, samples)):
                self._trials = samples
                return np.tile(theta, (MOST_TRIALS, 1))
        cause = self.explain(theta.tolist()) or "the simulator gave nothing"
        raise SimulatorError(
            f"none of {SOLVER_TRIALS} θ could be solved; at the last, {cause}", self._named(theta)
        )

    def explain(self, theta: list[float]) -> str | None:
        """Why the solver failed at θ, if it has."""
        failure = self.solver.failures.get(np.array(theta).tobytes()) if self.solver else None
        return failure.cause if failure else None

    def hand_over_samples(self) -> None:
        """Lets the library have the samples, to take statistics of them, blank their values or weigh them."""
        if not self.form.holds_numbers():
            raise InputError(
                f"a sample is a {type(self.form.template).__name__} that is not a table of numbers, which"
                " ready-made statistics, missing='keep' and log_likelihood need\n"
                "  fix: return an array or a data frame, or give Model just statistics of your own"
            )
        self.layout = Layout(self.model, self.form)
        self._guarded(self._thetas[0], self.layout.table, self.form.template)

    def try_more(self, count: int = MOST_TRIALS) -> None:
        """Brings the trial simulations up to `count`."""
        for seed in range(len(self._trials), count):
            self._trials.append(self._alone(self._thetas[seed], seed))
        self.form = Form(self._worked(), self.model.columns)

    def _worked(self) -> list[Any]:
        return [sample for sample in self.samples if not is_failure(sample)] or self.samples

    @property
    def samples(self) -> list[Any]:
        """Those of the trials so far."""
        return [member(trial, 0, 1) for trial in self._trials] if self.batched else self._trials

    def extents(self) -> list[Extent]:
        return [extent(sample) for sample in self._worked()]

    def varies(self) -> bool:
        first, *others = self.extents()
        return any(other != first for other in others)

    def has_gaps(self) -> bool:
        """Whether it gives samples that lack some values, and yet have finite statistics."""
        for count in (TRIALS, MOST_TRIALS) if self.layout is None else ():
            self.try_more(count)
            for theta, sample, trial in zip(self._thetas, self.samples, self._trials, strict=False):
                if has_gaps(sample) and np.isfinite(self._guarded(theta, self._rows_of, trial, 1)).all():
                    return True
        return False

    def sample(self, theta: Array, seed: int) -> Any:
        alone = self._alone(theta, seed)
        return member(alone, 0, 1) if self.batched else alone

    def _alone(self, theta: Array, seed: int) -> Any:
        """One sample, or a batch of one, that later calls cannot change."""
        return detached(
            self._guarded(theta, self._simulate, theta[None] if self.batched else theta, seed, self.n)
        )

    def _guarded(self, theta: Array, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return function(*arguments)
        except Mismatch as error:
            raise SimulatorError(f"the model gave {error}", self._named(theta)) from None
        except Exception as error:
            raise SimulatorError(f"the model raised {error!r}", self._named(theta)) from error

    def _named(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.model.prior, theta.tolist(), strict=True))

    def _simulate(self, theta: Array, seed: int, n: int) -> Any:
        if self.solver:
            return self.solver.draw(theta, [seed], self._size(n), None)[0]
        return self.model.simulate(theta.copy(), np.random.default_rng(seed), **self._size(n))

    def _size(self, n: int) -> dict[str, int]:
        return {"n": n} if self.takes_n else {}

    @property
    def statistic_names(self) -> list[str]:
        return self._known().names if self._own else []

    def _known(self) -> Statistics:
        """That of the first trial whose statistics are not a lone NaN."""
        if self._statistics is None:
            for index, theta in enumerate(self._thetas):
                if index == len(self._trials):
                    self.try_more(index + 1)
                found = self._guarded(theta, self._raw_statistics, self._trials[index])
                if not is_failure(found):
                    break
            self._statistics = self._guarded(theta, Statistics, found, self.batched)
        assert self._statistics is not None
        return self._statistics

    def _raw_statistics(self, samples: Any) -> Any:
        assert self._own is not None
        return self._own(with_own_arrays(samples))

    def _rows_of(self, samples: Any, count: int) -> Array:
        return self._known().rows(self._raw_statistics(samples), count)

    def statistics(self, sample: Any) -> Array:
        """W of the data."""
        try:
            return self._rows_of(batch_of([sample], self._trials[0]) if self.batched else sample, 1).ravel()
        except Mismatch as error:
            raise InputError(
                f"the data give {error}\n  fix: give data of the same form as the simulator's samples"
            ) from None

    def _rows(self, theta: Array, seed: int, n: int) -> Array:
        """W for one θ, or for a batch of them."""
        return self._rows_of(self._simulate(theta, seed, n), len(theta) if self.batched else 1)

    def _tables(self, theta: Array, seed: int, n: int) -> list[bytes]:
        """The samples for one θ, or for a batch of them."""
        assert self.layout is not None
        samples = self._simulate(theta, seed, n)
        if not self.batched:
            return [self.layout.table(samples).tobytes()]
        is_indexed = isinstance(samples, np.ndarray | list)
        if is_indexed and len(samples) != len(theta):
            raise ValueError(f"the batch has {len(samples)} samples instead of {len(theta)}")
        each = samples if is_indexed else (member(samples, i, len(theta)) for i in range(len(theta)))
        return [self.layout.table(sample).tobytes() for sample in each]

    def run(self, buffer: bytes, seeds: list[int], n: int) -> bytes:
        if self.solver:
            row = functools.partial(self._known().rows, count=1)
            return np.vstack(self._solved(buffer, seeds, n, self._own, row)).tobytes()
        return np.vstack(self._at_each(self._rows, buffer, seeds, n)).tobytes()

    def tables(self, buffer: bytes, seeds: list[int], n: int) -> list[bytes]:
        if self.solver and self.layout:
            return [table.tobytes() for table in self._solved(buffer, seeds, n, None, self.layout.table)]
        return [table for found in self._at_each(self._tables, buffer, seeds, n) for table in found]

    def _solved(
        self, buffer: bytes, seeds: list[int], n: int, reduce: Reduce | None, finish: Callable[[Any], Array]
    ) -> list[Array]:
        """`finish` of what each θ and its seed give, from one solve for each run of equal θ."""
        assert self.solver is not None
        thetas = np.frombuffer(buffer).reshape(len(seeds), -1)
        found: list[Array] = []
        for _, run in itertools.groupby(zip(thetas, seeds, strict=True), key=lambda pair: pair[0].tobytes()):
            if self.cancelled:
                raise KeyboardInterrupt
            (theta, *_), own = zip(*run, strict=True)
            results = self._guarded(theta, self.solver.draw, theta, list(own), self._size(n), reduce)
            found += [self._guarded(theta, finish, result) for result in results]
        return found

    def statistics_of(self, tables: list[bytes]) -> bytes:
        assert self.layout is not None
        samples = [self.layout.sample(table) for table in tables]
        if self.batched:
            return self._rows_of(batch_of(samples, self._trials[0]), len(samples)).tobytes()
        return np.vstack([self._rows_of(sample, 1) for sample in samples]).tobytes()

    def likelihood_of(self, table: bytes) -> tuple[Callable[[list[float], int], float], bool] | None:
        """The data's log-likelihood as a function of θ and a seed, and whether it is only an estimate."""
        function = self.model.log_likelihood
        if function is None or self.layout is None:
            return None
        data = self.layout.sample(table)
        is_estimated = _argument(function, "rng") is not None

        def value(theta: Array, seed: int) -> float:
            noise = {"rng": np.random.default_rng(seed)} if is_estimated else {}
            found = function(theta.copy(), with_own_arrays(data), **noise)
            if found is None or np.size(found) != 1:
                raise Mismatch(f"a log_likelihood of {reprlib.repr(found)} instead of one sum over the rows")
            return float(np.ravel(found)[0])

        def guarded(values: list[float], seed: int) -> float:
            if self.cancelled:
                raise KeyboardInterrupt
            theta = np.array(values)
            return self._guarded(theta, value, theta, seed)

        return guarded, is_estimated

    def _at_each(
        self, function: Callable[[Array, int, int], T], buffer: bytes, seeds: list[int], n: int
    ) -> list[T]:
        """`function` of each θ and its seed, or of the whole batch."""
        thetas = np.frombuffer(buffer).reshape(len(seeds), -1)
        if self.batched:
            return [self._on_batch(function, thetas, seeds, n)]
        found = []
        for theta, seed in zip(thetas, seeds, strict=True):
            if self.cancelled:
                raise KeyboardInterrupt
            found.append(self._guarded(theta, function, theta, seed, n))
        return found

    def _on_batch(
        self, function: Callable[[Array, int, int], T], thetas: Array, seeds: list[int], n: int
    ) -> T:
        try:
            return self._guarded(thetas[0], function, thetas, seeds[0], n)
        except SimulatorError:
            # One at a time, to name the θ at fault. If none fails alone, the batch's first is named.
            for theta, seed in zip(np.unique(thetas, axis=0), seeds, strict=False):
                try:
                    self._guarded(theta, function, theta[None], seed, n)
                except SimulatorError as alone:
                    raise alone from alone.__cause__
            raise
