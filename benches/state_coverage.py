"""How often the 90% bands of states and forecasts hold the simulated truth, with θ from the prior.

`python benches/state_coverage.py [--reps 500]`. Each sample is judged at one random row, so the trials are
independent. A count often lies on the end of its band, so 90% should lie between the shares without the ends
and with them.
"""

import argparse
import re
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats

import neural_moments as nm

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
AHEAD = 10
KINDS = ["smoothed", "state ahead", "value ahead", "sum ahead"]
# The default's posterior, with no net and fewer draws.
QUICK: dict[str, Any] = {"method": "exact", "check_fit": False, "budget": 8000}


@dataclass(frozen=True)
class Case:
    name: str
    observed: str
    hidden: str
    rows: int
    lower: list[float]
    upper: list[float]

    def theta(self, rng: np.random.Generator) -> Any:
        while True:
            theta = rng.uniform(self.lower, self.upper)
            if self.name != "sir" or theta[0] > theta[1]:
                return theta


CASES = [
    Case("sv", "y", "h", 200, [0.05, 0, 0.05], [2, 0.999, 1]),
    Case("sir", "cases", "I", 10, [0.2, 0.05, 0.2], [1, 0.5, 1]),
]


def trial(case: Case, seed: int) -> dict[str, tuple[bool, bool]]:
    """For each kind of band, whether the truth is strictly inside it, and whether it is not outside."""
    text = (EXAMPLES / f"{case.name}.snm").read_text(encoding="utf-8")
    revealing = nm.Model.parse(re.sub(r"observe \w+", rf"\g<0>, {case.hidden}", text))
    rng = np.random.default_rng(seed)
    observed, hidden = nm.simulate(revealing, case.theta(rng), n=case.rows + AHEAD, seed=seed).T
    options: dict[str, Any] = {"seed": seed, "quiet": True}
    try:
        fit = nm.estimate(nm.Model.parse(text), observed[: case.rows], **QUICK, **options)
    except nm.RunError:
        print(f"{case.name}: sample {seed} takes the default options", file=sys.stderr)
        fit = nm.estimate(nm.Model.parse(text), observed[: case.rows], **options)
    row, step = rng.integers(case.rows), rng.integers(AHEAD)
    forecast = fit.forecast(AHEAD, **options)
    later = case.rows + step
    pairs = {
        "smoothed": (fit.states(**options)[case.hidden].iloc[row], hidden[row]),
        "state ahead": (forecast[case.hidden].iloc[step], hidden[later]),
        "value ahead": (forecast[case.observed].iloc[step], observed[later]),
        "sum ahead": (forecast[f"sum({case.observed})"].iloc[step], observed[case.rows : later + 1].sum()),
    }
    return {
        kind: (band.lower90 < truth < band.upper90, band.lower90 <= truth <= band.upper90)
        for kind, (band, truth) in pairs.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[case.name for case in CASES])
    parser.add_argument("--reps", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1, help="that of the first sample")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nm.EstimationWarning)
    low, high = np.array(scipy.stats.binom(arguments.reps, 0.9).interval(0.99)) / arguments.reps
    print(f"By chance, 99% of shares lie from {low:.3f} to {high:.3f}.\n")
    for case in (case for case in CASES if case.name in arguments.names):
        trials = []
        for seed in range(arguments.seed, arguments.seed + arguments.reps):
            try:
                trials.append(trial(case, seed))
            except nm.RunError as error:
                print(f"{case.name}: sample {seed} failed, and counts as a miss: {error}", flush=True)
                trials.append(dict.fromkeys(KINDS, (False, False)))
            print(case.name, seed, trials[-1], file=sys.stderr)
        for kind in KINDS:
            inside, with_ends = np.mean([own[kind] for own in trials], axis=0)
            remark = "" if inside <= high and with_ends >= low else " OUTSIDE"
            print(f"{case.name}, {kind}: {inside:.3f}, and {with_ends:.3f} with the ends{remark}", flush=True)


if __name__ == "__main__":
    main()
