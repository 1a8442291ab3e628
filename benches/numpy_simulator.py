"""The `sv` model written in NumPy: what we add to its own time, and how close the slow-simulator mode comes.

python benches/numpy_simulator.py [overhead] [accuracy]
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import neural_moments as nm

Array = NDArray[np.float64]
DESIGN, N = (0.692, 0.9, 0.363), 500
BUDGET, SAMPLES = 50_000, 20


class Meter:
    """Counts the seconds and the samples spent inside the model's own functions."""

    seconds, samples = 0.0, 0

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            self.seconds += time.perf_counter() - start
            self.samples += len(result) if function is simulate else 0
            return result

        return wrapper


def simulate(theta: Array, rng: np.random.Generator) -> Array:
    phi, rho, sigma = theta.T
    h = sigma * rng.standard_normal((N, len(theta)))
    h[0] /= np.sqrt(1 - rho**2)
    for t in range(1, N):
        h[t] += rho * h[t - 1]
    return np.asarray((phi * np.exp(h / 2) * rng.standard_normal(h.shape)).T)


def statistics(y: Array) -> Array:
    unit = np.sqrt(np.abs(y)).mean(axis=1) ** 4
    x = np.log(y**2 / unit[:, None] + 0.3)
    level, variance = x.mean(axis=1), x.var(axis=1)
    x -= level[:, None]
    sums = np.cumsum(x, axis=1)
    memory = [
        np.einsum("st,st->s", x[:, w + 1 :], sums[:, w:-1] - sums[:, : -w - 1]) / (w * N * variance)
        for w in (1, 3, 8, 20, 50)
    ]
    return np.column_stack([np.log(unit), level, np.log(variance), *memory])


def main(sections: list[str]) -> None:
    meter = Meter()
    prior = {"phi": (0.05, 2.0), "rho": (0.0, 0.999), "sigma": (0.05, 1.0)}
    model = nm.Model(
        prior,
        meter.timed(simulate),
        meter.timed(statistics),
        batched=True,
        constraint=meter.timed(lambda t: t[2] ** 2 < 25 * (1 - t[1] ** 2)),
    )
    datasets = [nm.simulate(model, DESIGN, seed=seed) for seed in range(1, SAMPLES + 1)]
    meter.samples = 0
    nm.estimate(model, datasets[0], surrogate=BUDGET, quiet=True)
    print(f"The slow-simulator mode made {meter.samples} simulations in all, training and checks included.")
    # The slow-simulator mode's own net, which takes 60% of its budget, and one on the usual number of pairs.
    with tempfile.TemporaryDirectory() as folder:
        own_net, usual_net = (
            nm.train(model, pairs=pairs, out=f"{folder}/net.safetensors", quiet=True)
            for pairs in (BUDGET * 6 // 10, None)
        )

    if "overhead" in sections:
        calls: dict[str, Callable[[], object]] = {
            "generate": lambda: nm.generate(model, pairs=200_000, quiet=True),
            "estimate": lambda: nm.estimate(model, datasets[0], net=own_net, quiet=True),
        }
        for name, call in calls.items():
            meter.seconds, start = 0.0, time.perf_counter()
            call()
            total = time.perf_counter() - start
            print(f"{name}: {meter.seconds:.1f} s in NumPy, and we add {total / meter.seconds - 1:.1%}.")

    if "accuracy" in sections:
        slow, full, usual = (
            [
                nm.estimate(model, data, seed=seed, quiet=True, **options)
                for seed, data in enumerate(datasets, 1)
            ]
            for options in ({"surrogate": BUDGET}, {"net": own_net}, {"net": usual_net})
        )
        for title, ours, theirs in [
            ("The mode against the full method on the same net", slow, full),
            ("The mode against the full method on the usual net", slow, usual),
            ("The full method on one net against the other", full, usual),
        ]:
            pairs = zip(ours, theirs, strict=True)
            gaps = sorted(max(abs(a[key].mean - b[key].mean) / b[key].sd for key in prior) for a, b in pairs)
            print(f"{title}: means within 0.3 sd on {sum(gap <= 0.3 for gap in gaps)} of {SAMPLES} samples.")
            print(f"  Each sample's largest gap: {np.round(gaps, 2).tolist()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.EstimationWarning)
    with tempfile.TemporaryDirectory() as home:
        os.environ["SNM_HOME"] = home
        main(sys.argv[1:] or ["overhead", "accuracy"])
