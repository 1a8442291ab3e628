"""A process that solves and simulates, so that a solver that hangs or crashes costs only its solve."""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

# The variables by which numerical libraries are told how many threads to use.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
START = "from neural_moments._worker import serve; serve()"


class Breakdown(Exception):
    """The process hung or crashed, and has been ended."""


class Worker:
    """Calls one `function`, which is given pickled. It keeps any state of that function's between calls."""

    def __init__(self, function: bytes, cores: int) -> None:
        self.function = function
        defaults = dict.fromkeys(THREAD_VARIABLES, str(cores))
        # It must find the modules that the function's pickle names.
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-c", START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**defaults, **os.environ, "PYTHONPATH": path},
            # Ctrl-C is then the caller's alone, and one signal ends whatever the solver has started.
            start_new_session=True,
        )
        self._unsent = [function]

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, arguments: tuple[Any, ...], is_late: Callable[[], bool]) -> Any:
        """The function's result, or the exception that it raised. It is ended as soon as it `is_late`."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        is_over, has_hung = threading.Event(), threading.Event()

        def watch() -> None:
            while not is_over.wait(0.05):
                if is_late():
                    has_hung.set()
                    self._kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            for message in (*self._unsent, pickle.dumps(arguments)):
                pickle.dump(message, requests)
            requests.flush()
            self._unsent = []
            reply = pickle.load(replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.close()
            cause = "hung" if has_hung.is_set() else f"crashed with exit code {self._process.returncode}"
            raise Breakdown(cause) from None
        finally:
            is_over.set()
        return pickle.loads(reply)

    def _kill(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform != "win32" and self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()

    def close(self) -> None:
        self._kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe is not None
                pipe.close()


def serve() -> None:
    """The other end. What the model prints goes to stderr."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    pickled, function = waiting.get(), None
    while True:
        arguments = waiting.get()
        try:
            function = function or pickle.loads(pickled)
            reply = cloudpickle.dumps(function(*pickle.loads(arguments)))
        except Exception as error:
            reply = _pickled(error, traceback.format_exc())
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


def _listen(requests: IO[bytes], waiting: "queue.SimpleQueue[bytes]") -> None:
    """Ends the process when its caller has gone, even in the middle of a solve."""
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        os._exit(0)


def _pickled(error: Exception, trace: str) -> bytes:
    """A traceback does not survive pickling, and some exceptions do not either."""
    error.__dict__["__notes__"] = [f"In the worker process:\n{trace}"]
    try:
        reply: bytes = cloudpickle.dumps(error)
        pickle.loads(reply)
    except Exception:
        return pickle.dumps(RuntimeError(trace))
    return reply


_on_cluster = threading.local()


def call_on_cluster(function: bytes, arguments: tuple[Any, ...], seconds: float) -> tuple[Any, float]:
    """A task's result and its seconds. It runs in a process of its own, which is kept for the next task."""
    worker: Worker | None = getattr(_on_cluster, "worker", None)
    if worker is None or worker.function != function or not worker.is_alive:
        if worker is not None:
            worker.close()
        worker = _on_cluster.worker = Worker(function, cores=1)
        atexit.register(worker.close)
    start = time.monotonic()
    try:
        result = worker.call(arguments, lambda: time.monotonic() - start > seconds)
    except Breakdown as breakdown:
        result = breakdown
    return result, time.monotonic() - start
