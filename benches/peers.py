"""Other tools beside ours, on the posterior of `sv` for samples of 500.

`python benches/peers.py [scalar] [sbi] [--samples 10]`, after `pip install numba torch sbi arviz`.

`scalar` is Creel (2021) with its published settings, compiled, and run one sample at a time as his code is.
`sbi` is that library's neural posterior estimation with its defaults. Both get the paper's 11 statistics.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import TypeVar, cast

import arviz
import numba
import numpy as np
import torch
from numpy.typing import NDArray

import neural_moments as nm

Array = NDArray[np.float64]
# Takes a sample, and gives the least ESS of its estimate.
Estimator = Callable[[Array], float]

LOWER = np.array([0.05, 0.0, 0.05])
UPPER = np.array([2.0, 0.999, 1.0])
ROWS = 500
PAIRS = 60_000
DRAWS = 2_000
# Creel's settings: simulations at each θ, and steps of the chain.
SIMULATIONS = 100
TUNING_STEPS = 2_000
KEPT_STEPS = 5_000

Function = TypeVar("Function")


def compiled(function: Function) -> Function:
    return cast(Function, numba.njit(fastmath=True)(function))


@compiled
def trailing_means(x: Array, width: int) -> Array:
    means = np.empty(len(x) - width + 1)
    total = x[: width - 1].sum()
    for t in range(len(means)):
        total += x[t + width - 1]
        means[t] = total / width
        total -= x[t]
    return means


@compiled
def paper_statistics(y: Array) -> Array:
    sizes = np.abs(y)
    scaled = sizes / sizes.std()
    deviations = scaled - scaled.mean()
    smoothed = np.sort(trailing_means(scaled, 3))
    quartiles = np.interp(np.array([0.25, 0.75]), np.linspace(0, 1, len(smoothed)), smoothed)

    regressors = np.ones((4, len(y) - 10))
    for row, width in enumerate((1, 4, 10)):
        regressors[row + 1] = trailing_means(scaled[10 - width : -1], width)
    slopes = np.linalg.solve(regressors @ regressors.T, regressors @ scaled[10:])

    out = np.empty(11)
    out[:4] = sizes.mean(), y.std(), sizes.std(), np.square(scaled).std()
    out[4] = np.dot(deviations[:-1], deviations[1:]) / len(y)
    out[5] = np.log(quartiles[1] / quartiles[0])
    out[6:10] = slopes
    out[10] = (scaled[10:] - slopes @ regressors).std()
    return out


@compiled
def simulated_statistics(thetas: Array, rng: np.random.Generator) -> Array:
    out = np.empty((len(thetas), 11))
    returns = np.empty(ROWS)
    for i, (phi, rho, sigma) in enumerate(thetas):
        log_variance = rng.normal(0, sigma / np.sqrt(1 - rho * rho))
        for t in range(ROWS):
            returns[t] = rng.normal(0, phi * np.exp(0.5 * log_variance))
            log_variance = rng.normal(rho * log_variance, sigma)
        out[i] = paper_statistics(returns)
    return out


def is_allowed(theta: Array) -> bool:
    _, rho, sigma = theta
    return bool(np.all((theta > LOWER) & (theta < UPPER)) and sigma / np.sqrt(1 - rho * rho) < 5)


class Table:
    """Pairs from the prior, and the scale on which a net sees statistics."""

    def __init__(self, rng: np.random.Generator) -> None:
        offers = rng.uniform(LOWER, UPPER, (PAIRS + PAIRS // 10, 3))
        self.thetas = np.array([theta for theta in offers if is_allowed(theta)][:PAIRS])
        statistics = simulated_statistics(self.thetas, rng)
        self.limits = np.percentile(statistics, [0.5, 99.5], axis=0)
        self.median = np.median(statistics, axis=0)
        self.spread = np.ptp(np.percentile(statistics, [25, 75], axis=0), axis=0)
        self.inputs = torch.from_numpy(self.scale(statistics)).float()

    def scale(self, statistics: Array) -> Array:
        return np.asarray((statistics.clip(*self.limits) - self.median) / self.spread)


def creel_net(table: Table) -> Callable[[Array], Array]:
    """Trained in torch and applied in NumPy, which is faster for a hundred rows."""
    layers = [torch.nn.Linear(*shape) for shape in [(11, 30), (30, 9), (9, 3)]]
    net = torch.nn.Sequential(layers[0], torch.nn.Tanh(), layers[1], torch.nn.Tanh(), layers[2])
    sds = table.thetas.std(axis=0)
    targets = torch.from_numpy(table.thetas / sds).float()
    loss = torch.nn.HuberLoss(delta=0.1)
    adam = torch.optim.AdamW(net.parameters(), lr=0.003)
    for _epoch in range(100):
        for batch in torch.randperm(len(targets)).split(256):
            loss(net(table.inputs[batch]), targets[batch]).backward()
            adam.step()
            adam.zero_grad()
    fitted = [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in layers]

    def moments(statistics: Array) -> Array:
        values = table.scale(statistics)
        for weights, bias in fitted[:-1]:
            values = np.tanh(values @ weights + bias)
        return np.asarray((values @ fitted[-1][0] + fitted[-1][1]) * sds)

    return moments


def scalar(rng: np.random.Generator) -> Estimator:
    moments = creel_net(Table(rng))

    def moments_at(theta: Array, count: int) -> Array:
        return moments(simulated_statistics(np.repeat(theta[None], count, axis=0), rng))

    def estimate(y: Array) -> float:
        observed = moments(paper_statistics(y))

        def log_criterion(theta: Array) -> float:
            simulated = moments_at(theta, SIMULATIONS)
            miss = observed - simulated.mean(axis=0)
            covariance = (1 + 1 / SIMULATIONS) * np.cov(simulated, rowvar=False)
            return float(-miss @ np.linalg.solve(covariance, miss) / 2)

        current = observed.clip(LOWER + 0.01, UPPER - 0.02)
        height = log_criterion(current)
        factor = np.linalg.cholesky(np.cov(moments_at(current, 1_000), rowvar=False))
        path = np.empty((TUNING_STEPS + KEPT_STEPS, 3))
        for step in range(len(path)):
            offer = current + factor @ rng.normal(size=3)
            offered = log_criterion(offer) if is_allowed(offer) else -np.inf
            if offered - height > -rng.exponential():
                current, height = offer, offered
            path[step] = current
            if step < TUNING_STEPS and (step + 1) % 200 == 0:
                # The steps are tuned to be accepted 20% to 30% of the time.
                accepted = np.mean(np.diff(path[step - 199 : step + 1, 0]) != 0)
                factor *= 1.1 ** (int(accepted > 0.3) - int(accepted < 0.2))
        return min(float(arviz.ess(path[None, TUNING_STEPS:, j])) for j in range(3))

    return estimate


def sbi(rng: np.random.Generator) -> Estimator:
    from sbi import inference, utils

    table = Table(rng)
    box = utils.BoxUniform(torch.from_numpy(LOWER).float(), torch.from_numpy(UPPER).float())
    trainer = inference.NPE(box, show_progress_bars=False)
    trainer.append_simulations(torch.from_numpy(table.thetas).float(), table.inputs)
    with contextlib.redirect_stdout(sys.stderr):
        posterior = trainer.build_posterior(trainer.train())

    def estimate(y: Array) -> float:
        inputs = torch.from_numpy(table.scale(paper_statistics(y))).float()
        return len(posterior.sample((DRAWS,), x=inputs, show_progress_bars=False))

    return estimate


def ours(method: str, *, check_fit: bool = True) -> Estimator:
    net = nm.train("sv", method=method, quiet=True)

    def estimate(y: Array) -> float:
        result = nm.estimate("sv", y, method=method, net=net, check_fit=check_fit, quiet=True).to_dict()
        if method == "npe":
            return DRAWS
        # The emulator's error adds to that of the chains.
        chains = min(parameter["ess"] for parameter in result["parameters"])
        return float(1 / (1 / chains + 1 / result["details"].get("emulator_ess", np.inf)))

    return estimate


def measure(label: str, train: Callable[[], Estimator], samples: list[Array]) -> Array:
    """Prints a row, and gives the ESS per second on each sample."""
    start = time.perf_counter()
    estimate = train()
    training = time.perf_counter() - start
    sizes, seconds = np.empty((2, len(samples)))
    for i, y in enumerate(samples):
        start = time.perf_counter()
        sizes[i] = estimate(y)
        seconds[i] = time.perf_counter() - start
    print(f"| {label} | {training:.1f} | {np.median(seconds):.3g} | {np.median(sizes):.0f} |", flush=True)
    return sizes / seconds


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("peers", nargs="*", default=["scalar", "sbi"])
    parser.add_argument("--samples", type=int, default=10)
    arguments = parser.parse_args()
    rng = np.random.default_rng(1)
    torch.manual_seed(1)
    samples = [np.ravel(nm.simulate("sv", seed=seed + 1)) for seed in range(arguments.samples)]
    # This also compiles the peers' code, outside their times.
    expected = nm.statistics("sv", samples[0], statistics="paper")
    np.testing.assert_allclose(paper_statistics(samples[0]), list(expected.values()), rtol=1e-3, atol=1e-4)
    simulated_statistics(UPPER[None] / 2, rng)

    print("| Tool | Training, s | Median estimate, s | Median ESS |\n| --- | --- | --- | --- |")
    ratios = {}
    if "scalar" in arguments.peers:
        peer = measure("scalar", lambda: scalar(rng), samples)
        ratios["`cue` over scalar"] = measure("`cue`", lambda: ours("cue"), samples) / peer
    if "sbi" in arguments.peers:
        peer = measure("sbi", lambda: sbi(rng), samples)
        ratios["`npe` over sbi"] = measure("`npe`", lambda: ours("npe"), samples) / peer
        unchecked = measure("`npe`, no fit check", lambda: ours("npe", check_fit=False), samples)
        ratios["the same with no fit check"] = unchecked / peer
    print("\n| ESS per second | Median ratio | Range |\n| --- | --- | --- |")
    for label, ratio in ratios.items():
        print(f"| {label} | {np.median(ratio):.1f} | {ratio.min():.1f} to {ratio.max():.1f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # sbi writes its logs where it runs.
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["SNM_HOME"] = folder
        main()
