"""Shows notes and progress on stderr while a long call runs."""

import sys
import time

from ._simulator import Simulator


class Listener:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.simulator: Simulator | None = None
        self._shown = time.monotonic()
        self._width = 0
        self.warnings: list[str] = []

    def _line(self, text: str) -> None:
        if text or self._width:
            print("\r" + text.ljust(self._width), end="" if text else "\r", file=sys.stderr, flush=True)
        self._width = len(text)

    def notice(self, text: str) -> None:
        if not self.quiet:
            self._line("")
            print(f"note: {text}", file=sys.stderr)

    def warn(self, code: str, message: str) -> None:
        if f"{code}: {message}" not in self.warnings:
            self.warnings.append(f"{code}: {message}")

    def progress(self, task: str, done: int, total: int) -> None:
        is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        if done >= total:
            self._line("")
        elif is_watched and not self.quiet and time.monotonic() - self._shown > 0.3:
            self._shown = time.monotonic()
            self._line(f"{task} [{'=' * (30 * done // total):30}] {done}/{total}")

    def clear(self) -> None:
        self._line("")

    def cancel(self) -> None:
        self._line("")
        if self.simulator:
            self.simulator.cancelled = True
            if self.simulator.solver:
                self.simulator.solver.close()
