"""One quantity's posterior, and a model's evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Summary:
    """The posterior of one parameter. `intervals` is keyed by level: 90, 95 and 99."""

    name: str
    mean: float
    median: float
    sd: float
    ess: float | None
    rhat: float | None
    intervals: dict[int, tuple[float, float]]


@dataclass(frozen=True)
class Evidence:
    """The log of the data's marginal likelihood, and the Monte Carlo standard error of that."""

    log: float
    se: float


def summary_of(found: dict[str, Any]) -> Summary:
    intervals = {int(level): (low, high) for level, (low, high) in found["intervals"].items()}
    return Summary(
        **{key: found[key] for key in ("name", "mean", "median", "sd", "ess", "rhat")}, intervals=intervals
    )


def as_row(summary: Summary, keys: tuple[str, ...]) -> dict[str, float]:
    row = {key: getattr(summary, key) for key in keys}
    for level, (low, high) in summary.intervals.items():
        row |= {f"lower{level}": low, f"upper{level}": high}
    return row
