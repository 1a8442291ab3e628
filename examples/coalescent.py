"""A coalescent model of your own, in Python: `python examples/coalescent.py`.

Twenty genomes are sequenced at each of 200 unlinked loci, from a population that has grown exponentially.
The data are how many mutations at each locus are carried by 1, 2, ..., 19 of the genomes.
"""

import numpy as np
from numpy.typing import NDArray

import neural_moments as nm

GENOMES, LOCI = 20, 200
LINEAGES = np.arange(GENOMES, 1, -1)
Array = NDArray[np.float64]


def simulate(theta: Array, rng: np.random.Generator) -> Array:
    mutation, growth = theta
    # Kingman's waiting times, on the clock of a population that shrinks into the past.
    constant_size = np.cumsum(rng.exponential(2 / (LINEAGES * (LINEAGES - 1)), (LOCI, GENOMES - 1)), axis=1)
    spans = np.diff(np.log1p(growth * constant_size) / growth, prepend=0)
    # Seen from the root, one of k branches splits at each step, and the genomes are divided at a random cut.
    cuts = rng.random((LOCI, GENOMES - 1)).argsort(axis=1).argsort(axis=1)
    mutations = rng.poisson(mutation / 2 * LINEAGES * spans)
    locus, level = np.divmod(np.repeat(np.arange(mutations.size), mutations.ravel()), GENOMES - 1)
    branch_of_genome = np.cumsum(cuts[locus] < LINEAGES[level, None] - 1, axis=1)
    branch = rng.integers(LINEAGES[level])
    carriers = (branch_of_genome == branch[:, None]).sum(axis=1) + (branch == 0)
    counts = np.bincount(locus * GENOMES + carriers, minlength=LOCI * GENOMES)
    return counts.reshape(LOCI, GENOMES)[:, 1:].astype(float)


def statistics(sample: Array) -> dict[str, float]:
    spectrum, per_locus = sample.mean(axis=0) + 1e-3, sample.sum(axis=1)
    return {
        "log_mutations": np.log(spectrum.sum()),
        "singletons": spectrum[0] / spectrum.sum(),
        "rare": spectrum[1:4].sum() / spectrum.sum(),
        "common": spectrum[10:].sum() / spectrum.sum(),
        "dispersion": np.log((per_locus.var() + 0.01) / spectrum.sum()),
    }


if __name__ == "__main__":
    prior = {"mutation": (0.5, 5.0), "growth": (0.1, 10.0)}
    model = nm.Model(prior, simulate, statistics, name="coalescent")
    truth = {"mutation": 2.0, "growth": 3.0}
    data = nm.simulate(model, truth.values())
    # The slow-simulator mode takes seconds here, where the full method takes minutes.
    result = nm.estimate(model, data, surrogate=20_000)
    print(result, f"\nThe data were simulated at {truth}.")
    for name, (lower, upper) in prior.items():
        assert abs(result[name].mean - truth[name]) < 3.5 * result[name].sd
        assert result[name].sd < 0.5 * (upper - lower) / np.sqrt(12), "no better than half the prior's sd"
