"""States and forecasts."""

from pathlib import Path
from typing import Any

from . import _core
from ._attend import attended
from ._options import settings
from ._result import Shown, frame
from ._tables import as_file

LABELS = ("unit", "time", "t", "variable", "arm")


class Bands(Shown):
    """The law of each variable at each row. `bands["h"]` is one variable's DataFrame, indexed by time.

    Attributes:
        variables: Their names.
        warnings: Reasons for doubt, from each code to its message.
    """

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.variables: list[str] = list(dict.fromkeys(row["variable"] for row in self._fields["rows"]))
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }

    def to_csv(self) -> str:
        """The table that `snm states` and `snm forecast` write."""
        return self._outcome.buffers()[0].decode()

    def to_pandas(self) -> Any:
        """The same as a DataFrame. Times that are all numbers, or all dates as 2024-01-31, are typed."""
        levels = [f"q{level}" for level in self._fields["quantiles"]]
        rows = []
        for found in self._fields["rows"]:
            row = {key: found[key] for key in (*LABELS, "mean", "median", "sd")}
            for level, (low, high) in found["intervals"].items():
                row |= {f"lower{level}": low, f"upper{level}": high}
            rows.append(row | dict(zip(levels, found["quantiles"], strict=True)))
        table = frame(rows).dropna(axis="columns", how="all")
        return table.assign(**{key: _typed(table[key]) for key in ("unit", "time") if key in table})

    def __getitem__(self, variable: str) -> Any:
        if variable not in self.variables:
            raise KeyError(f"there is no variable `{variable}`; use one of {', '.join(self.variables)}")
        table = self.to_pandas()
        index = [key for key in ("arm", "unit", "time" if "time" in table else "t") if key in table]
        return table[table.pop("variable") == variable].set_index(index)


def _typed(labels: Any) -> Any:
    import pandas

    if labels.str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?").all():
        return pandas.to_numeric(labels)
    if labels.str.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?").all():
        return pandas.to_datetime(labels, format="ISO8601")
    return labels


def tracked(verb: str, estimate: _core.Outcome, options: dict[str, Any]) -> Bands:
    options = {key: value for key, value in options.items() if value is not None}
    with attended(options.pop("quiet", False)) as (listener, folder):
        if "covariates" in options:
            options["covariates"] = as_file(options["covariates"], Path(folder, "covariates.csv"))
        return Bands(_core.track(verb, estimate, settings(options, verb), listener))
