"""Results. Each prints as `snm` does, and `to_dict()` gives what `snm --json` does."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _core
from ._model import Array

PathLike = str | os.PathLike[str]


class EstimationWarning(UserWarning):
    """A reason to doubt a result."""


def matrix(buffer: bytes, width: int) -> Array:
    return np.frombuffer(buffer).reshape(-1, width).copy()


def _frame(*arguments: Any, **options: Any) -> Any:
    import pandas

    return pandas.DataFrame(*arguments, **options)


class _Result:
    def __init__(self, outcome: _core.Outcome) -> None:
        self._outcome = outcome
        self._fields: dict[str, Any] = json.loads(outcome.json())

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        return dict(json.loads(json.dumps(self._fields)))

    def __repr__(self) -> str:
        return self._outcome.text().rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), *self._outcome.pack())


def _restore(kind: type[_Result], name: str, pieces: list[bytes], *more: Any) -> _Result:
    """Pickles call it by this name."""
    return kind(_core.unpack(name, pieces), *more)


class _Reported(_Result):
    def report(self, path: PathLike | None = None) -> str:
        """The HTML report, which is also written to `path` if that is given."""
        page = self._outcome.html()
        if path is not None:
            temporary = Path(f"{os.fspath(path)}.{os.getpid()}.tmp")
            temporary.write_text(page, encoding="utf-8")
            temporary.replace(path)
        return page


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


class Estimate(_Reported):
    """A posterior. `estimate["rho"]` is one parameter's `Summary`.

    Attributes:
        summaries: The free parameters and then the derived quantities, by name.
        draws: One draw per row, in that order, sorted by chain.
        weights: The draws' weights, which sum to one.
        warnings: Reasons for doubt, from each code to its message.
        simulations: The samples that the method simulated.
        approximate: Whether it comes from the slow-simulator mode.
    """

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.summaries: dict[str, Summary] = {}
        for found in self._fields["parameters"] + self._fields["derived"]:
            intervals = {int(level): (low, high) for level, (low, high) in found["intervals"].items()}
            plain = {key: found[key] for key in ("name", "mean", "median", "sd", "ess", "rhat")}
            self.summaries[found["name"]] = Summary(**plain, intervals=intervals)
        draws, weights = outcome.buffers()
        self.draws: Array = matrix(draws, len(self.summaries))
        self.weights: Array = matrix(weights, 1).ravel()
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }
        self.simulations: int = self._fields["simulations"]
        self.approximate: bool = self._fields["approximate"]

    def __getitem__(self, name: str) -> Summary:
        return self.summaries[name]

    def __repr__(self) -> str:
        return "\n".join(
            [super().__repr__(), *(f"warning ({c}): {text}" for c, text in self.warnings.items())]
        )

    def save(self, folder: PathLike) -> None:
        """Writes the result, its draws and its report, as `snm estimate --out` does."""
        self._outcome.save(folder)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each parameter."""
        rows = {}
        for name, summary in self.summaries.items():
            rows[name] = {key: getattr(summary, key) for key in ("mean", "median", "sd", "ess", "rhat")}
            for level, (low, high) in summary.intervals.items():
                rows[name] |= {f"lower{level}": low, f"upper{level}": high}
        return _frame(list(rows.values()), index=list(rows)).rename_axis("parameter")

    def draws_to_pandas(self) -> Any:
        """A DataFrame of the draws and their `weight`, indexed by chain and draw."""
        import pandas

        length = len(self.draws) // max(self._outcome.chains(), 1)
        index = pandas.MultiIndex.from_arrays(
            np.divmod(np.arange(len(self.draws)), length), names=["chain", "draw"]
        )
        return _frame(np.column_stack([self.weights, self.draws]), index, ["weight", *self.summaries])

    def to_arviz(self) -> Any:
        """An `InferenceData`. ArviZ has no weights, so weighted draws are resampled."""
        import arviz

        draws, chains = self.draws, self._outcome.chains()
        if np.ptp(self.weights) > 0:
            count = round(1 / float(self.weights @ self.weights))
            draws = draws[np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)]
        if not chains:
            draws = np.random.default_rng(0).permutation(draws)
        by_chain = draws.reshape(max(chains, 1), -1, draws.shape[1])
        return arviz.from_dict(posterior={name: by_chain[..., j] for j, name in enumerate(self.summaries)})


class Estimates(_Reported):
    """One method on many data sets. `warnings` has each code once, and says which data sets raised it."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        table, doubts = outcome.buffers()
        self._csv = table.decode()
        self.warnings: dict[str, str] = {found["code"]: found["message"] for found in json.loads(doubts)}

    def __len__(self) -> int:
        return len(self._fields["sets"])

    def save(self, folder: PathLike) -> None:
        """Writes the result, its table and its report, as `snm estimate --out` does."""
        self._outcome.save(folder)

    def to_csv(self) -> str:
        """The table that `snm estimate` prints."""
        return self._csv

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each data set and parameter, and one for each data set that failed."""
        rows = []
        for found in self._fields["sets"]:
            shared = {key: found[key] for key in ("set", "first", "last", "n", "fit_p_value", "error")}
            shared["warnings"] = " ".join(warning["code"] for warning in found["warnings"])
            for summary in found["parameters"] or [{}]:
                row = shared | summary | {"parameter": summary.get("name")}
                for level, (low, high) in summary.get("intervals", {}).items():
                    row |= {f"lower{level}": low, f"upper{level}": high}
                rows.append(row)
        return _frame(rows, columns=self._csv.partition("\n")[0].split(","))


class Comparison(_Reported):
    """Several methods on one sample: their `estimates` and `failures`, by names such as `"cue:neural"`."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        rows = outcome.rows()
        self._names = [name for name, _, _ in rows]
        self.estimates: dict[str, Estimate] = {name: Estimate(found) for name, found, _ in rows if found}
        self.failures: dict[str, str] = {name: cause for name, _, cause in rows if cause}

    def save(self, folder: PathLike) -> None:
        """Writes the results, their draws and the report, as `snm compare --out` does."""
        self._outcome.save(folder)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each method and parameter."""
        import pandas

        frames = {}
        for name, row in zip(self._names, self._fields["rows"], strict=True):
            if estimate := self.estimates.get(name):
                distance = pandas.Series(
                    dict(zip(estimate.summaries, row["distance"] or [], strict=False)), dtype=float
                )
                cost = {"simulations": estimate.simulations, "seconds": row["seconds"]}
                frames[name] = estimate.to_pandas().assign(from_exact=distance, **cost)
        return pandas.concat(frames, names=["method"])


class Coverage(_Reported):
    """A Monte Carlo study of `reps` replications, of which the first method `failed` some."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.reps: int = self._fields["reps"]
        self.failed: int = self._fields["failed"]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each method and parameter."""
        rows = []
        for method in [self._fields, *self._fields["others"]]:
            for found in method["parameters"] + method["derived"]:
                row = {key: method[key] for key in ("method", "moments")}
                row |= {key: found[key] for key in ("name", "true", "bias", "rmse", "gap")}
                rows.append(
                    row | {key + level: x for key in ("coverage", "width") for level, x in found[key].items()}
                )
        return _frame(rows).rename(columns={"name": "parameter"})


class Selection(_Result):
    """The statistics `selected` by the best run, their `loss`, and each one's `frequency` over the runs."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.selected: list[str] = self._fields["selected"]
        self.loss: float = self._fields["loss"]
        self.frequency: dict[str, float] = self._fields["frequency"]

    def save(self, path: PathLike) -> None:
        """Writes the file that `selection=` and `snm --selection` take."""
        self._outcome.save(path)


class Check(_Result):
    """A trial of a simulator: whether it is `ok`, and its `problems` and `warnings` from code to message."""

    def __init__(self, outcome: _core.Outcome, remark: str | None = None) -> None:
        super().__init__(outcome)
        self._remark = remark
        if remark:
            self._fields["warnings"].append({"code": "changing-shape", "message": remark})
        self.ok: bool = self._fields["ok"]
        self.problems: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["problems"]
        }
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), *self._outcome.pack(), self._remark)

    def __repr__(self) -> str:
        return super().__repr__() + (f"\nNote (changing-shape): {self._remark}" if self._remark else "")


class Net(_Result):
    """A trained net, with each parameter's `held_out_rmse`. Its file is the one that `snm train` writes.

    A net of posteriors also has the `held_out_coverage` of its 90% intervals, and `warnings` if that is off.
    """

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.held_out_rmse: dict[str, float] = dict(
            zip(self._fields["parameters"], self._fields["rmse"], strict=True)
        )
        self.held_out_coverage: dict[str, float] = dict(
            zip(self._fields["parameters"], self._fields["coverage"] or [], strict=False)
        )
        doubt = self._fields["warning"]
        self.warnings: dict[str, str] = {doubt["code"]: doubt["message"]} if doubt else {}

    @staticmethod
    def load(source: PathLike | bytes) -> Net:
        """Reads a net from its file, or from that file's contents."""
        return Net(_core.load_net(source))

    def save(self, path: PathLike) -> None:
        """Writes it as safetensors."""
        self._outcome.save(path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Net.load, (self._outcome.buffers()[0],)

    def __repr__(self) -> str:
        return "a net with held-out RMSE " + ", ".join(f"{k} {x:.3g}" for k, x in self.held_out_rmse.items())


class Table(_Result):
    """Pairs from the prior: `theta` and `statistics`, a row each, less the simulations that `failed`."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.parameter_names: list[str] = self._fields["parameters"]
        self.statistic_names: list[str] = self._fields["statistics"]
        self.failed: int = self._fields["failed"]
        theta, statistics = outcome.buffers()
        self.theta: Array = matrix(theta, len(self.parameter_names))
        self.statistics: Array = matrix(statistics, len(self.statistic_names))

    def save(self, path: PathLike) -> None:
        """Writes safetensors or CSV, by the extension."""
        self._outcome.save(path)

    def to_pandas(self) -> Any:
        """A DataFrame of θ and then W."""
        return _frame(
            np.hstack([self.theta, self.statistics]), columns=self.parameter_names + self.statistic_names
        )

    def __repr__(self) -> str:
        names = ", ".join(self.parameter_names)
        return f"{len(self.theta)} pairs of {names} and {len(self.statistic_names)} statistics"
