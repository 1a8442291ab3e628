"""A model that is solved once at each θ, here, in worker processes or on a cluster."""

import contextlib
import dataclasses
import functools
import math
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np

from ._containers import detached, is_failure, with_own_arrays
from ._core import InputError
from ._model import Array, Model
from ._options import settings
from ._worker import Breakdown, Worker, call_on_cluster

# A solve may take this many times as long as the slowest so far, and at least so many seconds.
SLOWEST_TIMES = 10
LEAST_SECONDS = 20.0
# The solves that are offered to a cluster at once.
CLUSTER_THREADS = 64

Reduce = Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class Unsolved:
    """The result at a θ where the solver failed. The `cause` completes "where ..."."""

    cause: str


class Steps:
    """The user's two functions. With no `solve`, `simulate` is the costly part, and may fail."""

    def __init__(self, model: Model) -> None:
        self.solve, self.simulate = model.solve, model.simulate
        self._last: tuple[bytes, Any] | None = None

    def __call__(self, theta: Array, seeds: list[int], size: dict[str, int], reduce: bytes | None) -> Any:
        """A sample for each seed, or the pickled function `reduce` of it; or else `Unsolved`."""
        try:
            solution = self._solution(theta)
            if is_failure(solution):
                return Unsolved(f"the solver gave {solution}")
            if self.solve is None:
                return [self._draw(theta.copy(), seed, size, reduce) for seed in seeds]
        except Exception as error:
            return Unsolved(f"the solver raised {error!r}")
        return [self._draw(solution, seed, size, reduce) for seed in seeds]

    def _solution(self, theta: Array) -> Any:
        last = self._last
        if last is None or last[0] != theta.tobytes():
            last = self._last = (theta.tobytes(), self.solve(theta.copy()) if self.solve else theta)
        return last[1]

    def _draw(self, solution: Any, seed: int, size: dict[str, int], reduce: bytes | None) -> Any:
        sample = self.simulate(solution, np.random.default_rng(seed), **size)
        if reduce is None or is_failure(sample):
            return detached(sample)
        return detached(_unpickled(reduce)(with_own_arrays(sample)))


_unpickled = functools.lru_cache(maxsize=1)(pickle.loads)


def _pickled(value: object) -> bytes | None:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception:
        return None


class Solver:
    """Runs in this process. It stands for a model's `simulate`, whose signature and source it shows."""

    def __init__(self, model: Model) -> None:
        self.__wrapped__ = model.simulate
        self.is_declared = model.solve is not None
        self.is_remote = False
        # The options that change the prior, to which trials must keep.
        self.overrides: dict[str, Any] = {}
        self.cancelled = False
        self.failures: dict[bytes, Unsolved] = {}
        self._steps = Steps(model)

    def __call__(self, theta: Array, rng: np.random.Generator, **size: int) -> Any:
        return self.draw(theta, [int(rng.integers(2**63))], size, None)[0]

    def draw(self, theta: Array, seeds: list[int], size: dict[str, int], reduce: Reduce | None) -> list[Any]:
        """A sample for each seed, or `reduce` of it. Each is `None` if the solver failed."""
        found = self.failures.get(theta.tobytes()) or self._run(theta, seeds, size, reduce)
        if isinstance(found, Unsolved):
            self.failures[theta.tobytes()] = found
            return [None] * len(seeds)
        return list(found)

    def _run(self, theta: Array, seeds: list[int], size: dict[str, int], reduce: Reduce | None) -> Any:
        return _reduced(self._steps(theta, seeds, size, None), reduce)

    def close(self) -> None:
        self.cancelled = True


def _reduced(samples: Any, reduce: Reduce | None) -> Any:
    if reduce is None or isinstance(samples, Unsolved):
        return samples
    return [None if is_failure(sample) else detached(reduce(sample)) for sample in samples]


class Pool(Solver):
    """Each thread that asks gets a process of its own, or a task on the `client`."""

    def __init__(self, model: Model, steps: bytes, threads: int, client: Any) -> None:
        super().__init__(model)
        self._pickled_steps = steps
        self._timeout = model.timeout
        self._cores = max(1, usable_cores() // threads)
        self._client = client
        self.is_remote = client is not None
        # The longest that a call has taken, and the most samples that one has given.
        self._slowest, self._most_samples = 0.0, 0
        self._reducers: dict[Reduce, bytes | None] = {}
        self._lock = threading.Lock()
        self._workers: list[Worker] = []
        # Each with the thread and the θ that it last served.
        self._idle: dict[Worker, tuple[int, bytes]] = {}

    def _limit(self, samples: int) -> float:
        if self._timeout is not None or not self._most_samples:
            return self._timeout or math.inf
        return max(LEAST_SECONDS, SLOWEST_TIMES * self._slowest * max(1, samples / self._most_samples))

    def _run(self, theta: Array, seeds: list[int], size: dict[str, int], reduce: Reduce | None) -> Any:
        if reduce is not None and reduce not in self._reducers:
            self._reducers[reduce] = _pickled(reduce)
        sent = None if reduce is None else self._reducers[reduce]
        run = self._in_process if self._client is None else self._on_cluster
        found, seconds = run((theta, seeds, size, sent))
        if self.cancelled:
            raise KeyboardInterrupt
        if isinstance(found, Breakdown):
            hint = "; give Model a longer timeout= if it needs one" if str(found) == "hung" else ""
            return Unsolved(f"the solver {found} after {seconds:.0f} s{hint}")
        if isinstance(found, Exception):
            raise found
        # A quick refusal says nothing of how long a solve takes.
        if not isinstance(found, Unsolved) and not all(map(is_failure, found)):
            self._slowest = max(seconds, self._slowest)
            self._most_samples = max(len(seeds), self._most_samples)
        return found if sent else _reduced(found, reduce)

    def _in_process(self, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        served = (threading.get_ident(), arguments[0].tobytes())
        worker = self._take(served)
        start = time.monotonic()
        try:
            found = worker.call(
                arguments, lambda: self.cancelled or time.monotonic() - start > self._limit(len(arguments[1]))
            )
            with self._lock:
                self._idle[worker] = served
        except Breakdown as breakdown:
            found = breakdown
        return found, time.monotonic() - start

    def _take(self, wanted: tuple[int, bytes]) -> Worker:
        """The one that holds this solution, else this thread's own, else a new one."""
        with self._lock:
            for part in (1, 0):
                for worker, served in self._idle.items():
                    if served[part] == wanted[part]:
                        del self._idle[worker]
                        return worker
            self._workers.append(Worker(self._pickled_steps, self._cores))
            return self._workers[-1]

    def _on_cluster(self, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        future = self._client.submit(
            call_on_cluster, self._pickled_steps, arguments, self._limit(len(arguments[1]))
        )
        while not future.done():
            if self.cancelled:
                future.cancel()
                raise KeyboardInterrupt
            time.sleep(0.01)
        found: tuple[Any, float] = future.result()
        return found

    def close(self) -> None:
        super().close()
        with self._lock:
            for worker in self._workers:
                worker.close()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_solver(model: Model, solver: Solver) -> Model:
    return dataclasses.replace(model, simulate=solver, solve=None)


@contextlib.contextmanager
def solving(model: Any, options: dict[str, Any], notice: Callable[[str], None]) -> Iterator[Any]:
    """The model with its solves in other processes, if it has a solver or the `options` a budget."""
    client = options.pop("client", None)
    has_budget = "solves" in options or "msm.solves" in options
    if not isinstance(model, Model) or model.batched or not (model.solve or has_budget):
        if client is not None:
            raise InputError(
                "a client runs the solves of a Model of your own\n"
                "  fix: give Model a solve=, or this call solves="
            )
        yield model
        return
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"`client` cannot be {client!r}\n  fix: give a dask.distributed.Client")
    steps = _pickled(Steps(model))
    if steps is None and client is not None:
        raise InputError(
            "the model cannot be pickled for the client\n  fix: open files and engines inside solve"
        )
    if steps is None:
        notice("the model cannot be pickled, so it is solved in this process, where a crash ends the run")
        solver = Solver(model)
    else:
        threads = options.setdefault("threads", usable_cores() if client is None else CLUSTER_THREADS)
        solver = Pool(model, steps, threads if isinstance(threads, int) and threads > 0 else 1, client)
    solver.overrides = settings(
        {key: options[key] for key in options if key.split(".")[0] in ("prior", "fixed")}
    )
    with contextlib.closing(solver):
        yield with_solver(model, solver)
