"""Many data sets in one table, for a Python model."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _core
from ._core import InputError
from ._listener import Listener
from ._model import Array, Model, SimulatorError
from ._observed import Observed, as_read, needs_samples, observe_sample
from ._options import settings
from ._results import matrix
from ._simulator import Simulator
from ._size import Sizes
from ._tables import columns_of, is_path

SPLITTING = ("by", "each_column", "window", "step")


@dataclass(frozen=True)
class ObservedSet:
    """What the compiled module is given: a group with its first and last time, and its data or its fault."""

    label: list[str | None]
    observed: Observed | None
    error: tuple[str, str] = ("", "")


def _failed(label: list[str | None], message: str) -> ObservedSet:
    cause, _, fix = message.partition("\n  fix: ")
    return ObservedSet(label, None, (cause, fix or "check this data set"))


def observe_sets(
    model: Model, data: Any, options: dict[str, Any], listener: Listener
) -> tuple[Simulator, list[ObservedSet]]:
    """The simulator at the commonest size, and each data set's statistics."""
    sizes = Sizes(model, options.get("n"))
    scout = sizes.scout(None)
    form = scout.form
    if not form.holds_numbers() or model.given is not None or model.panel is not None:
        raise InputError(
            "only a model whose samples are tables of numbers, without given= or panel=, can split its data\n"
            "  fix: estimate the data sets in a loop, or write the model as a model file"
        )
    reading = {key: options[key] for key in (*_core.reading_options(), *SPLITTING) if key in options}
    table = data if is_path(data) else columns_of(data)
    outcome = _core.read(
        table, form.columns(), [], lambda _: scout.has_gaps(), settings(reading), True, listener
    )
    used: Counter[Simulator] = Counter()
    # Once n is seen to count rows, one simulator serves every size, and no more trials are spent.
    counter: Simulator | None = None
    sets = []
    for part, values in zip(json.loads(outcome.json()), outcome.buffers(), strict=True):
        label = [part["label"][key] for key in ("set", "first", "last")]
        if part["error"]:
            sets.append(_failed(label, part["error"]))
            continue
        try:
            numbers = _complete(values, scout, options)
            sample = as_read(numbers, part["rows"], data, scout, reading)
            simulator = counter or sizes.matching(scout, sample)
            observed = observe_sample(sample, simulator, options)
            if counter:
                observed = replace(observed, n=len(numbers))
            elif (
                simulator.takes_n
                and not sizes.stated
                and not simulator.varies()
                and simulator.n == len(numbers)
            ):
                counter = simulator
        except (InputError, SimulatorError) as error:
            sets.append(_failed(label, str(error)))
        else:
            used[simulator] += 1
            sets.append(ObservedSet(label, observed))
    return (used.most_common(1)[0][0] if used else scout), sets


def _complete(values: bytes, scout: Simulator, options: dict[str, Any]) -> Array:
    table = matrix(values, scout.form.width)
    if not np.isfinite(table).all() and not needs_samples(options) and not scout.has_gaps():
        raise InputError(
            "some of its values are missing\n  fix: fill them in, or add missing='drop' or 'keep'"
        )
    return table
