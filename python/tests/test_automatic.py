"""Models that name no statistics: what reaches the automatic ones, and files of the former default."""

import numpy as np
import pandas as pd
import pytest

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")

PRIOR = {"b": (-2, 2)}
RNG = np.random.default_rng(0)
X = 1000 + 50 * RNG.normal(size=30)
Y = RNG.normal(size=30)
CLASSIC = ["moments", "quantiles", "autocorrelations", "volatility"]
LINEAR = {"moments": "linear", "linear.pairs": 40_000, "method": "sbil", "simulations": 10_000}


def level(theta, rng, n=30):
    return theta + rng.normal(size=(len(theta), n))


def assert_normal(summary, mean, sd):
    # A fitted value with about 300 slopes has 300 / pairs of the residual's variance.
    noise = 4 * np.sqrt(1 / summary.ess + 300 / LINEAR["linear.pairs"])
    assert abs(summary.mean - mean) < noise * sd and abs(summary.sd / sd - 1) < noise / 2


def test_covariates_in_natural_units_identify_a_slope():
    z = (X - 1000) / 50
    model = nm.Model(PRIOR, lambda t, rng: t * z + rng.normal(size=(len(t), 30)), batched=True, given=X)
    result = nm.estimate(model, Y, **LINEAR)
    assert result.to_dict()["statistic_set"] == "auto-v1"
    assert_normal(result["b"], z @ Y / (z @ z), 1 / np.sqrt(z @ z))


def test_kept_holes_are_in_every_simulation():
    data = np.where(np.arange(30) % 3 > 0, np.nan, Y)
    for statistics in ((), lambda y: np.nanmean(y, axis=1)):
        model = nm.Model(PRIOR, level, statistics, batched=True)
        with pytest.raises(nm.InputError, match="missing='keep'"):
            nm.estimate(model, data)
        result = nm.estimate(model, data, missing="keep", **LINEAR)
        assert result.to_dict()["n"] == 30 and "NaN" not in result.report()
        assert_normal(result["b"], np.nanmean(data), 1 / np.sqrt(10))


def test_a_built_in_model_keeps_holes_under_the_automatic_statistics():
    data = nm.simulate("ma2")
    data[[5, 40]] = np.nan
    result = nm.estimate("ma2", data, missing="keep", pairs=1000, epochs=1, method="smd", out="run")
    assert (result.to_dict()["statistic_set"], result.to_dict()["n"]) == ("auto-v1", 100)
    assert nm.estimate("run/config.toml").to_dict() == result.to_dict()


def test_a_panel_is_the_same_in_any_order_of_its_rows():
    units = np.repeat(["c", "a", "b"], [12, 8, 10])
    times = np.concatenate([np.arange(size) for size in (12, 8, 10)])
    order = RNG.permutation(30)
    data = np.where(np.arange(30) == 7, np.nan, Y)

    def statistics(rows, **layout):
        model = nm.Model(PRIOR, level, batched=True, given=pd.DataFrame({"wage": X[rows]}), **layout)
        return nm.statistics(model, data[rows], missing="keep", quiet=True)

    plain = statistics(np.arange(30), panel=units)
    assert statistics(order, panel=(units[order], times[order])) == plain
    assert plain != statistics(np.arange(30)) and any("wage" in name for name in plain)


def test_columns_of_the_sample_may_be_named_as_covariates():
    def simulate(theta, rng):
        return {"y": theta[0] + rng.normal(size=30), "x": X}

    inside = nm.statistics(nm.Model(PRIOR, simulate, given="x"), {"x": X, "y": Y})
    assert inside == nm.statistics(nm.Model(PRIOR, lambda t, rng: simulate(t, rng)["y"], given=X), Y)


@pytest.mark.parametrize("batched", [False, True])
def test_own_statistics_are_joined_to_the_automatic_ones(batched):
    def simulate(theta, rng):
        return level(theta, rng) if batched else level(theta[None], rng)[0]

    def mine(y):
        return {"last": y[..., -1]}

    tables = [
        nm.generate(nm.Model(PRIOR, simulate, statistics, batched=batched), pairs=50)
        for statistics in (["auto", mine], mine, ())
    ]
    assert tables[0].statistic_names == ["last", *tables[2].statistic_names]
    assert np.array_equal(tables[0].statistics, np.hstack([tables[1].statistics, tables[2].statistics]))


def test_files_made_under_the_former_default_say_which_statistics_they_need():
    former = nm.Model(PRIOR, level, CLASSIC, batched=True)
    unnamed = nm.Model(PRIOR, level, batched=True)
    options = {"method": "sbil", "simulations": 2000, "check_fit": False}
    net = nm.train(former, pairs=1000, epochs=1, out="net.safetensors")
    table = nm.generate(former, pairs=1000)
    for saved in ({"net": net}, {"table": table, "moments": "raw"}):
        expected = nm.estimate(former, Y, **saved, **options).to_dict()
        assert nm.estimate(unnamed, Y, **saved, **options).to_dict() == expected

    nm.train(former, pairs=1000, epochs=1)
    assert nm.estimate(unnamed, Y, **options).to_dict() == nm.estimate(former, Y, **options).to_dict()
    study = {"theta": [0], "reps": 2, "out": "run", **options}
    assert nm.coverage(former, **study).to_dict() == nm.coverage(unnamed, **study).to_dict()
    nm.train(unnamed, pairs=1000, epochs=1)
    assert nm.estimate(unnamed, Y, **options).to_dict()["statistic_set"] == "auto-v1"


def test_limits_are_told(capsys):
    wide = RNG.normal(size=(30, 40))
    nm.statistics(nm.Model(PRIOR, lambda t, rng: t + rng.normal(size=wide.shape)), wide)
    assert "`classic` statistics are used" in capsys.readouterr().err
    with pytest.raises(nm.InputError, match="columns"):
        nm.statistics(nm.Model(PRIOR, lambda t, rng: t + rng.normal(size=wide.shape), "auto"), wide)
    found = nm.statistics(nm.Model(PRIOR, level, batched=True), np.zeros(30))
    assert "is constant" in capsys.readouterr().err and np.isfinite(list(found.values())).all()
    with pytest.raises(nm.InputError, match="statistics of your own"):
        nm.check(nm.Model(PRIOR, lambda t, rng: {"a graph"}))
    with pytest.raises(nm.InputError, match="sort both"):
        backwards = pd.Series(Y, pd.date_range("2020", periods=30)[::-1])
        nm.statistics(nm.Model(PRIOR, level, batched=True, given=X), backwards)
