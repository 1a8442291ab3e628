"""A choice among models."""

from typing import Any

from . import _core
from ._result import Shown, frame


class ModelChoice(Shown):
    """Models side by side.

    Attributes:
        probabilities: Each model's, by name, if all were equally likely before.
        best: The name of the most probable.
        accuracy: How often a classifier was right on held-out simulations; `None` if the evidence chose.
        warnings: Reasons for doubt, from each code to its message.
    """

    def __init__(self, outcome: _core.Outcome) -> None:
        super().__init__(outcome)
        self.probabilities: dict[str, float] = {
            model["name"]: model["probability"] for model in self._fields["models"]
        }
        self.best: str = max(self.probabilities, key=self.probabilities.__getitem__)
        self.accuracy: float | None = self._fields["accuracy"]
        self.warnings: dict[str, str] = {
            found["code"]: found["message"] for found in self._fields["warnings"]
        }

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each model."""
        rows = []
        for model in self._fields["models"]:
            row = dict(model)
            for key, name in (("evidence", "log_evidence"), ("predictive_score", "predictive_score")):
                if found := row.pop(key):
                    row |= {name: found["log"], f"{name}_se": found["se"]}
            rows.append(row)
        return frame(rows).set_index("name").dropna(axis="columns", how="all")
