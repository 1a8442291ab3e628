"""Posteriors straight from a net, against closed forms, and many data sets in one call."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")

SMALL = {"method": "npe", "hidden": [48, 48], "epochs": 20, "components": 4, "quiet": True}


class Means:
    """n standard normals about `centre` of θ, seen through their mean. It can be made to crash."""

    def __init__(self, prior, centre=lambda theta: theta[:, 0], **more):
        self.calls = 0
        self.crash_at = np.inf

        def simulate(theta, rng, n=25):
            if self.calls >= self.crash_at:
                raise RuntimeError("the node went down")
            self.calls += len(theta)
            return centre(theta)[:, None] + rng.standard_normal((len(theta), n))

        self.model = nm.Model(
            prior, simulate, statistics=lambda y: y.mean(axis=1, keepdims=True), batched=True, **more
        )


def error(near_pairs):
    """A net learns from the pairs whose data lie within about an sd, so it errs as so many draws would."""
    return np.sqrt(1 / near_pairs + 1 / 2_000)


def assert_normal(mean, sd, true_mean, true_sd, near_pairs):
    assert abs(mean - true_mean) < 4 * error(near_pairs) * true_sd
    assert abs(sd / true_sd - 1) < 4 * error(near_pairs) / np.sqrt(2)


def test_two_modes_get_their_weights_and_nothing_lies_between():
    model = Means({"m": (-3, 4)}, lambda theta: np.abs(theta[:, 0])).model
    m = nm.estimate(model, np.full(25, 1.5), **SMALL).draws[:, 0]
    assert abs(np.mean(m > 0) - 0.5) < 4 * 0.5 * error(2_000)
    assert abs(np.mean(np.abs(np.abs(m) - 1.5) < 0.2) - 0.683) < 4 * 0.5 * error(2_000)
    assert np.mean(np.abs(m) < 0.7) < 0.005


def test_draws_keep_to_the_bounds_and_the_constraint():
    model = Means({"a": (0, 1), "b": (0, 1)}, lambda t: t.sum(axis=1), constraint=lambda t: t.sum() < 1).model
    draws = nm.estimate(model, np.full(25, 1.1), **SMALL).draws
    assert draws.min() > 0 and draws.sum(axis=1).max() < 1
    total = np.linspace(0, 1, 2_001)
    height = total * stats.norm.pdf(total, 1.1, 0.2)
    exact = height[total > 0.9].sum() / height.sum()
    assert abs(np.mean(draws.sum(axis=1) > 0.9) - exact) < 4 * 0.5 * error(2_000)


def test_a_whole_number_gets_its_probabilities():
    model = Means({"k": range(8)}, lambda theta: 0.3 * theta[:, 0]).model
    k = nm.estimate(model, np.full(25, 0.2), **SMALL).draws[:, 0]
    exact = stats.norm.pdf(0.3 * np.arange(8), 0.2, 0.2)
    found = np.bincount(k.astype(int), minlength=8) / len(k)
    assert (k == k.round()).all() and np.abs(found - exact / exact.sum()).max() < 4 * 0.5 * error(2_000)


@pytest.mark.parametrize("prior", [(-10_000, 10_000), nm.Cauchy(0, 1_000)])
def test_rounds_find_a_speck_of_the_prior_within_the_budget(prior):
    means = Means({"m": prior})
    m = nm.estimate(means.model, np.full(25, 1_234.5), simulations=6_000, quiet=True)["m"]
    # From the prior, not one pair would have been near. A late round has 800, within four sds or so.
    assert_normal(m.mean, m.sd, 1_234.5, 0.2, 200)
    assert means.calls <= 6_000


@pytest.mark.parametrize("copies", [1, 12])
def test_a_thousand_simulations_give_a_linear_model_its_normal_posterior(copies):
    k, calls = 6, []

    def simulate(theta, rng):
        calls.append(len(theta))
        return rng.normal(np.tile(theta, copies), np.sqrt(copies))

    model = nm.Model({f"m{j}": nm.Normal(0, 2) for j in range(k)}, simulate, lambda y: y, batched=True)
    means = np.linspace(-2, 2, k)
    result = nm.estimate(model, np.tile(means, copies), simulations=1_000, quiet=True)
    assert sum(calls) <= 1_000 and result.to_dict()["details"]["route"] == "linear"
    # A regression on p statistics errs as pairs / p draws would.
    for found, mean in zip(result.draws.T, means, strict=True):
        assert_normal(found.mean(), found.std(), 0.8 * mean, np.sqrt(0.8), 800 / (k * copies))


def test_the_methods_on_moments_keep_to_a_budget_that_suffices(capsys):
    means = Means({"m": (-5, 5)})
    result = nm.estimate(means.model, np.full(25, 1.0), method="cue", simulations=8_000)
    assert means.calls <= 8_000 and result.approximate and "does not keep" not in capsys.readouterr().err
    # The law's 500 near pairs, and chains with an ESS of 400.
    assert_normal(result["m"].mean, result["m"].sd, 1.0, 0.2, 1 / (1 / 500 + 1 / 400))
    result = nm.estimate(means.model, np.full(25, 1.0), method="cue", simulations=1_000, pairs=3_000)
    assert not result.approximate and "does not keep" in capsys.readouterr().err


def test_linear_rounds_give_a_normal_mean_its_own_width():
    model, seeds = Means({"m": (-5, 5)}).model, range(1, 17)
    options = {"method": "synthetic", "moments": "raw", "surrogate": 20_000, "ess": 4_000, "check_fit": False}
    results = [nm.estimate(model, np.full(25, 1.0), seed=seed, **options) for seed in seeds]
    assert all(result.to_dict()["details"]["route"] == "linear" for result in results)
    # In each, the chains and the 4,000 or more samples near the data that give the noise.
    error = np.sqrt(1 / 8_000 + 1.5**2 / 8_000) / np.sqrt(len(seeds))
    assert abs(np.mean([result["m"].sd for result in results]) / 0.2 - 1) < 4 * error


def test_a_crash_loses_little_and_the_same_call_resumes():
    means = Means({"m": (-5, 5)})
    options = SMALL | {"simulations": 4_000, "check_fit": False}
    means.crash_at = 3_000
    with pytest.raises(nm.SimulatorError):
        nm.estimate(means.model, np.full(25, 1.0), **options)
    means.crash_at = np.inf
    resumed = nm.estimate(means.model, np.full(25, 1.0), **options)
    first_two = means.calls
    again = nm.estimate(means.model, np.full(25, 1.0), **options)
    checks = means.calls - first_two
    assert first_two == resumed.simulations + 2 * checks
    assert (again.draws == resumed.draws).all()


def test_groups_of_several_sizes_share_a_net_and_each_gets_its_own_width():
    means = Means({"m": (-2, 2)})
    sizes = [20, 24, 29, 33, 40]
    frames = [pd.DataFrame({"id": f"n{n}", "y": 0.3 + np.linspace(-1, 1, n)}) for n in sizes]
    frames.insert(1, pd.DataFrame({"id": "bad", "y": [0.5, np.nan, 1.5]}))
    result = nm.estimate(means.model, pd.concat(frames, ignore_index=True), by="id", check_fit=False, **SMALL)
    table = result.to_pandas().set_index("set")
    assert "missing" in table.loc["bad", "error"] and "set-failed" in result.warnings
    for n in sizes:
        assert_normal(*table.loc[f"n{n}", ["mean", "sd"]], 0.3, n**-0.5, 1_000)
    assert means.calls < 2 * 20_000


def test_a_wide_frame_and_windows_agree_with_single_estimates():
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.DataFrame(np.random.default_rng(1).standard_normal((40, 2)), days, ["a", "b"])
    result = nm.estimate("normal", frame, each_column=True, window=30, step=10, method="exact", quiet=True)
    table = pickle.loads(pickle.dumps(result)).to_pandas()
    last = table[(table["set"] == "b") & table["last"].str.startswith("2024-02-09")]
    alone = nm.estimate("normal", frame["b"][10:], method="exact", quiet=True).to_pandas()
    assert len(result) == 4 and list(last["mean"]) == list(alone["mean"])
    printed = pd.read_csv(io.StringIO(result.to_csv()))
    assert list(printed.columns) == list(table.columns) and np.allclose(printed["upper99"], table["upper99"])


@pytest.mark.parametrize("statistics", ["moments", lambda y: [np.mean(y)]])
def test_each_group_is_simulated_at_its_own_size(statistics):
    model = nm.Model({"m": (-2, 2)}, lambda theta, rng, n: rng.normal(theta[0], 1, n), statistics=statistics)
    sizes = [40, 40, 400]
    frame = pd.DataFrame({"id": np.repeat([1, 2, 3], sizes), "y": np.random.default_rng(1).normal(size=480)})
    table = nm.estimate(model, frame, by="id", method="smd", moments="raw", quiet=True).to_pandas()
    assert list(table["n"]) == sizes
    assert np.allclose(table["sd"] * np.sqrt(sizes), 1, rtol=0.2)


def test_long_ids_stay_apart_and_a_missing_id_is_no_group():
    ids = pd.array([10**17 + 7] * 30 + [10**17 + 8] * 30 + [None] * 30, dtype="Int64")
    frame = pd.DataFrame({"id": ids, "y": np.random.default_rng(1).normal(size=90)})
    for data in (frame, frame.set_index("id")):
        sets = nm.estimate("normal", data, by="id", method="exact", quiet=True).to_dict()["sets"]
        assert [(found["set"], found["n"]) for found in sets] == [
            (str(10**17 + 7), 30),
            (str(10**17 + 8), 30),
            ("", None),
        ]


def test_windows_keep_the_index_for_the_statistics():
    days = pd.date_range("2024-01-01", periods=60)
    model = nm.Model(
        {"m": (-2, 2)},
        lambda theta, rng, n: pd.Series(rng.normal(theta[0], 1, n), pd.date_range(days[0], periods=n)),
        statistics=lambda y: [y[y.index.dayofweek < 5].mean()],
    )
    data = pd.Series(np.where(days.dayofweek < 5, 0.5, -9.0), days)
    options = {
        "method": "rejection",
        "moments": "raw",
        "simulations": 500,
        "neighbours": 25,
        "check_fit": False,
    }
    table = nm.estimate(model, data, window=50, step=3, quiet=True, **options).to_pandas()
    assert len(table) == 4 and (np.abs(table["mean"] - 0.5) < table["sd"]).all()


def test_a_simulator_that_ignores_its_seed_still_resumes():
    calls = []

    def simulate(theta, rng):
        if len(calls) == 1_500:
            calls.append(None)
            raise RuntimeError("the node went down")
        calls.append(theta)
        return np.random.default_rng().normal(theta[0], 1, 25)

    model = nm.Model({"m": (-5, 5)}, simulate, statistics=lambda y: [np.mean(y)])
    options = SMALL | {"simulations": 2_500, "check_fit": False}
    with pytest.raises(nm.SimulatorError):
        nm.estimate(model, np.full(25, 1.0), **options)
    nm.estimate(model, np.full(25, 1.0), **options)
    assert len(calls) <= 2_500
