"""Distributions of `scipy.stats` as a config writes them: as our own family, or else as a table."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

# A table's edges are the quantiles at these normal scores, a 32nd of an sd apart.
SCORES = np.linspace(-6, 6, 385)
# A discrete distribution with more values than this shares its mass evenly among neighbours.
MOST_VALUES = 2_000


def is_distribution(prior: object) -> bool:
    return hasattr(prior, "cdf") and (hasattr(prior, "ppf") or hasattr(prior, "icdf"))


def _arguments(frozen: Any) -> dict[str, float]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    return {name: float(value) for name, value in given.items()}


def _own_family(name: str, loc: float, scale: float, **shapes: float) -> dict[str, Any] | None:
    line = {"location": loc, "scale": scale}
    match name:
        case "uniform":
            return {"distribution": "uniform", "lower": loc, "upper": loc + scale}
        case "norm":
            return {"distribution": "normal", "mean": loc, "sd": scale}
        case "halfnorm":
            return {"distribution": "normal", "mean": loc, "sd": scale, "lower": loc}
        case "truncnorm":
            cuts = {"lower": loc + scale * shapes["a"], "upper": loc + scale * shapes["b"]}
            return {"distribution": "normal", "mean": loc, "sd": scale, **cuts}
        case "t" if math.isfinite(shapes["df"]):
            return {"distribution": "student-t", "df": shapes["df"], **line}
        case "cauchy":
            return {"distribution": "cauchy", **line}
        case "halfcauchy":
            return {"distribution": "cauchy", **line, "lower": loc}
        case "randint":
            return {
                "distribution": "integers",
                "lower": loc + shapes["low"],
                "upper": loc + shapes["high"] - 1,
            }
        case _ if loc != 0:
            return None
        case "expon":
            return {"distribution": "exponential", "rate": 1 / scale}
        case "gamma":
            return {"distribution": "gamma", "shape": shapes["a"], "scale": scale}
        case "invgamma":
            return {"distribution": "inverse-gamma", "shape": shapes["a"], "scale": scale}
        case "lognorm":
            return {"distribution": "log-normal", "mu": math.log(scale), "sigma": shapes["s"]}
        case "beta" if scale == 1:
            return {"distribution": "beta", "a": shapes["a"], "b": shapes["b"]}
        case "loguniform" | "reciprocal":
            return {
                "distribution": "power",
                "exponent": -1,
                "lower": scale * shapes["a"],
                "upper": scale * shapes["b"],
            }
    return None


def _table(prior: Any, name: str) -> dict[str, Any]:
    quantile = prior.ppf if hasattr(prior, "ppf") else prior.icdf
    points = np.unique([*quantile([NormalDist().cdf(score) for score in SCORES])])
    # SciPy's newer classes all have both functions, and a transformed one's `pmf` never returns.
    may_be_whole = hasattr(prior, "pmf") and not (hasattr(prior, "pdf") and np.any(points % 1))
    whole = may_be_whole and bool(prior.pmf(points[0]) > 0)
    if whole:
        if np.any(points % 1):
            raise ValueError("its values are not whole numbers")
        if points[-1] - points[0] < MOST_VALUES:
            points = np.arange(points[0], points[-1] + 1)
        points = np.union1d(points, points - 1)
    else:
        points = np.unique([*points, *prior.support()])
        points = points[np.isfinite(points)]
        # Quantiles alone would pass over a stretch that has no mass.
        low, high = quantile([0.01, 0.99])
        points = np.union1d(points, np.linspace(low, high, len(SCORES)))
    levels = np.maximum.accumulate(prior.cdf(points))
    edges = points + 0.5 if whole else points
    table = {"name": name, "whole": whole, "edges": edges.tolist(), "levels": levels.tolist()}
    return {"distribution": "tabulated", "table": table}


def fields(prior: Any) -> dict[str, Any]:
    """Raises ValueError or TypeError unless it is a proper distribution of one number."""
    if not math.isfinite(float(prior.median())):
        raise ValueError("its arguments are out of range")
    if not hasattr(prior, "dist"):
        return _table(prior, type(prior).__name__.lower())
    arguments = _arguments(prior)
    shown = ", ".join(f"{name} {value:g}" for name, value in arguments.items())
    return _own_family(prior.dist.name, **arguments) or _table(prior, f"{prior.dist.name}({shown})")
