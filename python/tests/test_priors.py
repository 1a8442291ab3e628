import numpy as np
import pytest
from scipy import stats

import neural_moments as nm

PRIORS = [
    (nm.StudentT(3, 1, 2), stats.t(3, 1, 2)),
    (nm.Cauchy(0, 2, lower=0), stats.halfcauchy(0, 2)),
    (nm.Exponential(0.5), stats.expon(scale=2)),
    (nm.InverseGamma(3, 4), stats.invgamma(3, scale=4)),
    (nm.Integers(-1, 6), stats.randint(-1, 7)),
    (range(4), stats.randint(0, 4)),
    *(
        (prior, prior)
        for prior in [
            stats.norm(1, scale=2),
            stats.uniform(1, 2),
            stats.halfnorm(scale=2),
            stats.truncnorm(-1, 2, loc=1, scale=2),
            stats.t(df=2.5),
            stats.cauchy(1, 0.5),
            stats.gamma(2, scale=1.5),
            stats.gamma(2, loc=1),
            stats.lognorm(0.5, scale=2),
            stats.beta(2, 3),
            stats.beta(2, 3, loc=-1, scale=4),
            stats.loguniform(0.1, 10),
            stats.weibull_min(1.5, scale=2),
            stats.laplace(1, 2),
            stats.poisson(3),
            stats.geom(0.3),
            stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]), density=False),
        ]
    ),
]


def observed_once(prior):
    return nm.Model({"mu": prior}, lambda t, rng: t + rng.normal(size=t.shape), lambda y: y, batched=True)


def exact(reference, datum):
    """The posterior's mean and sd, by a sum over the prior's quantiles."""
    points = reference.ppf((np.arange(20_000) + 0.5) / 20_000)
    weights = stats.norm.pdf(datum - points)
    mean = np.average(points, weights=weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, weights=weights))


@pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")
@pytest.mark.parametrize(("prior", "reference"), PRIORS)
def test_draws_and_the_posterior_follow_the_prior(prior, reference):
    draws = np.sort(nm.generate(observed_once(prior), pairs=4000).theta.ravel())
    points = reference.ppf(np.linspace(0.005, 0.995, 100))
    below = np.searchsorted(draws, points, side="right") / len(draws)
    # Kolmogorov's bound at the 0.01% level.
    assert np.abs(below - reference.cdf(points)).max() < 2.23 / np.sqrt(len(draws))

    mu = nm.estimate(observed_once(prior), [2.0], moments="raw", samples=1024, check_fit=False)["mu"]
    mean, sd = exact(reference, 2.0)
    noise = 4 * np.sqrt(1 / 1024 + 1 / mu.ess)
    assert abs(mu.mean - mean) < noise * sd and abs(mu.sd / sd - 1) < noise


def test_a_tabulated_prior_is_saved_and_replaces_a_built_in_models():
    prior = {"theta1": stats.laplace(0.5, 0.01)}
    result = nm.estimate("ma2", nm.simulate("ma2"), prior=prior, method="exact", out="run")
    assert result["theta1"].mean == pytest.approx(0.5, abs=0.01)
    assert nm.estimate("run/config.toml").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    "prior",
    [
        stats.gamma,
        stats.norm(0, -1),
        stats.norm([0, 1]),
        stats.multivariate_normal([0, 0]),
        "ab",
        3,
        range(0, 9, 5),
    ],
)
def test_what_is_no_prior_is_refused(prior):
    with pytest.raises(nm.InputError, match="the prior of `mu`"):
        nm.check(observed_once(prior))


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")
def test_scipys_newer_classes_serve_also_when_transformed():
    for prior in stats.truncate(stats.Normal(), lb=0), stats.exp(stats.Normal()):
        draws = nm.generate(observed_once(prior), pairs=4000).theta.ravel()
        assert stats.kstest(draws, prior.cdf).pvalue > 1e-4
