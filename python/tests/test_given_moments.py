import pickle

import numpy as np
import pandas as pd
import pytest

import neural_moments as nm

# Moments that are linear in θ have the estimate, covariance and sensitivity of generalised least squares.
NAMES = ["mean", "total", "=odd, name", "2019"]
G = np.array([[1.0, 0.0], [1.0, 1.0], [0.5, -2.0], [0.0, 3.0]])
COV = np.diag([0.04, 0.09, 0.01, 0.16]) + 0.005
VALUES = G @ [1.0, -0.5] + [0.1, -0.2, 0.05, 0.3]
MOMENTS = dict(zip(NAMES, VALUES, strict=True))


def linear(noise=0.0):
    def simulate(theta, rng, tax=0.0):
        return dict(zip(NAMES, (1 - tax) * G @ theta + noise * rng.standard_normal(4), strict=True))

    return nm.Model({"a": (-5, 5), "b": (-5, 5)}, simulate)


def slopes(weights):
    return np.linalg.solve(G.T @ weights @ G, G.T @ weights)


def estimate(model=None, **options):
    return nm.estimate(model or linear(), quiet=True, **{"moments": MOMENTS, **options})


@pytest.mark.parametrize("weights", [None, np.diag([1.0, 5.0, 2.0, 0.5])])
def test_a_linear_model_gives_generalised_least_squares(weights):
    result = estimate(cov=COV, weight=weights)
    exact = slopes(np.linalg.inv(COV) if weights is None else weights)
    np.testing.assert_allclose(result.to_pandas()["mean"], exact @ VALUES, atol=2e-3)
    np.testing.assert_allclose(result.covariance(), exact @ COV @ exact.T, rtol=1e-6)
    np.testing.assert_allclose(result.sensitivity(), exact, atol=1e-6)
    np.testing.assert_allclose(result.jacobian(), G, atol=1e-6)
    table = result.moments()
    assert list(table.index) == NAMES
    np.testing.assert_allclose(table["t"], (VALUES - G @ exact @ VALUES) / np.sqrt(np.diag(COV)), atol=0.02)


@pytest.mark.parametrize("noise", [0.001, 0.15])
@pytest.mark.parametrize("method", ["smd", "cue", "two-step"])
def test_the_errors_are_the_datas_whatever_the_populations_size(noise, method):
    result = estimate(linear(noise), cov=COV, method=method)
    exact = slopes(np.linalg.inv(COV))
    errors = np.sqrt(np.diag(exact @ COV @ exact.T))
    # The simulator adds up to 2% to each variance, and an ESS of 400 leaves an sd 3.5% uncertain.
    np.testing.assert_allclose(result.to_pandas()["sd"], errors, rtol=0.03 if method == "smd" else 0.15)
    assert (np.abs(result.to_pandas()["mean"] - exact @ VALUES) < 0.6 * errors).all()


def test_names_put_a_covariance_in_order_and_errors_stand_for_a_diagonal_one():
    frame = pd.DataFrame(COV, NAMES, NAMES).iloc[::-1, [2, 0, 3, 1]]
    assert estimate(moments=pd.Series(MOMENTS), cov=frame).summaries == estimate(cov=COV).summaries
    errors = dict(zip(NAMES[::-1], [0.5, 0.25, 1.0, 2.0], strict=True))
    assert estimate(se=errors).summaries == estimate(cov=np.diag([4, 1, 0.0625, 0.25])).summaries


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no covariance"),
        ({"cov": np.tril(COV)}, "not symmetric"),
        ({"cov": np.ones((4, 4))}, "not positive definite"),
        ({"cov": COV[:3, :3]}, "3 rows"),
        ({"cov": pd.DataFrame(COV, list("wxyz"), list("wxyz"))}, "names do not match"),
        ({"se": [1, 1, 0, 1]}, "standard error"),
        ({"se": [1, np.nan, 1, 1]}, "`total` is NaN"),
        ({"moments": {"maen": 1.0, "total": 2.0}, "se": [1, 1]}, "did you mean `mean`"),
        ({"moments": MOMENTS | {"total": np.nan}, "cov": COV}, "`total` is NaN"),
        ({"cov": COV, "method": "sbil"}, "given covariance"),
        ({"cov": COV, "method": "cue", "weight": np.eye(4)}, "efficient weights"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(nm.InputError, match=cause):
        estimate(**options)


def mean_model():
    def simulate(theta, rng):
        return pd.DataFrame({"y": theta[0] + np.zeros(3), "school": 0})

    return nm.Model({"mu": (-3, 3)}, simulate, lambda sample: {"mean": sample["y"].to_numpy().mean()})


def test_each_bootstrap_gives_the_standard_error_that_its_formula_does():
    rng = np.random.default_rng(1)
    school = np.repeat(np.arange(60), 10)
    data = pd.DataFrame({"y": rng.standard_normal(60)[school] + rng.standard_normal(600), "school": school})
    y = data["y"].to_numpy()
    blocks = np.mean([np.roll(y, lag) for lag in range(30)], axis=0)
    expected = [
        ({"bootstrap": "independent"}, y.std() / 600**0.5),
        ({"cluster": "school"}, y.reshape(60, 10).mean(axis=1).std() / 60**0.5),
        ({"block": 30}, blocks.std() / 20**0.5),
    ]
    for options, error in expected:
        result = nm.estimate(mean_model(), data, resamples=800, quiet=True, **options)
        # 800 resamples leave an sd 2.5% uncertain.
        assert result["mu"].sd == pytest.approx(error, rel=0.09)
        assert result["mu"].mean == pytest.approx(y.mean(), abs=1e-3)


def test_a_counterfactual_shares_its_shocks_and_has_its_closed_form():
    result = estimate(linear(0.01), cov=COV)
    shifted = result.predict(change={"b": "+=0.25"}, samples=200)["2019"].effect
    assert shifted.mean == pytest.approx(0.75) and shifted.sd < 1e-12
    taxed = result.predict(lambda sample: sample["mean"], change={"tax": 0.1}, samples=2000)["outcome"].effect
    assert taxed.mean == pytest.approx(-0.1 * result["a"].mean, rel=1e-3)
    assert taxed.sd == pytest.approx(0.1 * result["a"].sd, rel=1e-2)
    with pytest.raises(nm.InputError, match="neither a parameter"):
        result.predict(change={"c": 1})


def test_a_saved_estimate_opens_whole_and_predicts():
    result = estimate(cov=COV, out="own")
    for again in (nm.Estimate.load("own"), pickle.loads(pickle.dumps(result))):
        assert again.to_dict() == result.to_dict() and again.report() == result.report()
        assert again.predict(model=linear(), samples=20).outcomes == result.predict(samples=20).outcomes
        with pytest.raises(nm.InputError, match="model="):
            again.predict()
    nm.estimate("sv", nm.simulate("sv"), out="sv", quiet=True)
    doubled = nm.Estimate.load("sv").predict(change={"phi": "*=2"}, samples=20)
    np.testing.assert_allclose(doubled.changed, 2 * np.array(doubled.baseline), rtol=1e-5)
    assert "<table>" in result._repr_html_() and "<svg" in result.plot()._repr_html_()


def test_moments_that_go_by_numbers_are_matched_by_them():
    ages = [25, 35, 45, 55]
    model = nm.Model({"a": (-5, 5), "b": (-5, 5)}, lambda theta, rng: dict(zip(ages, G @ theta, strict=True)))
    moments = pd.Series(VALUES, ages).iloc[::-1]
    found = estimate(model, moments=moments, cov=pd.DataFrame(COV, ages, ages).iloc[[1, 0, 3, 2]])
    np.testing.assert_allclose(found.to_pandas()["mean"], slopes(np.linalg.inv(COV)) @ VALUES, atol=2e-3)
    with pytest.raises(nm.InputError, match="no statistic `30`"):
        estimate(model, moments={30: 1.0, 35: 2.0}, se=[1, 1])
