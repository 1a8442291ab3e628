import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import neural_moments as nm

SLOPE = nm.Model.parse(
    "parameters { b ~ normal(0, 1) }\ngiven x\nstep { mean = b * x; y ~ normal(mean, 1) }\nobserve y"
)
DAYS = pd.bdate_range("2024-01-01", periods=22)


@pytest.fixture(scope="module")
def fit():
    data = pd.DataFrame({"x": np.tile([1.0, -1.0], 10), "y": np.tile([2.1, -2.1], 10)}, index=DAYS[:20])
    with pytest.warns(nm.EstimationWarning):
        return nm.estimate(SLOPE, data, method="exact", ess=4000, quiet=True)


def test_states_come_on_the_index_of_the_data(fit):
    states = pickle.loads(pickle.dumps(fit.states(quiet=True)))
    assert states.variables == ["mean", "y"] and "<svg" in states.plot()._repr_html_()
    mean = states["mean"]
    assert list(mean.index) == list(DAYS[:20])
    # b is normal(2, 1/21), and 4,000 paths leave an error of 0.02 sds.
    assert mean["mean"].iloc[1] == pytest.approx(-2, abs=0.1 / np.sqrt(21))
    assert mean["sd"].iloc[1] == pytest.approx(1 / np.sqrt(21), rel=0.1)
    assert fit.states(theta={"b": 3}, filtered=True)["mean"]["mean"].iloc[0] == 3


def test_a_forecast_takes_covariates_and_a_change(fit):
    with pytest.raises(nm.InputError, match=r"future values of x\n.*covariates="):
        fit.forecast(2)
    forecast = fit.forecast(covariates={"x": [1, 3]}, quantiles=0.05, change={"x": "*=2"})
    total = forecast["sum(y)"].xs(DAYS[21], level="time")
    law = scipy.stats.norm(8, np.sqrt(2 + 16 / 21))
    assert total.loc["baseline", "q0.05"] == pytest.approx(law.ppf(0.05), abs=0.1 * law.std())
    assert total.loc["effect", "mean"] == pytest.approx(8, abs=0.1)
    dated = pd.DataFrame({"x": [1.0, 3.0]}, index=pd.to_datetime(["2025-03-03", "2025-03-04"]))
    assert list(fit.forecast(covariates=dated)["y"].index) == list(dated.index)


def counts(name, draw, log_likelihood=None):
    def simulate(theta, rng, n):
        return draw(rng, theta[0], n)

    return nm.Model({"mean": (1, 4)}, simulate, name=name, log_likelihood=log_likelihood)


LAWS = {
    "poisson": (lambda rng, mean, n: rng.poisson(mean, n), scipy.stats.poisson),
    "binomial": (
        lambda rng, mean, n: rng.binomial(8, mean / 8, n),
        lambda mean: scipy.stats.binom(8, mean / 8),
    ),
}


def test_python_models_are_chosen_by_their_likelihoods_or_by_a_classifier():
    data = np.random.default_rng(1).poisson(2.5, 30)
    grid = np.linspace(1, 4, 601)[:, None]
    evidence = [law(grid).pmf(data).prod(axis=1).mean() for _, law in LAWS.values()]
    exact = evidence[0] / sum(evidence)

    supplied = [
        counts(name, draw, lambda theta, data, law=law: law(theta[0]).logpmf(data).sum())
        for name, (draw, law) in LAWS.items()
    ]
    choice = nm.choose(supplied, data, quiet=True)
    assert choice.accuracy is None and choice.probabilities["poisson"] == pytest.approx(exact, abs=0.03)
    assert choice.to_pandas().loc["poisson", "log_evidence"] == pytest.approx(np.log(evidence[0]), abs=0.1)

    bare = [counts(name, draw) for name, (draw, _) in LAWS.items()]
    choice = nm.choose(bare, data, pairs=10_000, epochs=8, quiet=True)
    assert choice.accuracy > 0.6 and choice.probabilities["poisson"] == pytest.approx(exact, abs=0.1)


@pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")
def test_a_python_model_has_no_states():
    model = counts("poisson", LAWS["poisson"][0])
    fit = nm.estimate(model, nm.simulate(model, [2.0], n=50), method="sbil", pairs=2000, epochs=2, quiet=True)
    with pytest.raises(nm.InputError, match="not a model file"):
        fit.states()
