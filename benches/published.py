"""Estimation from published moments: beside estimagic, and the coverage of intervals and of a counterfactual.

`python benches/published.py [--reps 500]`. The comparison needs `pip install estimagic`.

Wages are lognormal, and a worker is unemployed with a chance that rises with the benefit. A survey of 800
workers gives five means and their covariance. The simulator draws 20,000, and both counterfactuals have
closed forms.
"""

import argparse
import functools
import importlib.util
import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import binom, norm

import neural_moments as nm

Array = NDArray[np.floating[Any]]

NAMES = ["unemployed", "log wage", "squared log wage", "wage", "low pay"]
PRIOR = {"mu": (-1.0, 1.0), "sigma": (0.1, 1.0), "slack": (-3.0, 0.0)}
TRUTH = np.array([0.2, 0.5, -1.7])
BENEFIT = 0.4
RISE = 0.2
SURVEY = 800
POPULATION = 20_000


@functools.lru_cache(maxsize=64)
def shocks(seed: int, count: int) -> Array:
    """Kept, since an estimate asks for the same ones at every θ."""
    return np.random.default_rng(seed).standard_normal((2, count), dtype=np.float32)


def workers(theta: Array, draws: Array, benefit: float = BENEFIT) -> list[Array]:
    """An array for each moment. Smooth steps let a gradient method see the shares too."""
    mu, sigma, slack = map(float, theta)
    luck, ability = draws
    log_wage = mu + sigma * ability
    unemployed = 0.5 + 0.5 * np.tanh(20 * (slack + benefit + luck))
    return [unemployed, log_wage, log_wage**2, np.exp(log_wage), 0.5 - 0.5 * np.tanh(10 * (log_wage + 0.3))]


def population(theta: Array, rng: np.random.Generator, benefit: float = BENEFIT) -> dict[str, float]:
    outcomes = workers(theta, shocks(int(rng.integers(2**62)), POPULATION), benefit)
    return {name: float(outcome.mean()) for name, outcome in zip(NAMES, outcomes, strict=True)}


MODEL = nm.Model(PRIOR, population)


def survey(seed: int) -> tuple[Any, Any]:
    rows = np.array(workers(TRUTH, np.random.default_rng([7, seed]).standard_normal((2, SURVEY))))
    return pd.Series(rows.mean(axis=1), NAMES), pd.DataFrame(np.cov(rows) / SURVEY, NAMES, NAMES)


def beside_estimagic() -> None:
    import estimagic

    moments, cov = survey(0)
    runs = [nm.estimate(MODEL, moments=moments, cov=cov, seed=seed, quiet=True) for seed in range(1, 9)]
    draws = np.random.default_rng(1).standard_normal((2, 50 * POPULATION))

    def simulated(theta: Array) -> Array:
        return np.asarray(np.mean(workers(theta, draws), axis=1))

    theirs = estimagic.estimate_msm(
        simulated, moments.to_numpy(), cov.to_numpy(), TRUTH * 0.9, "scipy_ls_lm", weights="optimal"
    )
    errors = np.asarray(theirs.se())
    # Its sensitivity is to the model's moments, and ours to the data's, so the sign is turned.
    slopes = -np.asarray(theirs.sensitivity(kind="bias")) * np.sqrt(np.diag(cov)) / errors[:, None]
    ours = np.array([run.sensitivity(standardised=True).to_numpy() for run in runs])
    gaps = np.abs(ours.mean(axis=0) - slopes).max(axis=1)
    noise = ours.std(axis=0, ddof=1).max(axis=1)
    print("| Parameter | Ours | estimagic | Largest gap in sensitivity | Largest sd between seeds |")
    print("| --- | --- | --- | --- | --- |")
    for j, name in enumerate(PRIOR):
        mean, sd = np.mean([(run[name].mean, run[name].sd) for run in runs], axis=0)
        estimates = f"{mean:.4f} ({sd:.4f}) | {theirs.params[j]:.4f} ({errors[j]:.4f})"
        print(f"| {name} | {estimates} | {gaps[j]:.3f} | {noise[j]:.3f} |")


def coverage(reps: int) -> None:
    # The smooth step moves these chances by under 0.0003.
    before, after = norm.cdf(TRUTH[2] + BENEFIT + np.array([0, RISE]))
    truths = dict(zip(PRIOR, TRUTH, strict=True))
    truths["effect of the benefit on unemployment"] = after - before
    truths["effect of mu + 0.1 on the wage"] = math.exp(TRUTH[0] + TRUTH[1] ** 2 / 2) * math.expm1(0.1)
    found = []
    for seed in range(1, reps + 1):
        moments, cov = survey(seed)
        result = nm.estimate(MODEL, moments=moments, cov=cov, seed=seed, threads=1, quiet=True)
        reform = result.predict(change={"benefit": BENEFIT + RISE, "mu": "+=0.1"}, samples=200, seed=seed)
        summaries = [*result.summaries.values(), reform["unemployed"].effect, reform["wage"].effect]
        found.append([(summary.mean, *summary.intervals[95]) for summary in summaries if summary])
    least, most = np.array(binom.interval(0.99, reps, 0.95)) / reps
    print(f"\n| Quantity | True | Mean estimate | Coverage at 95%, in {least:.3f}–{most:.3f} |")
    print("| --- | --- | --- | --- |")
    columns = np.transpose(found, (1, 2, 0))
    for (name, truth), (means, lows, highs) in zip(truths.items(), columns, strict=True):
        covered = np.mean((lows <= truth) & (truth <= highs))
        print(f"| {name} | {truth:.4f} | {means.mean():.4f} | {covered:.3f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--reps", type=int, default=500)
    warnings.simplefilter("ignore", nm.EstimationWarning)
    if importlib.util.find_spec("estimagic"):
        beside_estimagic()
    coverage(parser.parse_args().reps)
