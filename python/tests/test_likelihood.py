"""A model's own log-likelihood, exact or estimated, corrects the default."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")

PRIOR = {"mu": nm.Normal(0, 1)}
DATA = np.linspace(-1, 3, 12)
QUICK = {"pairs": 2000, "epochs": 5}


def simulate(theta, rng, n):
    return theta[0] + rng.standard_normal(n) + rng.standard_normal(n)


def exact(theta, data):
    return -np.sum((data - theta[0]) ** 2) / 4 - len(data) * np.log(4 * np.pi) / 2


def estimated(theta, data, rng):
    errors = data - theta[0] - rng.standard_normal((32, len(data)))
    return np.log(np.exp(-(errors**2) / 2).mean(axis=0) / np.sqrt(2 * np.pi)).sum()


@pytest.mark.parametrize("log_likelihood", [exact, estimated])
def test_the_posterior_and_the_evidence_are_the_conjugate_ones(log_likelihood):
    # One row says little, so only the likelihood can give this posterior.
    model = nm.Model(PRIOR, simulate, lambda sample: sample[0], log_likelihood=log_likelihood)
    result = nm.estimate(model, DATA, **QUICK)
    mu, sd = result["mu"], np.sqrt(1 / 7)
    assert abs(mu.mean - 6 / 7) < 4 * sd / np.sqrt(mu.ess)
    assert abs(mu.sd / sd - 1) < 4 / np.sqrt(2 * mu.ess)
    evidence = stats.multivariate_normal(np.zeros(12), 2 * np.eye(12) + 1).logpdf(DATA)
    assert abs(result.evidence.log - evidence) < 4 * result.evidence.se < 0.2
    assert result.neural["mu"].sd > 1.5 * sd
    assert nm.check(model, n=12).likelihood == "supplied"


def test_a_named_method_is_left_uncorrected():
    model = nm.Model(PRIOR, simulate, np.mean, log_likelihood=exact)
    result = nm.estimate(model, DATA, method="sbil", simulations=2000, **QUICK)
    assert result.evidence is None and result.neural is None


def test_the_data_come_in_the_form_of_a_sample_and_may_be_changed():
    def counts(theta, rng, n):
        return pd.DataFrame({"visits": rng.poisson(theta[0], n)})

    def poisson(theta, data):
        total = data["visits"].sum()
        data["visits"] = 0
        return special.xlogy(total, theta[0]) - len(data) * theta[0]

    model = nm.Model({"rate": (0, 20)}, counts, log_likelihood=poisson)
    data = pd.DataFrame({"other": 1.0, "visits": [3, 5, 2, 4, 6, 4]})
    rate = nm.estimate(model, data, method="exact")["rate"]
    assert abs(rate.mean - 25 / 6) < 4 * (5 / 6) / np.sqrt(rate.ess)


@pytest.mark.parametrize(
    ("log_likelihood", "words"),
    [(lambda theta, data: -((data - theta[0]) ** 2), "one sum"), (lambda theta, data: 1 / 0, "ZeroDivision")],
)
def test_a_faulty_likelihood_is_named_with_its_theta(log_likelihood, words):
    model = nm.Model(PRIOR, simulate, np.mean, log_likelihood=log_likelihood)
    with pytest.raises(nm.SimulatorError, match=f"{words}.*at θ"):
        nm.estimate(model, DATA, **QUICK)
