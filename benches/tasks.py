"""A budget of simulations on seven tasks of Lueckmann et al. (2021), against their exact posteriors.

python benches/tasks.py [TASK...] [--simulations 1000 10000] [--observations 5] [--seed 1]

python benches/tasks.py --modes [--observations 10] shows instead how the default method weighs the two moons.
It needs scikit-learn. Each observation's θ is drawn from the prior.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings

import numpy as np
from lueckmann import DRAWS, TASKS, Array, moons, moons_exact
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier

import neural_moments as nm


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
    truth = task.draw(rng)
    x = task.simulate(truth[None], rng)[0]
    prior = {f"theta{j + 1}": own for j, own in enumerate(task.prior)}
    model = nm.Model(prior, task.simulate, statistics=lambda batch: batch, batched=True, name=name)
    start = time.perf_counter()
    estimate = nm.estimate(model, x, simulations=simulations, seed=seed[1], quiet=True)
    seconds = time.perf_counter() - start
    found = two_sample_score(task.exact(x, truth, rng), estimate.draws[:DRAWS])
    print(f"{name}, {simulations}: {found:.3f} in {seconds:.0f} s {list(estimate.warnings)}", file=sys.stderr)
    return found


def modes(seed: list[int]) -> str:
    """The upper moon's share, ours and exact, and our mass nearer the mirror line than 99% of theirs."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(-1, 1, 2)
    x = moons(truth[None], rng)[0]
    model = nm.Model({"theta1": (-1, 1), "theta2": (-1, 1)}, moons, lambda batch: batch, batched=True)
    estimate = nm.estimate(model, x, quiet=True)
    ours, exact = estimate.draws.sum(axis=1), moons_exact(x, truth, rng).sum(axis=1)
    between = np.abs(ours) < np.quantile(np.abs(exact), 0.01)
    shares = [estimate.weights @ (ours > 0), np.mean(exact > 0), estimate.weights @ between]
    return (
        f"| {seed[1]} | " + " | ".join(f"{share:.3f}" for share in shares) + f" | {list(estimate.warnings)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--simulations", nargs="+", type=int, default=[1_000, 10_000])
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
    print("| Simulations |", " | ".join(given.tasks), "| Mean |\n| --- | --- |" + " --- |" * len(given.tasks))
    for simulations in given.simulations:
        with tempfile.TemporaryDirectory() as os.environ["SNM_HOME"]:
            seeds = [[given.seed, index + 1] for index in range(given.observations)]
            means = [np.mean([score(name, simulations, seed) for seed in seeds]) for name in given.tasks]
        print(
            f"| {simulations:,} |",
            " | ".join(f"{mean:.3f}" for mean in [*means, np.mean(means)]),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
