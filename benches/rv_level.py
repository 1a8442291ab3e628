"""The mean log RV that a jump model gives at one θ: `python benches/rv_level.py MODEL THETA...`."""

import sys

import numpy as np

import neural_moments as nm

model, *theta = sys.argv[1:]
levels = [np.log(nm.simulate(model, map(float, theta), seed=seed)[:, 1]).mean() for seed in range(1, 101)]
print(f"{np.mean(levels):.2f}, with an sd of {np.std(levels, ddof=1):.2f} from sample to sample")
