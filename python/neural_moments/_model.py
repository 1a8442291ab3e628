"""A user's own model."""

import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError, RunError, check_model_text
from ._model_file import ModelFile

Array = NDArray[np.float64]
OwnStatistics = Callable[[Any], ArrayLike | Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Model:
    """A prior, a simulator, and statistics of its samples.

    Attributes:
        prior: Each parameter's name, in the order of θ, with its `(lower, upper)`, its
            `Distribution`, or a frozen distribution of `scipy.stats`.
        simulate: `simulate(theta, rng)` gives one sample, drawing only from `rng`. If it has an
            argument `n`, it is told the number of observations.
        solve: `solve(theta)` does the costly work once for each θ, and `simulate` is then given its result
            in place of θ. It may raise, or give `None`, where it fails.
        timeout: The seconds after which a solve is taken to hang. By default, ten times the slowest so far.
        statistics: Left out, they are automatic. Or `statistics(sample)` gives a fixed number of values, or
            a dict of named ones; a value that is not finite marks a failed simulation. Or a list of
            ready-made names and at most one such function, such as `["auto", mine]`.
        batched: Whether both functions take and give arrays with one sample per first index.
        n: The number of observations when there are no data, or when their shape does not show it.
        given: Covariates, a row for each observation, or the names of the sample's columns that hold them.
        panel: Each row's unit, or `(units, times)`, or the names of the sample's columns that hold them.
        columns: Names for the columns of a sample that is an array, by which those of the data are found.
        name: The name in results and nets.
        constraint: A test that θ must pass, beyond its bounds.
        derived: Functions of θ to report beside it, by name.
        log_likelihood: `log_likelihood(theta, data)`, for one θ and data in the form of a sample. The default
            estimate is corrected with it. With an argument `rng`, it gives the log of an unbiased estimate.
    """

    prior: Mapping[str, Any]
    simulate: Callable[..., Any]
    statistics: OwnStatistics | Sequence[str | OwnStatistics] = ()
    _: KW_ONLY
    batched: bool = False
    n: int | None = None
    name: str = "model"
    constraint: Callable[[Array], bool] | None = None
    derived: Mapping[str, Callable[[Array], float]] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    given: Any = None
    panel: Any = None
    log_likelihood: Callable[..., float] | None = None
    solve: Callable[..., Any] | None = None
    timeout: float | None = None

    @staticmethod
    def parse(text: str, name: str = "model") -> ModelFile:
        """The model that `text` gives in the language of `docs/model-files.md`."""
        if not isinstance(text, str) or not isinstance(name, str):
            raise InputError(
                "a model's text and name must be text\n  fix: pass a file's path as the model itself"
            )
        contents = text.encode(errors="replace")
        check_model_text(name, contents.decode())
        return ModelFile(name, contents)

    def __post_init__(self) -> None:
        is_count = isinstance(self.n, int | np.integer) and self.n > 0
        taken = self.prior if isinstance(self.prior, Mapping) else ()
        are_derived = isinstance(self.derived, Mapping) and all(
            isinstance(name, str) and name not in taken and callable(function)
            for name, function in self.derived.items()
        )
        requirements = {
            "prior": (isinstance(self.prior, Mapping) and _are_names(list(self.prior)), "a dict by name"),
            "simulate": (callable(self.simulate), "a function of theta and rng"),
            "statistics": (
                callable(self.statistics)
                or isinstance(self.statistics, str)
                or _are_statistics(self.statistics),
                "a function of a sample, or a list of ready-made names and at most one function",
            ),
            "n": (self.n is None or is_count, "a whole number of 1 or more"),
            "name": (isinstance(self.name, str), "text"),
            "constraint": (self.constraint is None or callable(self.constraint), "a function of theta"),
            "derived": (are_derived, "a dict of functions of theta, under names that no parameter has"),
            "log_likelihood": (
                self.log_likelihood is None or callable(self.log_likelihood),
                "a function of theta and the data",
            ),
            "solve": (
                self.solve is None or (callable(self.solve) and not self.batched),
                "a function of one theta, without batched=True",
            ),
            "timeout": (
                self.timeout is None or (isinstance(self.timeout, int | float) and self.timeout > 0),
                "a number of seconds",
            ),
            "columns": (self.columns is None or _are_names(self.columns), "a list of names"),
        }
        for name, (holds, takes) in requirements.items():
            if not holds:
                raise InputError(
                    f"`{name}` cannot be {reprlib.repr(getattr(self, name))}\n  fix: give {takes}"
                )


def _are_statistics(parts: object) -> bool:
    if not isinstance(parts, Collection):
        return False
    others = [part for part in parts if not isinstance(part, str)]
    return len(others) <= 1 and all(map(callable, others))


def _are_names(names: object) -> bool:
    return (
        isinstance(names, Collection)
        and not isinstance(names, str)
        and all(isinstance(name, str) for name in names)
    )


class SimulatorError(RunError):
    """A model's own code raised an exception, which is this one's `__cause__`, or gave the wrong shape."""

    def __init__(self, message: str, theta: dict[str, float]) -> None:
        super().__init__(message, theta)
        self.theta = theta

    def __str__(self) -> str:
        return f"{self.args[0]}, at θ = {self.theta}"
