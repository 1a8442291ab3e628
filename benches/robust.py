"""`robust=True` on `sv`, for samples with and without outliers.

`python benches/robust.py [--reps 50] [--seed 1]`
"""

import argparse
import os
import tempfile
import warnings
from collections import Counter

import numpy as np

import neural_moments as nm

SIGMA = 0.363


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--reps", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print("| Samples | RMSE of σ: default, robust | 90% width over default | Any unmatched | Unmatched |")
    print("| --- | --- | --- | --- | --- |")
    for label, factor in [("1% of returns times 10", 10), ("clean", 1)]:
        rng = np.random.default_rng(arguments.seed)
        errors = []
        widths = []
        unmatched: Counter[str] = Counter()
        for _ in range(arguments.reps):
            y = nm.simulate("sv", seed=int(rng.integers(2**31)))
            y[rng.choice(len(y), len(y) // 100, replace=False)] *= factor
            both = [nm.estimate("sv", y, robust=is_robust, quiet=True) for is_robust in (False, True)]
            errors.append([result["sigma"].mean - SIGMA for result in both])
            widths.append(
                [[np.ptp(summary.intervals[90]) for summary in result.summaries.values()] for result in both]
            )
            terms = both[1].to_dict()["details"]["error_terms"]
            unmatched.update(
                [term["name"] for term in terms if term["beside"] is None] + ["any"] * bool(terms)
            )
        default, robust = np.mean(widths, axis=0)
        cells = [", ".join(f"{x:.3f}" for x in np.sqrt(np.mean(np.square(errors), axis=0)))]
        cells += [
            ", ".join(f"{x:.2f}" for x in robust / default),
            f"{unmatched.pop('any', 0)} of {arguments.reps}",
        ]
        cells.append(", ".join(f"`{name}` ({count})" for name, count in unmatched.most_common(3)))
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as os.environ["SNM_HOME"]:
        main()
