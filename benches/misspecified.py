"""How often the checks fire for `sv` on 200 samples of each kind: `python benches/misspecified.py`."""

import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import neural_moments as nm

Array = NDArray[np.float64]
SAMPLES = 200


def levels(returns: Array) -> Array:
    """An AR(1) with coefficient 0.95, on the same scale as the returns."""
    weights = 0.95 ** np.arange(len(returns))
    return np.asarray(np.convolve(returns, weights)[: len(returns)] * np.sqrt(1 - 0.95**2))


KINDS: dict[str, Callable[[Array], Array]] = {
    "returns from the model": lambda y: y,
    "prices, starting at 1": lambda y: np.exp(np.cumsum(y) / 100),
    "returns as fractions": lambda y: y / 100,
    "levels of an AR(1)": levels,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", nm.EstimationWarning)
    print("| Data | `poor-fit` | `outside-training` | Either |\n| --- | --- | --- | --- |")
    for kind, change in KINDS.items():
        counts: Counter[str] = Counter()
        for seed in range(1, SAMPLES + 1):
            # The checks need the posterior's place, not a long chain.
            codes = nm.estimate(
                "sv", change(nm.simulate("sv", seed=seed)), seed=seed, ess=100, quiet=True
            ).warnings
            counts.update([*codes, *(["either"] if codes.keys() & {"poor-fit", "outside-training"} else [])])
        shares = " | ".join(
            f"{counts[code] / SAMPLES:.1%}" for code in ("poor-fit", "outside-training", "either")
        )
        print(f"| {kind} | {shares} |", flush=True)
