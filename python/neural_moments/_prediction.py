"""Samples from the posterior predictive, and counterfactuals."""

from __future__ import annotations

import dataclasses
import functools
import html
import inspect
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._containers import fields, is_failure, is_series, numbers
from ._core import InputError
from ._listener import Listener
from ._model import Array, Model
from ._options import settings
from ._simulator import Simulator
from ._statistics import Statistics
from ._summary import Summary, as_row, summary_of
from ._tables import as_file

Function = Callable[[Any], Any]
Outcomes = Function | Mapping[str, Function] | None


@dataclass(frozen=True)
class Outcome:
    """A function of a sample: as things are, after the change, and the second less the first."""

    baseline: Summary
    changed: Summary | None
    effect: Summary | None


class Prediction:
    """Predictive samples. `prediction["name"]` is one `Outcome`.

    Attributes:
        outcomes: Each outcome, by name.
        theta: Every parameter's value behind each sample, before any change.
        baseline: One sample for each row of `theta`. They are not kept if the call gave an `outcome`.
        changed: The same from the same shocks after the change; empty if there is none.
        warnings: Reasons for doubt, from each code to its message.
    """

    def __init__(self, theta: Array, arms: list[Iterable[Any]], outcome: Outcomes, usual: Function) -> None:
        self.theta = theta
        kept = [list(arm) for arm in arms] if outcome is None else []
        self.baseline: list[Any] = kept[0] if kept else []
        self.changed: list[Any] = kept[1] if len(kept) > 1 else []
        self.outcomes, left_out = _summarised(outcome or usual, kept or arms)
        self.warnings: dict[str, str] = {}
        if left_out:
            self.warnings["failed-simulations"] = (
                f"{left_out} samples had an outcome that is not finite, and were left out of it in both arms."
            )

    def summarise(self, outcome: Function | Mapping[str, Function]) -> dict[str, Outcome]:
        """Further outcomes, from the samples that were kept."""
        if not self.baseline:
            raise InputError("the samples were not kept\n  fix: call predict without outcome=")
        return _summarised(outcome, [arm for arm in (self.baseline, self.changed) if arm])[0]

    def __getitem__(self, name: str) -> Outcome:
        return self.outcomes[name]

    def _rows(self) -> dict[tuple[str, str], Summary]:
        return {
            (name, arm): summary
            for name, outcome in self.outcomes.items()
            for arm, summary in vars(outcome).items()
            if summary
        }

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each outcome and arm."""
        import pandas

        rows = {key: as_row(summary, ("mean", "median", "sd")) for key, summary in self._rows().items()}
        return pandas.DataFrame.from_dict(rows, orient="index").rename_axis(["outcome", "arm"])

    def _cells(self) -> list[list[str]]:
        rows = [
            [*key, f"{s.mean:.4g}", f"{s.sd:.3g}", "[{:.4g}, {:.4g}]".format(*s.intervals[95])]
            for key, s in self._rows().items()
        ]
        return [["outcome", "arm", "mean", "sd", "95% interval"], *rows]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in self._cells())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _named(outcome: Function | Mapping[str, Function], sample: Any) -> Any:
    if isinstance(outcome, Mapping):
        return {name: function(sample) for name, function in outcome.items()}
    found = outcome(sample)
    if isinstance(found, Mapping) or is_series(found):
        return {str(name): value for name, value in found.items()}
    name = getattr(outcome, "__name__", "")
    return {name if name.isidentifier() else "outcome": found}


def _summarised(
    outcome: Function | Mapping[str, Function], arms: Iterable[Iterable[Any]]
) -> tuple[dict[str, Outcome], int]:
    """The outcomes, and the number of draws at which one is not finite."""
    found = [[None if is_failure(sample) else _named(outcome, sample) for sample in arm] for arm in arms]
    first = next((values for values in found[0] if values is not None), None)
    if first is None:
        raise _core.RunError("every simulation failed\n  fix: give the model that was estimated")
    form = Statistics(first, batched=False)
    baseline, *changed = (np.vstack([form.rows(values, 1) for values in arm]) for arm in found)
    outcomes = {}
    for j, name in enumerate(form.names):
        arms_found = json.loads(
            _core.summarise(name, baseline[:, j].tolist(), changed[0][:, j].tolist() if changed else [])
        )
        outcomes[name] = Outcome(
            **{arm: summary and summary_of(summary) for arm, summary in arms_found.items()}
        )
    return outcomes, int((~np.isfinite(np.hstack([baseline, *changed])).all(axis=1)).sum())


def _means_and_sds(columns: Mapping[Any, Any]) -> dict[str, float]:
    found = {}
    for name, column in columns.items():
        values = numbers(column)
        if values is not None and values.size == 1:
            found[str(name)] = values.item()
        elif values is not None:
            found |= {
                f"mean of {name}": float(np.nanmean(values)),
                f"sd of {name}": float(np.nanstd(values, ddof=1)),
            }
    return found


def _usual_outcomes(sample: Any) -> dict[str, float]:
    if is_series(sample) and sample.index.dtype.kind not in "iM":
        return _means_and_sds(dict(sample.items()))
    if fields(sample) is None and np.ndim(sample) == 2:
        return _means_and_sds({f"column {j + 1}": column for j, column in enumerate(np.asarray(sample).T)})
    return _means_and_sds(fields(sample) or {"y": sample})


def _applied(name: str, change: Any, old: Any) -> Any:
    """A change is a new value, a function of the old one, or text such as `"+=0.1"` or `"*=1.1"`."""
    if callable(change):
        return change(old)
    step = (
        re.fullmatch(r"([-+*])=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)", change) if isinstance(change, str) else None
    )
    if step is None:
        return change
    if old is inspect.Parameter.empty:
        raise InputError(f"`{name}` has no value to change\n  fix: give its new value")
    size = float(step[2])
    return {"+": old + size, "-": old - size, "*": old * size}[step[1]]


def _changed(model: Model, theta: Array, change: Mapping[str, Any]) -> tuple[Model, Array]:
    """A name is that of a parameter, or of a further argument of the simulator or the solver."""
    steps = {"simulate": (model.simulate, 2)} | ({"solve": (model.solve, 1)} if model.solve else {})
    further = {
        step: dict(list(inspect.signature(function).parameters.items())[first:])
        for step, (function, first) in steps.items()
    }
    arguments = {name: argument for own in further.values() for name, argument in own.items()}
    theta = theta.copy()
    keywords = {}
    for name, new in change.items():
        if name in model.prior:
            j = list(model.prior).index(name)
            theta[:, j] = _applied(name, new, theta[:, j])
        elif name in arguments and name != "n":
            keywords[name] = _applied(name, new, arguments[name].default)
        else:
            known = ", ".join([*model.prior, *(name for name in arguments if name != "n")])
            raise InputError(
                f"`{name}` is neither a parameter nor an argument of the simulator\n  fix: use one of {known}"
            )
    changed: dict[str, Any] = {
        step: functools.partial(
            function, **{name: keywords[name] for name in keywords.keys() & further[step]}
        )
        for step, (function, _) in steps.items()
    }
    return dataclasses.replace(model, **changed), theta


def _samples(model: Model, n: int, theta: Array, seed: int) -> Iterator[Any]:
    # No statistics are needed, and automatic ones would ask for a table.
    simulator = Simulator(dataclasses.replace(model, statistics=len), n)
    seeds = np.random.SeedSequence(seed).generate_state(len(theta), np.uint64).tolist()
    return map(simulator.sample, theta, seeds)


def of_own(
    model: Model, n: int, theta: Array, change: Mapping[str, Any], outcome: Outcomes, seed: int
) -> Prediction:
    arms: list[Iterable[Any]] = [_samples(model, n, theta, seed)]
    if change:
        other, moved = _changed(model, theta, change)
        arms.append(_samples(other, n, moved, seed))
    usual = model.statistics if callable(model.statistics) and not model.batched else _usual_outcomes
    return Prediction(theta, arms, outcome, usual)


def as_text(name: str, change: Any) -> str:
    if isinstance(change, str):
        return name + change if "=" in change else f"{name}={change}"
    if callable(change) or np.ndim(change):
        raise InputError(
            f"`{name}` cannot be changed so here\n  fix: give a number, or text such as '+=0.1' or '*=1.1'"
        )
    return f"{name}={float(change)!r}"


def of_named(
    estimate: _core.Outcome, change: Mapping[str, Any], outcome: Outcomes, options: dict[str, Any]
) -> Prediction:
    """For a built-in model, a model file or a program, which the estimate's own config names."""
    with tempfile.TemporaryDirectory() as folder:
        estimate.save(folder)
        if not Path(folder, "config.toml").exists():
            raise InputError(
                "the estimate's model is in Python code, which is not saved with it\n  fix: give model="
            )
        if change:
            options["change"] = [as_text(*pair) for pair in change.items()]
        if "covariates" in options:
            options["covariates"] = as_file(options["covariates"], Path(folder, "covariates.csv"))
        found = _core.predict(folder, settings(options, "predict"), Listener(quiet=True))
    about = json.loads(found.json())
    theta, *buffers = found.buffers()
    names = about["columns"]
    samples = [np.frombuffer(buffer).reshape(-1, len(names)).copy() for buffer in buffers]
    shown = [table[:, 0] if len(names) == 1 else dict(zip(names, table.T, strict=True)) for table in samples]
    count = len(shown) // (2 if about["changes"] else 1)
    arms: list[Iterable[Any]] = [arm for arm in (shown[:count], shown[count:]) if arm]
    prediction = Prediction(
        np.frombuffer(theta).reshape(count, -1).copy(),
        arms,
        outcome,
        lambda sample: _means_and_sds(sample if len(names) > 1 else {names[0]: sample}),
    )
    prediction.warnings |= {warning["code"]: warning["message"] for warning in about["warnings"]}
    return prediction
