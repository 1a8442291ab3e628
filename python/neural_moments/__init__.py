"""Estimate any model you can simulate, with intervals that cover.

A model is a built-in name, the path of a model file or config, or a `Model` of your own. Keyword options are
the keys of a config, such as `fixed={"rho": 0.9}`, and the flags of `snm`, such as `ess=1000`.
"""

from ._api import (
    check,
    choose,
    compare,
    coverage,
    estimate,
    generate,
    merge,
    models,
    select,
    simulate,
    statistics,
    train,
)
from ._bands import Bands
from ._choice import ModelChoice
from ._core import VERSION, InputError, RunError
from ._figures import Figures
from ._model import Model, SimulatorError
from ._model_file import ModelFile
from ._prediction import Outcome, Prediction
from ._priors import (
    Beta,
    Cauchy,
    Distribution,
    Exponential,
    Gamma,
    Integers,
    InverseGamma,
    LogNormal,
    Normal,
    Power,
    StudentT,
    Uniform,
)
from ._result import EstimationWarning
from ._results import (
    Check,
    Comparison,
    Coverage,
    Estimate,
    Estimates,
    Net,
    Selection,
    Table,
)
from ._summary import Evidence, Summary

__version__ = VERSION

__all__ = [
    "Bands",
    "Beta",
    "Cauchy",
    "Check",
    "Comparison",
    "Coverage",
    "Distribution",
    "Estimate",
    "Estimates",
    "EstimationWarning",
    "Evidence",
    "Exponential",
    "Figures",
    "Gamma",
    "InputError",
    "Integers",
    "InverseGamma",
    "LogNormal",
    "Model",
    "ModelChoice",
    "ModelFile",
    "Net",
    "Normal",
    "Outcome",
    "Power",
    "Prediction",
    "RunError",
    "Selection",
    "SimulatorError",
    "StudentT",
    "Summary",
    "Table",
    "Uniform",
    "check",
    "choose",
    "compare",
    "coverage",
    "estimate",
    "generate",
    "merge",
    "models",
    "select",
    "simulate",
    "statistics",
    "train",
]
