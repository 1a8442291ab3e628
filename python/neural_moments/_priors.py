"""Priors of single parameters. Each may be cut to `lower` and `upper`."""

from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from . import _scipy
from ._core import InputError


@dataclass(frozen=True)
class Distribution:
    """The base of all priors. A bound left out is a built-in model's own, or else the family's."""

    family: ClassVar[str]

    def fields(self) -> dict[str, Any]:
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


@dataclass(frozen=True)
class StudentT(_Bounded):
    """(θ − location) / scale ~ t(df)."""

    family = "student-t"
    df: float
    location: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Cauchy(_Bounded):
    """Student's t with one degree of freedom. `lower=0` gives the half-Cauchy."""

    family = "cauchy"
    location: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Exponential(_Bounded):
    """Density ∝ exp(−rate θ) on positive θ."""

    family = "exponential"
    rate: float


@dataclass(frozen=True)
class InverseGamma(_Bounded):
    """Density ∝ θ^(−shape − 1) exp(−scale / θ)."""

    family = "inverse-gamma"
    shape: float
    scale: float


@dataclass(frozen=True)
class Integers(Distribution):
    """Every whole number from `lower` to `upper`, both included, alike."""

    family = "integers"
    lower: int
    upper: int


@dataclass(frozen=True)
class _Written(Distribution):
    """A prior that is already in a config's form."""

    written: dict[str, Any]

    def fields(self) -> dict[str, Any]:
        return self.written


def distribution(name: str, prior: Any) -> Distribution:
    """The prior of the parameter `name`, from any form that a user may give it in."""
    try:
        if isinstance(prior, range) and prior.step == 1:
            found: Distribution = Integers(prior.start, prior.stop - 1)
        elif _scipy.is_distribution(prior):
            found = _Written(_scipy.fields(prior))
        elif isinstance(prior, range | dict | set):
            raise TypeError("it is no pair of bounds")
        else:
            found = prior if isinstance(prior, Distribution) else Uniform(*prior)
        found.fields()
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"the prior of `{name}` is {prior!r}\n"
            "  fix: give (lower, upper), a Distribution such as Normal(0, 1), or a frozen distribution of"
            " one number from scipy.stats"
        ) from None
    return found
