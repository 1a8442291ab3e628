"""What a user's `statistics` returns, as rows of numbers in one order."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._containers import fields, has_text_labels, is_failure, is_series, numbers
from ._model import Array

# The usual types of a statistic, which need no second look.
SCALARS = {float, int, np.float64, np.int64}


class Mismatch(ValueError):
    """Statistics that are not those the model first gave."""


def _labelled(found: Any) -> dict[Any, Any] | None:
    """Its values by name, if it has names."""
    if type(found) is dict:
        return found
    if isinstance(found, float):
        return None
    # The labels of other series may be rows of the sample, which say nothing of the statistic.
    is_counts = is_series(found) and found.name in ("count", "proportion")
    return dict(found.items()) if is_counts or has_text_labels(found) else fields(found)


def _are_scalars(found: Any) -> bool:
    return type(found) in (list, tuple) and SCALARS.issuperset(map(type, found))


def _values(found: Any) -> Array:
    """A copy, since the user's function may reuse its output."""
    if type(found) is np.ndarray or isinstance(found, float):
        return np.array(found, dtype=np.float64)
    values = numbers(found)
    if values is None:
        raise TypeError(f"the statistics are a {type(found).__name__} that does not hold only numbers")
    return values


class Statistics:
    """Learns the names and sizes of the statistics from those of one sample, or of a batch of one."""

    def __init__(self, first: Any, batched: bool) -> None:
        self.batched = batched
        labelled = _labelled(first)
        self.parts = labelled and {name: Statistics(part, batched) for name, part in labelled.items()}
        self.size: int = (
            sum(part.size for part in self.parts.values()) if self.parts else self._flat(first, 1).shape[1]
        )
        self.names = [f"w{j + 1}" for j in range(self.size)]
        # Only a dict's names are shown. Saved nets know all others by their numbers.
        if self.parts and isinstance(first, Mapping):
            self.names = [
                f"{name}{j + 1 if part.size > 1 else ''}"
                for name, part in self.parts.items()
                for j in range(part.size)
            ]

    def _flat(self, found: Any, count: int) -> Array:
        if not self.batched and _are_scalars(found):
            return np.array([found], dtype=np.float64)
        if self.batched or not isinstance(found, list | tuple):
            values = _values(found)
        else:
            # A list may mix numbers and arrays.
            values = np.concatenate([_values(part).ravel() for part in found])
        if self.batched and values.shape[:1] != (count,):
            raise ValueError(f"the statistics have the shape {values.shape} instead of ({count}, p)")
        return values.reshape(count, values.size // count)

    def rows(self, found: Any, count: int) -> Array:
        """A row for each of `count` samples. A lone NaN stands for a failed simulation."""
        if is_failure(found):
            return np.full((count, self.size), math.nan)
        labelled = _labelled(found) if self.parts else None
        if self.parts and labelled is not None:
            if labelled.keys() != self.parts.keys():
                raise Mismatch(f"the statistics {list(labelled)} instead of {list(self.parts)}")
            ordered = [labelled[name] for name in self.parts]
            if self.batched or len(ordered) != self.size or not _are_scalars(ordered):
                parts = zip(self.parts.values(), ordered, strict=True)
                return np.hstack([part.rows(value, count) for part, value in parts])
            found = ordered
        rows = self._flat(found, count)
        if rows.shape[1] != self.size:
            raise Mismatch(f"{rows.shape[1]} statistics instead of {self.size}")
        return rows
