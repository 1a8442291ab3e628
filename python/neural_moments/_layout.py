"""A model's samples as tables for the library: its own columns, then its covariates, then a panel's keys."""

from typing import Any

import numpy as np

from ._containers import fields, is_failure, is_series, numbers
from ._core import InputError
from ._form import Form
from ._model import Array, Model


def _names_columns(value: Any) -> list[str] | None:
    """The names in `value`, if it may be names of the sample's own columns and not values."""
    names = [value] if isinstance(value, str) else value
    are_names = (
        isinstance(names, list | tuple) and len(set(map(type, names))) == 1 and isinstance(names[0], str)
    )
    return list(names) if are_names and len(set(names)) == len(names) else None


def _covariates(given: Any) -> dict[str, Array]:
    parts = fields(given)
    if parts is None and is_series(given) and given.name is not None:
        parts = {given.name: given}
    if parts is None:
        values = numbers(given)
        columns = [given] if values is None or values.ndim != 2 else list(values.T)
        parts = {"x" if len(columns) == 1 else f"x{j + 1}": column for j, column in enumerate(columns)}
    found = {}
    for name, part in parts.items():
        values = numbers(part)
        if values is None or values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(
                f"`{name}` in given= is not a column of finite numbers\n"
                "  fix: give a row for each observation, with categories as dummies and no missing value"
            )
        found[str(name)] = values
    return found


def _keys(panel: Any) -> dict[str, Array]:
    """Units and times, each numbered in its order."""
    if hasattr(panel, "nlevels"):
        parts = [panel.get_level_values(level) for level in range(panel.nlevels)]
    elif (named := fields(panel)) is not None:
        parts = list(named.values())
    else:
        parts = list(panel) if isinstance(panel, tuple) and np.ndim(panel[0]) else [panel]
    if len(parts) > 2 or any(np.ndim(part) != 1 for part in parts):
        raise InputError("panel= is not one or two columns\n  fix: give each row's unit, or (units, times)")
    try:
        codes = [np.unique(np.asarray(part), return_inverse=True)[1] for part in parts]
    except TypeError:
        raise InputError(
            "panel= has missing or mixed labels\n  fix: give every row a label of one kind"
        ) from None
    return {name: code.astype(np.float64) for name, code in zip(("unit", "period"), codes, strict=False)}


def held_rows(model: Model) -> int | None:
    """The number of rows that the model's covariates or panel have, if it has either."""
    for value, read in ((model.given, _covariates), (model.panel, _keys)):
        if value is not None and _names_columns(value) is None:
            return len(next(iter(read(value).values())))
    return None


class Layout:
    """Attributes are those of a description in the library."""

    def __init__(self, model: Model, form: Form) -> None:
        self._form = form
        self.columns = form.columns()
        self._held: list[Array] = []
        self.covariates = self._add(model.given, _covariates, "given")
        self.keys = self._add(model.panel, _keys, "panel")
        self.covariates += self.keys
        # Saved nets know the columns of an array or a data frame by their numbers.
        is_numbered = form.rows is not None and model.columns is None and not self.covariates
        self.plain_columns = form.numbered_columns() if is_numbered else None
        if len({len(column) for column in self._held}) > 1:
            raise InputError(
                "the columns of given= and panel= differ in length\n  fix: give one row for each"
            )

    def _add(self, value: Any, read: Any, keyword: str) -> list[str]:
        if value is None:
            return []
        own = self._form.columns()
        if (names := _names_columns(value)) is not None:
            if unknown := [name for name in names if name not in own]:
                raise InputError(
                    f"{keyword}= names {unknown}, and the samples' columns of numbers are {own}\n"
                    "  fix: name some of those, or give the values themselves"
                )
            return names
        parts = read(value)
        self._held += parts.values()
        added = [f"{name} ({keyword})" if name in self.columns else name for name in parts]
        self.columns += added
        return added

    def table(self, sample: Any) -> Array:
        if is_failure(sample):
            return np.full((1, len(self.columns)), np.nan)
        own = self._form.table(sample)
        if not self._held:
            return own
        if len(own) != len(self._held[0]):
            raise ValueError(f"a sample has {len(own)} rows, and given= or panel= has {len(self._held[0])}")
        return np.column_stack([own, *self._held])

    def sample(self, table: bytes) -> Any:
        """The model's own part of a table, in the form that its simulator gives."""
        own = np.frombuffer(table).reshape(-1, len(self.columns))[:, : self._form.width]
        return self._form.sample(own.copy())
