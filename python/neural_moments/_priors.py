"""Priors of single parameters. Each may be cut to `lower` and `upper`."""

from dataclasses import asdict, dataclass, field
from typing import ClassVar


@dataclass(frozen=True)
class Distribution:
    """The base of all priors. A bound left out is a built-in model's own, or else the family's."""

    family: ClassVar[str]

    def fields(self) -> dict[str, float | str]:
        """The prior as a config writes it."""
        given = {key: float(value) for key, value in asdict(self).items() if value is not None}
        return {"distribution": self.family, **given}


@dataclass(frozen=True)
class Uniform(Distribution):
    """Flat. A pair `(lower, upper)` means the same."""

    family = "uniform"
    lower: float
    upper: float


@dataclass(frozen=True)
class _Bounded(Distribution):
    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Normal(_Bounded):
    """N(mean, sd²)."""

    family = "normal"
    mean: float
    sd: float


@dataclass(frozen=True)
class LogNormal(_Bounded):
    """log θ ~ N(mu, sigma²)."""

    family = "log-normal"
    mu: float
    sigma: float


@dataclass(frozen=True)
class Beta(_Bounded):
    """Density ∝ θ^(a − 1) (1 − θ)^(b − 1) on (0, 1)."""

    family = "beta"
    a: float
    b: float


@dataclass(frozen=True)
class Gamma(_Bounded):
    """Density ∝ θ^(shape − 1) exp(−θ / scale)."""

    family = "gamma"
    shape: float
    scale: float


@dataclass(frozen=True)
class Power(_Bounded):
    """Density ∝ θ^exponent on positive θ. It needs bounds that make it proper."""

    family = "power"
    exponent: float
