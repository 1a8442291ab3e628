"""The solves that estimagic's least-squares optimisers take to come near an optimum. `optimisers.rs` runs it.

Each line in is a problem. Each line out asks for residuals at a point of the unit cube, or gives the counts.
"""

import contextlib
import json
import sys
import warnings
from typing import Any

import numpy as np
import optimagic
from numpy.typing import NDArray

Array = NDArray[np.float64]
ALGORITHMS = ["nag_dfols", "pounders", "scipy_ls_trf", "tranquilo_ls"]
MOST_SOLVES = 600
ANSWERS = sys.stdout


class Ended(BaseException):
    """It passes through the optimiser's own handling of errors."""


def ask(request: dict[str, Any]) -> None:
    print(json.dumps(request), file=ANSWERS, flush=True)


def solves(algorithm: str, optimum: Array, tolerance: Array) -> int | None:
    """Those after which its best point so far is within the tolerance, from the middle of the prior."""
    losses: list[float] = []
    found: list[int] = []

    def residuals(point: Array) -> Array:
        ask({"point": point.tolist()})
        own = np.array(json.loads(sys.stdin.readline()))
        losses.append(float(own @ own))
        if losses[-1] == min(losses) and (np.abs(point - optimum) <= tolerance).all():
            found.append(len(losses))
        if found or len(losses) >= MOST_SOLVES:
            raise Ended
        return own

    cube = optimagic.Bounds(np.zeros(len(optimum)), np.ones(len(optimum)))
    criterion = optimagic.mark.least_squares(residuals)
    with contextlib.suppress(Ended):
        optimagic.minimize(criterion, np.full(len(optimum), 0.5), algorithm, bounds=cube)
    return found[0] if found else None


def main() -> None:
    warnings.simplefilter("ignore")
    sys.stdout = sys.stderr
    while line := sys.stdin.readline():
        optimum, tolerance = (np.array(own) for own in json.loads(line))
        ask({"counts": {algorithm: solves(algorithm, optimum, tolerance) for algorithm in ALGORITHMS}})


if __name__ == "__main__":
    main()
