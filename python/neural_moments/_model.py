"""A user's own model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import RunError
from ._priors import Distribution

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Model:
    """A prior, a simulator, and statistics of its samples.

    Attributes:
        prior: Each parameter's name, in the order of θ, with its `(lower, upper)` or its `Distribution`.
        simulate: `simulate(theta, rng)` gives one sample, drawing only from `rng`. If it has an
            argument `n`, it is told the number of observations.
        statistics: `statistics(sample)` gives a fixed number of values, or a dict of named ones; a
            value that is not finite marks a failed simulation. Or a list of ready-made statistics, such as
            `["moments", "ar(2)"]`; empty means the usual ones.
        batched: Whether both functions take and give arrays with one sample per first index.
        n: The number of observations when there are no data to say.
        name: The name in results and nets.
        constraint: A test that θ must pass, beyond its bounds.
        derived: Functions of θ to report beside it, by name.
    """

    prior: Mapping[str, tuple[float, float] | Distribution]
    simulate: Callable[..., Any]
    statistics: Callable[[Any], ArrayLike | Mapping[str, ArrayLike]] | Sequence[str] = ()
    _: KW_ONLY
    batched: bool = False
    n: int | None = None
    name: str = "model"
    constraint: Callable[[Array], bool] | None = None
    derived: Mapping[str, Callable[[Array], float]] = field(default_factory=dict)


class SimulatorError(RunError):
    """A model's own code raised an exception, which is this one's `__cause__`, or gave the wrong shape."""

    def __init__(self, message: str, theta: dict[str, float]) -> None:
        super().__init__(message, theta)
        self.theta = theta

    def __str__(self) -> str:
        return f"{self.args[0]}, at θ = {self.theta}"
