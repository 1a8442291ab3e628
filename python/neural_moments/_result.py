"""What all results share."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

from . import _core
from ._figures import Figures


class EstimationWarning(UserWarning):
    """A reason to doubt a result."""


def warn(doubts: Mapping[str, str]) -> None:
    """Raises each at the line that called the package."""
    for code, message in doubts.items():
        warnings.warn(f"{code}: {message}", EstimationWarning, stacklevel=3)


def frame(*arguments: Any, **options: Any) -> Any:
    import pandas

    return pandas.DataFrame(*arguments, **options)


class Result:
    def __init__(self, outcome: _core.Outcome) -> None:
        self._outcome = outcome
        self._fields: dict[str, Any] = json.loads(outcome.json())

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data."""
        return dict(json.loads(json.dumps(self._fields)))

    def __repr__(self) -> str:
        return self._outcome.text().rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self), *self._outcome.pack())


def restore(kind: type[Result], name: str, pieces: list[bytes], *more: Any) -> Result:
    """Pickles call it by this name, in this module."""
    return kind(_core.unpack(name, pieces), *more)


class Shown(Result):
    def _tables(self) -> Any:
        return json.loads(self._outcome.tables())

    def _table(self, form: str, name: str) -> str:
        tables: dict[str, str] = self._tables()[form]
        if name not in tables:
            raise _core.InputError(
                f"this result has no table `{name}`\n  fix: use one of {', '.join(tables)}"
            )
        return tables[name]

    def _repr_html_(self) -> str:
        return str(self._tables()["html"])

    def plot(self) -> Figures:
        """The report's figures, which a notebook shows."""
        return Figures(self._outcome.plots())

    def to_latex(self, table: str = "table") -> str:
        """A `tabular` that needs only booktabs: the main table, or `"moments"` or `"sensitivity"`."""
        return self._table("latex", table)
