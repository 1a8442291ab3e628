"""Results. Each prints as `snm` does, and `to_dict()` gives what `snm --json` does."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _core, _prediction
from ._bands import Bands, tracked
from ._model import Array, Model
from ._prediction import Outcomes, Prediction
from ._result import Result, Shown, frame, restore, warn
from ._summary import Evidence, Summary, as_row, summary_of

PathLike = str | os.PathLike[str]
# Older pickles call it by this name.
_restore = restore


def matrix(buffer: bytes, width: int) -> Array:
    return np.frombuffer(buffer).reshape(-1, width).copy()


class _Reported(Shown):
    def report(self, path: PathLike | None = None) -> str:
        """The HTML report, which is also written to `path` if that is given."""
        page = self._outcome.html()
        if path is not None:
            temporary = Path(f"{os.fspath(path)}.{os.getpid()}.tmp")
            temporary.write_text(page, encoding="utf-8")
            temporary.replace(path)
        return page


class Estimate(_Reported):
    """A posterior. `estimate["rho"]` is one parameter's `Summary`.

    Attributes:
        summaries: The free parameters and then the derived quantities, by name.
        draws: One draw per row, in that order, sorted by chain.
        weights: The draws' weights, which sum to one.
        warnings: Reasons for doubt, from each code to its message.
        simulations: The samples that the method simulated.
        approximate: Whether it comes from the slow-simulator mode.
        evidence: The marginal likelihood, if the estimate rests on a likelihood.
        neural: The neural estimate of each free parameter, if this one is its correction by the likelihood.
    """

    def __init__(self, outcome: _core.Outcome, model: object = None) -> None:
        super().__init__(outcome)
        self._model = model if isinstance(model, Model) else None
        self.summaries: dict[str, Summary] = {
            found["name"]: summary_of(found) for found in self._fields["parameters"] + self._fields["derived"]
        }
        draws, weights = outcome.buffers()
        self.draws: Array = matrix(draws, len(self.summaries))
        self.weights: Array = matrix(weights, 1).ravel()
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }
        self.simulations: int = self._fields["simulations"]
        self.approximate: bool = self._fields["approximate"]
        evidence, neural = self._fields["evidence"], self._fields["neural"]
        self.evidence: Evidence | None = evidence and Evidence(evidence["log"], evidence["se"])
        self.neural: dict[str, Summary] | None = neural and {
            found["name"]: summary_of(found) for found in neural["parameters"]
        }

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
        rows = [
            as_row(summary, ("mean", "median", "sd", "ess", "rhat")) for summary in self.summaries.values()
        ]
        return frame(rows, index=list(self.summaries)).rename_axis("parameter")

    @staticmethod
    def load(folder: PathLike) -> Estimate:
        """Opens a folder that `save` or `snm estimate --out` wrote."""
        return Estimate(_core.load_estimate(folder))

    def moments(self) -> Any:
        """A DataFrame of the data's moments against the model's, with 95% bands and t ratios."""
        import pandas

        table = pandas.read_csv(
            io.StringIO(self._table("csv", "moments")), dtype={"moment": str}, keep_default_na=False
        )
        table["moment"] = table["moment"].str.removeprefix("'")
        return table.set_index("moment").rename(
            columns={"95% band lower": "lower95", "95% band upper": "upper95"}
        )

    def _local(self, key: str) -> tuple[Array, list[str], list[str]]:
        """One of the matrices at the estimate, with the names of the moments and of the parameters."""
        found = self._fields.get("sensitivity")
        if found is None:
            raise _core.InputError(
                "this estimate does not match a few moments as they are\n"
                "  fix: use moments='raw', or give moments= and cov="
            )
        moments, parameters = (
            [part["name"] for part in parts] for parts in (found["moments"], self._fields["parameters"])
        )
        return np.array(found[key]), moments, parameters

    def sensitivity(self, *, standardised: bool = False) -> Any:
        """A DataFrame of each estimate's slope in each of the data's moments, or that in standard errors."""
        slopes, moments, parameters = self._local("slopes")
        if standardised:
            errors = [moment["se"] for moment in self._fields["sensitivity"]["moments"]]
            slopes = slopes * errors / np.sqrt(np.diag(self._local("covariance")[0]))[:, None]
        return frame(slopes, parameters, moments)

    def jacobian(self) -> Any:
        """A DataFrame of the slope of each of the model's moments in each parameter."""
        return frame(*self._local("jacobian"))

    def covariance(self) -> Any:
        """A DataFrame of the parameters' covariance: the posterior's, or the sandwich of `smd`."""
        names = [parameter["name"] for parameter in self._fields["parameters"]]
        if self[names[0]].ess is None and "sensitivity" in self._fields:
            return frame(self._local("covariance")[0], names, names)
        return frame(
            np.atleast_2d(np.cov(self.draws[:, : len(names)].T, aweights=self.weights, ddof=0)), names, names
        )

    def predict(
        self,
        outcome: Outcomes = None,
        *,
        change: Mapping[str, Any] | None = None,
        covariates: Any = None,
        samples: int = 1000,
        n: int | None = None,
        seed: int = 1,
        model: Model | None = None,
    ) -> Prediction:
        """Samples from the posterior predictive, with `outcome(sample)` summarised.

        Each starts afresh, as the data did. `forecast` goes on from their last row.

        With a `change`, each sample is made again from the same shocks. It maps a parameter, a covariate or a
        further argument of the simulator to a new value, or to text such as `"+=0.1"` or `"*=1.1"`; for a
        `Model`, a function of the old value serves too. An estimate of a `Model` that was loaded or unpickled
        needs that `model` again.
        """
        model = model or self._model
        if not isinstance(samples, int | np.integer) or samples < 2:
            raise _core.InputError(
                f"`samples` cannot be {samples!r}\n  fix: give a whole number of 2 or more"
            )
        if isinstance(model, Model):
            names = [parameter["name"] for parameter in self._fields["prior"]]
            if names != list(model.prior):
                raise _core.InputError(
                    f"the estimate is of {', '.join(names)}\n  fix: give the model that was estimated"
                )
            theta = matrix(self._outcome.draw_thetas(samples, seed), len(names))
            changes = {**(change or {}), **(covariates if covariates is not None else {})}
            prediction = _prediction.of_own(model, n or self._fields["n"], theta, changes, outcome, seed)
        else:
            options = {"predict.samples": samples, "n": n, "seed": seed, "covariates": covariates}
            given = {key: value for key, value in options.items() if value is not None}
            prediction = _prediction.of_named(self._outcome, change or {}, outcome, given)
        warn(prediction.warnings)
        return prediction

    def states(self, *, filtered: bool = False, theta: Any = None, **options: Any) -> Bands:
        """Every variable of a model file at every row, given all the data, or if `filtered` those so far.

        θ is integrated out, unless `theta` holds it at one value.
        """
        options |= {"states.filtered": filtered, "states.theta": theta}
        bands = tracked("states", self._outcome, options)
        warn(bands.warnings)
        return bands

    def forecast(
        self,
        ahead: int | None = None,
        *,
        quantiles: float | Iterable[float] = (),
        covariates: Any = None,
        change: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Bands:
        """Every variable of a model file in the rows `ahead` of the data, and `sum(y)` for each observed y.

        `covariates` are those of the rows to come. A `change` is as in `predict`, and shares the shocks.
        """
        levels = np.atleast_1d(list(quantiles) if isinstance(quantiles, Iterable) else quantiles)
        changes = [_prediction.as_text(*pair) for pair in (change or {}).items()]
        options |= {"ahead": ahead, "quantiles": levels, "covariates": covariates, "change": changes or None}
        bands = tracked("forecast", self._outcome, options)
        warn(bands.warnings)
        return bands

    def draws_to_pandas(self) -> Any:
        """A DataFrame of the draws and their `weight`, indexed by chain and draw."""
        import pandas

        length = len(self.draws) // max(self._outcome.chains(), 1)
        index = pandas.MultiIndex.from_arrays(
            np.divmod(np.arange(len(self.draws)), length), names=["chain", "draw"]
        )
        return frame(np.column_stack([self.weights, self.draws]), index, ["weight", *self.summaries])

    def to_arviz(self) -> Any:
        """An `InferenceData`, or from ArviZ 1 a `DataTree`. Weighted draws are resampled."""
        import arviz

        draws, chains = self.draws, self._outcome.chains()
        if np.ptp(self.weights) > 0:
            count = round(1 / float(self.weights @ self.weights))
            draws = draws[np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)]
        if not chains:
            draws = np.random.default_rng(0).permutation(draws)
        by_chain = draws.reshape(max(chains, 1), -1, draws.shape[1])
        groups = {"posterior": {name: by_chain[..., j] for j, name in enumerate(self.summaries)}}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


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
        return frame(rows, columns=self._csv.partition("\n")[0].split(","))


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
        return frame(rows).rename(columns={"name": "parameter"})


class Selection(Result):
    """The statistics `selected` by the best run, their `loss`, and each one's `frequency` over the runs."""

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.selected: list[str] = self._fields["selected"]
        self.loss: float = self._fields["loss"]
        self.frequency: dict[str, float] = self._fields["frequency"]

    def save(self, path: PathLike) -> None:
        """Writes the file that `selection=` and `snm --selection` take."""
        self._outcome.save(path)


class Check(Result):
    """A trial of a simulator: whether it is `ok`, and its `problems` and `warnings` from code to message.

    `likelihood` is the kind that the model has, such as `"kalman"`, or `None`.
    """

    def __init__(self, outcome: _core.Outcome, remark: str | None = None) -> None:
        super().__init__(outcome)
        self._remark = remark
        if remark:
            self._fields["warnings"].append({"code": "changing-shape", "message": remark})
        self.ok: bool = self._fields["ok"]
        self.likelihood: str | None = self._fields["likelihood"]
        self.problems: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["problems"]
        }
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self), *self._outcome.pack(), self._remark)

    def __repr__(self) -> str:
        return super().__repr__() + (f"\nNote (changing-shape): {self._remark}" if self._remark else "")


class Net(Result):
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


class Table(Result):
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
        return frame(
            np.hstack([self.theta, self.statistics]), columns=self.parameter_names + self.statistic_names
        )

    def __repr__(self) -> str:
        names = ", ".join(self.parameter_names)
        return f"{len(self.theta)} pairs of {names} and {len(self.statistic_names)} statistics"
