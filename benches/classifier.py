"""The classifier of `choose` beside the exact probabilities, for an AR(1) against an MA(1).

`python benches/classifier.py [--reps 30]`. Half of the samples come from each model, at θ from its prior. The
classifier gets the same models, with their shocks written so that no likelihood can be derived.
"""

import argparse

import numpy as np

import neural_moments as nm

MEANS = {"ar": "c * y[-1]", "ma": "c * e[-1]"}
PLAIN, HIDDEN = "normal(0, s)", "abs(normal(0, s)) * sign(normal(0, 1))"
ROWS = 100


def models(shock: str) -> list[nm.ModelFile]:
    priors = "parameters { c ~ uniform(0, 0.8); s ~ uniform(0.5, 2) }"
    return [
        nm.Model.parse(f"{priors}\nstep {{ e = {shock}; y = {mean} + e }}\nobserve y", name=name)
        for name, mean in MEANS.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--reps", type=int, default=30)
    gaps, accuracies, errors = [], [], []
    for seed in range(1, parser.parse_args().reps + 1):
        theta = np.random.default_rng(seed).uniform([0, 0.5], [0.8, 2])
        data = nm.simulate(models(PLAIN)[seed % 2], theta, n=ROWS, seed=seed)
        exact, learnt = (nm.choose(models(shock), data, seed=seed, quiet=True) for shock in (PLAIN, HIDDEN))
        gaps.append(abs(learnt.probabilities["ar"] - exact.probabilities["ar"]))
        accuracies.append(learnt.accuracy or 0)
        errors.append(learnt.to_dict()["calibration_error"])
    print(f"The gap to the exact probability is {np.mean(gaps):.3f} on average, and {max(gaps):.3f} at most.")
    print(
        f"Held out, it is right on {np.mean(accuracies):.1%}. Its calibration error is {np.mean(errors):.3f}."
    )


if __name__ == "__main__":
    main()
