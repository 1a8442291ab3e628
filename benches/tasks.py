"""`npe` on three tasks of Lueckmann et al. (2021), scored against their exact posteriors, as Markdown.

python benches/tasks.py [TASK...] [--simulations 10000 100000] [--observations 5] [--seed 1]

python benches/tasks.py --modes [--observations 10] shows instead how the default method weighs the two moons.
It needs scikit-learn. Each observation's θ is drawn from the prior.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier

import neural_moments as nm

Array = NDArray[np.float64]
Rng = np.random.Generator
DRAWS = 2_000


@dataclass(frozen=True)
class Task:
    """The prior is flat on [-bound, bound] in each parameter. `simulate` takes a row for each θ."""

    parameters: int
    bound: float
    simulate: Callable[[Array, Rng], Array]
    exact: Callable[[Array, Rng], Array]


def inside(draws: Array, bound: float) -> Array:
    return draws[(np.abs(draws) <= bound).all(axis=1)][:DRAWS]


def crescent(count: int, rng: Rng) -> Array:
    angle = rng.uniform(-np.pi / 2, np.pi / 2, count)
    radius = rng.normal(0.1, 0.01, count)
    return np.column_stack([radius * np.cos(angle) + 0.25, radius * np.sin(angle)])


def moons(theta: Array, rng: Rng) -> Array:
    shift = np.column_stack([-np.abs(theta[:, 0] + theta[:, 1]), theta[:, 1] - theta[:, 0]])
    return np.asarray(crescent(len(theta), rng) + shift / np.sqrt(2))


def moons_exact(x: Array, rng: Rng) -> Array:
    """The noise leaves two solutions for θ, and the map's Jacobian is constant."""
    shift = (x - crescent(500 * DRAWS, rng)) * np.sqrt(2)
    shift = shift[shift[:, 0] <= 0]
    total = shift[:, 0] * rng.choice([-1, 1], len(shift))
    return inside(np.column_stack([total - shift[:, 1], total + shift[:, 1]]) / 2, 1)


def mixture(theta: Array, rng: Rng) -> Array:
    return rng.normal(theta, rng.choice([1.0, 0.1], (len(theta), 1)))


def mixture_exact(x: Array, rng: Rng) -> Array:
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


def slcp_exact(x: Array, rng: Rng) -> Array:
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


TASKS = {
    "two-moons": Task(2, 1, moons, moons_exact),
    "gaussian-mixture": Task(2, 10, mixture, mixture_exact),
    "slcp": Task(5, 3, slcp, slcp_exact),
}


def two_sample_score(exact: Array, ours: Array) -> float:
    """The cross-validated accuracy with which a classifier tells the two apart."""
    points = (np.vstack([exact, ours]) - exact.mean(axis=0)) / exact.std(axis=0)
    labels = np.repeat([0, 1], [len(exact), len(ours)])
    classifier = MLPClassifier((10 * exact.shape[1],) * 2, max_iter=10_000, random_state=1)
    folds = KFold(5, shuffle=True, random_state=1)
    return float(cross_val_score(classifier, points, labels, cv=folds, n_jobs=-1).mean())


def score(name: str, simulations: int, seed: list[int]) -> float:
    task = TASKS[name]
    rng = np.random.default_rng(seed)
    x = task.simulate(rng.uniform(-task.bound, task.bound, (1, task.parameters)), rng)[0]
    prior = {f"theta{j + 1}": (-task.bound, task.bound) for j in range(task.parameters)}
    model = nm.Model(prior, task.simulate, statistics=lambda batch: batch, batched=True, name=name)
    start = time.perf_counter()
    estimate = nm.estimate(model, x, method="npe", simulations=simulations, seed=seed[1], quiet=True)
    seconds = time.perf_counter() - start
    found = two_sample_score(task.exact(x, rng), estimate.draws)
    print(f"{name}, {simulations}: {found:.3f} in {seconds:.0f} s {list(estimate.warnings)}", file=sys.stderr)
    return found


def modes(seed: list[int]) -> str:
    """The upper moon's share, ours and exact, and our mass nearer the mirror line than 99% of theirs."""
    rng = np.random.default_rng(seed)
    x = moons(rng.uniform(-1, 1, (1, 2)), rng)[0]
    model = nm.Model({"theta1": (-1, 1), "theta2": (-1, 1)}, moons, lambda batch: batch, batched=True)
    estimate = nm.estimate(model, x, quiet=True)
    ours, exact = estimate.draws.sum(axis=1), moons_exact(x, rng).sum(axis=1)
    between = np.abs(ours) < np.quantile(np.abs(exact), 0.01)
    shares = [estimate.weights @ (ours > 0), np.mean(exact > 0), estimate.weights @ between]
    return (
        f"| {seed[1]} | " + " | ".join(f"{share:.3f}" for share in shares) + f" | {list(estimate.warnings)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--simulations", nargs="+", type=int, default=[10_000, 100_000])
    parser.add_argument("--observations", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--modes", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", nm.EstimationWarning)
    if given.modes:
        print("| Observation | Upper moon | Exact | Between | Warnings |\n| --- | --- | --- | --- | --- |")
        with tempfile.TemporaryDirectory() as os.environ["SNM_HOME"]:
            for index in range(given.observations):
                print(modes([given.seed, index + 1]), flush=True)
        return
    print("| Simulations |", " | ".join(given.tasks), "|\n| --- |" + " --- |" * len(given.tasks))
    for simulations in given.simulations:
        with tempfile.TemporaryDirectory() as os.environ["SNM_HOME"]:
            seeds = [[given.seed, index + 1] for index in range(given.observations)]
            means = [np.mean([score(name, simulations, seed) for seed in seeds]) for name in given.tasks]
        print(f"| {simulations:,} |", " | ".join(f"{mean:.3f}" for mean in means), "|", flush=True)


if __name__ == "__main__":
    main()
