"""Seven tasks of Lueckmann et al. (2021), each with its simulator and draws from its exact posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import neural_moments as nm

Array = NDArray[np.float64]
Rng = np.random.Generator
DRAWS = 2_000
# The sd of the linear tasks' noise, and of the normal one's prior.
LINEAR_SD = np.sqrt(0.1)
# The means and sds of the logs of the parameters.
SIR_PRIOR = np.array([np.log([0.4, 0.125]), [0.5, 0.2]])
PREDATOR_PRIOR = np.array([[-0.125, -3, -0.125, -3], [0.5] * 4])


@dataclass(frozen=True)
class Task:
    """`simulate` takes a row for each θ. `exact` takes the data, and the θ that gave them as a start."""

    prior: list[nm.Uniform | nm.Normal | nm.LogNormal]
    simulate: Callable[[Array, Rng], Array]
    exact: Callable[[Array, Array, Rng], Array]

    def draw(self, rng: Rng) -> Array:
        def one(own: nm.Uniform | nm.Normal | nm.LogNormal) -> float:
            if isinstance(own, nm.Uniform):
                return rng.uniform(own.lower, own.upper)
            return (
                rng.normal(own.mean, own.sd)
                if isinstance(own, nm.Normal)
                else rng.lognormal(own.mu, own.sigma)
            )

        return np.array([one(own) for own in self.prior])


def inside(draws: Array, bound: float) -> Array:
    return draws[(np.abs(draws) <= bound).all(axis=1)][:DRAWS]


def crescent(count: int, rng: Rng) -> Array:
    angle = rng.uniform(-np.pi / 2, np.pi / 2, count)
    radius = rng.normal(0.1, 0.01, count)
    return np.column_stack([radius * np.cos(angle) + 0.25, radius * np.sin(angle)])


def moons(theta: Array, rng: Rng) -> Array:
    shift = np.column_stack([-np.abs(theta[:, 0] + theta[:, 1]), theta[:, 1] - theta[:, 0]])
    return np.asarray(crescent(len(theta), rng) + shift / np.sqrt(2))


def moons_exact(x: Array, _: Array, rng: Rng) -> Array:
    """The noise leaves two solutions for θ, and the map's Jacobian is constant."""
    shift = (x - crescent(500 * DRAWS, rng)) * np.sqrt(2)
    shift = shift[shift[:, 0] <= 0]
    total = shift[:, 0] * rng.choice([-1, 1], len(shift))
    return inside(np.column_stack([total - shift[:, 1], total + shift[:, 1]]) / 2, 1)


def mixture(theta: Array, rng: Rng) -> Array:
    return rng.normal(theta, rng.choice([1.0, 0.1], (len(theta), 1)))


def mixture_exact(x: Array, _: Array, rng: Rng) -> Array:
    return inside(mixture(np.tile(x, (500 * DRAWS, 1)), rng), 10)


def slcp(theta: Array, rng: Rng) -> Array:
    first, other = rng.standard_normal((2, len(theta), 4))
    rho = np.tanh(theta[:, 4:])
    second = rho * first + np.sqrt(1 - rho**2) * other
    points = [theta[:, :1] + theta[:, 2:3] ** 2 * first, theta[:, 1:2] + theta[:, 3:4] ** 2 * second]
    return np.stack(points, axis=2).reshape(len(theta), 8)


def slcp_log_likelihood(theta: Array, x: Array) -> Array:
    sds = theta[:, 2:4] ** 2
    rho = np.tanh(theta[:, 4])
    a, b = ((x.reshape(1, 4, 2) - theta[:, None, :2]) / sds[:, None]).transpose(2, 0, 1)
    distance = (a**2 - 2 * rho[:, None] * a * b + b**2).sum(axis=1) / (1 - rho**2)
    value = -distance / 2 - 4 * np.log(sds).sum(axis=1) - 2 * np.log(1 - rho**2)
    return np.where((np.abs(theta) <= 3).all(axis=1), value, -np.inf)


def slcp_exact(x: Array, _: Array, rng: Rng) -> Array:
    """A Metropolis chain for each draw, from a weighted sample of the prior, then mirrored at random."""
    pool = rng.uniform(-3, 3, (1_000_000, 5))
    pool[:, 2:4] = np.abs(pool[:, 2:4])
    logs = slcp_log_likelihood(pool, x)
    weights = np.exp(logs - logs.max())
    theta = rng.choice(pool, DRAWS, p=weights / weights.sum())
    current = slcp_log_likelihood(theta, x)
    for step in range(3_000):
        if step < 1_000:
            sds = theta.std(axis=0) + 1e-3
        moved = theta + sds * np.exp(rng.uniform(-3, 0.3, (DRAWS, 1))) * rng.standard_normal(theta.shape)
        moved[:, 2:4] = np.abs(moved[:, 2:4])
        offered = slcp_log_likelihood(moved, x)
        accepted = np.log(rng.random(DRAWS)) < offered - current
        theta[accepted] = moved[accepted]
        current[accepted] = offered[accepted]
    theta[:, 2:4] *= rng.choice([-1, 1], (DRAWS, 2))
    return theta


def linear(theta: Array, rng: Rng) -> Array:
    return rng.normal(theta, LINEAR_SD)


def linear_exact(x: Array, _: Array, rng: Rng) -> Array:
    return rng.normal(x / 2, LINEAR_SD / np.sqrt(2), (DRAWS, len(x)))


def linear_uniform_exact(x: Array, _: Array, rng: Rng) -> Array:
    law = stats.truncnorm((-1 - x) / LINEAR_SD, (1 - x) / LINEAR_SD, x, LINEAR_SD)
    return np.asarray(law.rvs((DRAWS, len(x)), random_state=rng))


def ten_states(slope: Callable[[Array], Array], state: Array, apart: float, steps: int) -> Array:
    """The first `state` and nine more, `apart` in time, by so many Runge–Kutta `steps` each."""
    h = apart / steps
    states = [state]
    for _ in range(9):
        for _ in range(steps):
            a = slope(state)
            b = slope(state + h / 2 * a)
            c = slope(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
        states.append(state)
    return np.stack(states, axis=2)


def infected(theta: Array) -> Array:
    """The share of a million people, every 17 days. The state is the logs of the shares S and I."""
    beta, gamma = theta.T

    def slope(logs: Array) -> Array:
        return np.array([-beta * np.exp(logs[1]), beta * np.exp(logs[0]) - gamma])

    start = np.log([[1 - 1e-6], [1e-6]]) * np.ones(len(theta))
    return np.asarray(np.exp(ten_states(slope, start, 17, 34)[1]))


def sir(theta: Array, rng: Rng) -> Array:
    return rng.binomial(1_000, infected(theta)).astype(float)


def sir_exact(x: Array, truth: Array, rng: Rng) -> Array:
    return by_importance(lambda theta: stats.binom.logpmf(x, 1_000, infected(theta)), SIR_PRIOR, truth, rng)


def log_populations(theta: Array) -> Array:
    """Of the prey at ten times, and then of the predators."""
    alpha, beta, gamma, delta = theta.T

    def slope(logs: Array) -> Array:
        return np.array([alpha - beta * np.exp(logs[1]), delta * np.exp(logs[0]) - gamma])

    return np.hstack(list(ten_states(slope, np.log([[30.0], [1.0]]) * np.ones(len(theta)), 2.1, 42)))


def predators(theta: Array, rng: Rng) -> Array:
    return rng.lognormal(np.clip(log_populations(theta), np.log(1e-10), np.log(1e4)), 0.1)


def predators_exact(x: Array, truth: Array, rng: Rng) -> Array:
    return by_importance(
        lambda theta: stats.norm.logpdf(np.log(x), log_populations(theta), 0.1), PREDATOR_PRIOR, truth, rng
    )


def by_importance(log_terms: Callable[[Array], Array], prior: Array, start: Array, rng: Rng) -> Array:
    """Adaptive importance sampling of log θ from a Student t. Weights are tempered until a tenth count."""
    mean, covariance = np.log(start), 0.03**2 * np.eye(len(start))
    for count in [DRAWS] * 8 + [20 * DRAWS]:
        proposal = stats.multivariate_t(mean, covariance, df=6, seed=rng)
        logs = proposal.rvs(count)
        ratios = log_terms(np.exp(logs)).sum(axis=1) + stats.norm.logpdf(logs, *prior).sum(axis=1)
        ratios = np.nan_to_num(ratios - proposal.logpdf(logs), nan=-np.inf)
        for power in 0.7 ** np.arange(40):
            weights = np.exp(power * (ratios - ratios.max()))
            weights /= weights.sum()
            if 1 / (weights @ weights) > count / 10:
                break
        mean, covariance = weights @ logs, np.cov(logs.T, aweights=weights)
    if power < 1:
        raise RuntimeError("the reference posterior has too few effective draws")
    return np.asarray(np.exp(rng.choice(logs, DRAWS, replace=False, p=weights)))


TASKS = {
    "two-moons": Task([nm.Uniform(-1, 1)] * 2, moons, moons_exact),
    "gaussian-mixture": Task([nm.Uniform(-10, 10)] * 2, mixture, mixture_exact),
    "slcp": Task([nm.Uniform(-3, 3)] * 5, slcp, slcp_exact),
    "linear": Task([nm.Normal(0, LINEAR_SD)] * 10, linear, linear_exact),
    "linear-uniform": Task([nm.Uniform(-1, 1)] * 10, linear, linear_uniform_exact),
    "sir": Task([nm.LogNormal(*own) for own in SIR_PRIOR.T], sir, sir_exact),
    "lotka-volterra": Task([nm.LogNormal(*own) for own in PREDATOR_PRIOR.T], predators, predators_exact),
}
