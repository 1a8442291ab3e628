"""Data reach a model's statistics by name, in order, at the right size, and as a copy."""

import collections
import dataclasses

import numpy as np
import pandas as pd
import polars as pl
import pytest

import neural_moments as nm

PRIOR = {"mu": (-3, 3)}
X, Y = np.random.default_rng(0).normal(size=(2, 40))
Pair = collections.namedtuple("Pair", "x y")
QUICK = {"method": "rejection", "moments": "raw", "simulations": 500, "check_fit": False, "quiet": True}

pytestmark = pytest.mark.filterwarnings(
    "ignore:few-draws", "ignore:not-identified", "ignore:failed-simulations"
)


def series(theta, rng, n):
    return theta[0] + rng.standard_normal(n)


def values(model, data, **options):
    return list(nm.statistics(model, data, quiet=True, **options).values())


def size(model, data, **options):
    return nm.estimate(model, data, **QUICK, **options).to_dict()["n"]


TABLES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
}


@pytest.mark.parametrize("given", TABLES)
@pytest.mark.parametrize("simulated", [*TABLES, "namedtuple"])
def test_columns_are_matched_by_name(simulated, given):
    make = TABLES.get(simulated, lambda columns: Pair(**columns))
    template = make({"x": X, "y": Y})

    def firsts(sample):
        assert type(sample) is type(template)
        names = getattr(sample, "_fields", None) or getattr(sample, "columns", None)
        names = list(sample) if isinstance(sample, dict) else sample.dtype.names if names is None else names
        return [(getattr(sample, name) if simulated == "namedtuple" else sample[name])[0] for name in names]

    def simulate(theta, rng, n):
        return make({"x": series(theta, rng, n), "y": series(theta, rng, n)})

    data = TABLES[given]({"other": -X, "y": Y, "x": X})
    assert values(nm.Model(PRIOR, simulate, firsts), data) == [X[0], Y[0]]
    assert values(nm.Model(PRIOR, simulate, ["moments"]), data)[0] == pytest.approx(X.mean())
    assert size(nm.Model(PRIOR, simulate, firsts), data) == 40
    with pytest.raises(nm.InputError, match="no column `x`"):
        values(nm.Model(PRIOR, simulate, firsts), TABLES[given]({"z": X, "y": Y}))


def test_a_built_in_model_reads_polars_by_name_and_date():
    sample = nm.simulate("jump-sv", n=200)
    names = ["ret", "rv", "bv"]
    expected = nm.statistics("jump-sv", sample)
    dates = pd.date_range("2020-01-01", periods=200).to_numpy()
    frame = pl.DataFrame({"day": dates, **{names[j]: sample[:, j] for j in (2, 0, 1)}})
    assert nm.statistics("jump-sv", frame.reverse(), column=names, quiet=True) == expected


def test_an_arrays_columns_are_matched_by_name_if_it_has_names():
    def model(**names):
        return nm.Model(PRIOR, lambda t, rng, n: t + rng.normal(size=(n, 2)), lambda a: a[0], **names)

    data = pd.DataFrame({"y": Y, "x": X})
    assert values(model(columns=["x", "y"]), data) == [X[0], Y[0]]
    with pytest.warns(nm.EstimationWarning, match="columns-by-position"):
        assert values(model(), data) == [Y[0], X[0]]


@pytest.mark.parametrize("container", [dict, pd.Series])
def test_statistics_are_matched_by_name_in_every_call(container):
    def statistics(y):
        pairs = [("low", y.min()), ("high", y.max())]
        return container(dict(pairs if y[0] > 0 else pairs[::-1]))

    table = nm.generate(nm.Model(PRIOR, series, statistics, n=5), pairs=200)
    assert len(set(np.sign(table.statistics[:, 0] - table.statistics[:, 1]))) == 1


def test_named_moments_are_data():
    def simulate(theta, rng):
        return {"mean": theta[0] + rng.normal(), "sd": rng.random()}

    model = nm.Model(PRIOR, simulate, lambda found: list(found.values()))
    for data in (
        {"sd": 0.7, "mean": 2},
        pd.Series({"sd": 0.7, "mean": 2}),
        pd.DataFrame({"sd": [0.7], "mean": [2]}),
    ):
        assert values(model, data) == [2, 0.7]
    with pytest.raises(nm.InputError, match="lack.*mean"):
        values(model, {"sd": 0.7, "average": 2})
    table = nm.generate(nm.Model(PRIOR, simulate, lambda found: found), pairs=100)
    assert nm.statistics(table, pd.Series({"sd": 0.7, "mean": 2})) == {"mean": 2, "sd": 0.7}


def test_theta_and_a_programs_prior_keep_their_names(tmp_path):
    model = nm.Model({"b": (0, 9), "a": (0, 9)}, lambda theta, rng: theta)
    assert list(nm.simulate(model, {"a": 1, "b": 2})) == [2, 1]
    named = pd.Series({"theta2": 0.1, "theta1": 0.5})
    assert np.array_equal(nm.simulate("ma2", named), nm.simulate("ma2", [0.5, 0.1]))
    echo = 'read g; echo "$g"; while read v c n; do for i in $(seq $c); do read s a b; echo $a; done; done'
    (tmp_path / "first.toml").write_text(f"n = 1\n[program]\ncommand = ['sh', '-c', '{echo}']")
    options = {"prior": {"z": (0, 1), "a": (5, 6)}, "program": {"statistics": ["w"]}}
    assert nm.simulate("first.toml", [0.5, 5.5], **options)[0] == 0.5


def events(theta, rng, n):
    return rng.random(rng.poisson(n * np.exp(theta[0] - 5)))


@pytest.mark.parametrize(
    ("simulate", "data", "declared", "stated", "n"),
    [
        (series, X, 400, None, 40),
        (lambda t, rng, n: np.diff(series(t, rng, n)), X, None, None, 41),
        (lambda t, rng, n: t + rng.normal(size=(2, n)), [X, Y], None, None, 40),
        (lambda t, rng, n: (series(t, rng, n), series(t, rng, 3)), (X, Y[:3]), None, None, 40),
        (lambda t, rng, n: X + series(t, rng, n), Y, None, None, 40),
        (lambda t, rng, n: series(t, rng, n)[:2], [1, 1], 400, None, 400),
        (lambda t, rng, n: series(t, rng, n)[:2], [1, 1], 400, 50, 50),
        (events, [], 30, None, 30),
        (events, X, None, 30, 30),
        (lambda t, rng, n: set(events(t, rng, n)), set(X), 30, None, 30),
    ],
)
def test_n_is_the_size_at_which_the_simulator_gives_such_data(simulate, data, declared, stated, n):
    def total(sample):
        return [sum(np.sum(part) for part in sample)]

    assert size(nm.Model(PRIOR, simulate, total, n=declared), data, n=stated) == n


@pytest.mark.parametrize(
    ("simulate", "stated", "words"),
    [
        (events, None, "give n="),
        (lambda t, rng, n: series(t, rng, 40), None, "give n="),
        (series, 50, "than 50"),
    ],
)
def test_n_is_not_guessed(simulate, stated, words):
    with pytest.raises(nm.InputError, match=words):
        size(nm.Model(PRIOR, simulate, np.sum), X, n=stated)


@pytest.mark.parametrize("data", [5, [5], np.array(5), np.int8(5), pd.Series([5])])
@pytest.mark.parametrize("batched", [False, True])
def test_one_number_is_a_sample(data, batched):
    model = nm.Model({"p": (0, 1)}, lambda t, rng: rng.binomial(20, t[..., 0]), lambda y: y, batched=batched)
    assert values(model, data) == [5]


def test_counts_from_a_file_are_whole_numbers_again():
    model = nm.Model(PRIOR, lambda t, rng, n: rng.poisson(3, n), lambda y: np.bincount(y, minlength=3)[:3])
    np.savetxt("counts.csv", [0, 2, 2, 1, 2])
    assert values(model, "counts.csv") == [1, 1, 3]


GAPS = np.where(np.arange(40) % 7 == 3, np.nan, X)
MISSING = [
    GAPS,
    np.ma.masked_array(X, np.isnan(GAPS)),
    pd.Series(GAPS).astype("Float64").array,
    pd.DataFrame({"y": GAPS}),
    pl.Series(GAPS, nan_to_null=True),
    [None if np.isnan(x) else x for x in GAPS],
]


@pytest.mark.parametrize("data", MISSING)
def test_missing_values_are_refused_dropped_or_matched(data):
    whole = nm.Model(PRIOR, series, np.nanmean)
    for model in (whole, "ma2"):
        with pytest.raises(nm.InputError, match="observation 4.*\n.*missing='drop'"):
            values(model, data)
        assert values(model, data, missing="drop") == values(model, GAPS[np.isfinite(GAPS)])
    holed = nm.Model(PRIOR, lambda t, rng: series(t, rng, 40) + 0 * GAPS, np.nanmean)
    masked = nm.Model(PRIOR, lambda t, rng: np.ma.masked_invalid(series(t, rng, 40) + 0 * GAPS), np.mean)
    assert values(holed, data) == values(masked, data) == pytest.approx([np.nanmean(GAPS)])


DAYS = pd.date_range("2020-01-20", periods=40)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("Europe/Paris"),
        DAYS.strftime("%Y-%m-%d"),
        DAYS.strftime("%d/%m/%Y"),
        DAYS.date,
        DAYS - DAYS[0],
        *(pd.period_range("2000", periods=40, freq=step) for step in "QMW"),
        pd.Index(range(1980, 2020)),
        pd.Index(range(1820, 2020, 5)),
        pd.period_range("2000", periods=40, freq="W").astype(str),
        pd.Index(range(40), name="t"),
        pd.MultiIndex.from_product([range(2000, 2010), range(1, 5)], names=["year", "quarter"]),
    ],
)
def test_newest_first_is_read_oldest_first(index):
    backwards = pd.Series(X, index)[::-1]
    assert values(nm.Model(PRIOR, series, lambda y: y[:2]), backwards) == list(X[:2])
    assert values("ma2", backwards) == values("ma2", X)


def test_a_panel_keeps_its_text_columns_and_its_order():
    index = pd.MultiIndex.from_product([["b", "a"], DAYS[:20]], names=["firm", "date"])

    def simulate(theta, rng):
        return pd.DataFrame({"y": series(theta, rng, 40)}, index)

    def first_by_firm(frame):
        return frame.groupby("firm")["y"].first()

    data = pd.DataFrame({"y": X}, index)
    assert values(nm.Model(PRIOR, simulate, first_by_firm), data) == [X[20], X[0]]
    flat = nm.Model(PRIOR, lambda t, rng: simulate(t, rng).reset_index(), first_by_firm)
    assert values(flat, data.reset_index()[["y", "date", "firm"]]) == [X[20], X[0]]


def test_nothing_is_shared_with_the_users_code():
    covariate, output = X.copy(), np.zeros(1)

    def simulate(theta, rng):
        return {"x": covariate, "y": series(theta, rng, 40)}

    def statistics(sample):
        output[0] = sample["y"].mean()
        sample["x"] += 1
        sample["y"] -= output
        return output

    data = {"x": X.copy(), "y": Y.copy()}
    model = nm.Model(PRIOR, simulate, statistics)
    assert values(model, data) == [Y.mean()]
    table = nm.generate(model, pairs=200)
    assert np.array_equal(data["y"], Y) and np.array_equal(covariate, X)
    assert np.abs(table.statistics - table.theta).max() < 5 / np.sqrt(40)


@dataclasses.dataclass
class Study:
    y: np.ndarray
    dose: float


def dated(theta, rng, n=40):
    return pd.Series(series(theta, rng, n), pd.date_range("2020", periods=n))


@pytest.mark.parametrize(
    ("simulate", "statistics"),
    [
        (
            lambda t, r: pd.Series(r.poisson(3, 99)).value_counts(),
            lambda d: d.index.to_numpy() @ d.to_numpy(),
        ),
        (lambda t, r: pd.Series(r.random(40), np.arange(40) % 4), lambda d: d.groupby(level=0).mean().var()),
        (lambda t, r: collections.Counter(r.poisson(3, 30).tolist()), lambda d: sum(k * d[k] for k in d)),
        (lambda t, r: pd.get_dummies(r.poisson(3, 20)), lambda d: d.shape[1] + d.to_numpy().sum()),
        (lambda t, r: r.integers(2**62, size=10), lambda d: (d % 2).mean()),
        (lambda t, r: np.ma.masked_equal(r.poisson(3, 40), 2), lambda d: np.bincount(d.compressed())[3]),
        (lambda t, r: [pd.Series(r.random(5)) for _ in range(3)], lambda d: d[0].std()),
        (lambda t, r: [None, *r.random(5)], lambda d: d.count(None) + d[1]),
        (lambda t, r: pd.DataFrame({"date": r.permutation(DAYS), "y": r.random(40)}), lambda d: d.y.iloc[0]),
        (
            lambda t, r: pd.DataFrame({"k": pd.Categorical(r.integers(3, size=9))}),
            lambda d: d.k.cat.codes.sum(),
        ),
        (lambda t, r: {"a": dated(t, r), "b": dated(t, r)}, lambda d: d["a"].resample("MS").mean().iloc[0]),
        (lambda t, r: (dated(t, r), dated(t, r)), lambda d: d[1].resample("MS").mean().iloc[0]),
    ],
)
def test_a_simulators_own_sample_reaches_its_statistics_unchanged(simulate, statistics):
    model = nm.Model(PRIOR, simulate, statistics)
    for seed in range(100, 105):
        sample = simulate([0.0], np.random.default_rng(seed))
        assert values(model, sample) == [statistics(sample)]


def test_n_follows_the_data_past_failures_and_into_objects():
    def failing(theta, rng, n=10):
        return series(theta, rng, n) if rng.random() < 0.5 else None

    def thinned(theta, rng, n=10):
        return series(theta, rng, n)[rng.random(n) < 0.9]

    assert size(nm.Model(PRIOR, failing, lambda y: np.nan if y is None else y.mean()), X) == 40
    study = nm.Model(PRIOR, lambda t, rng, n=10: Study(series(t, rng, n), 1.0), lambda s: s.y.mean())
    assert size(study, Study(X, 1.0)) == 40
    with pytest.raises(nm.InputError, match="another n than 10"):
        size(nm.Model(PRIOR, thinned, np.mean), np.tile(X, 25))


def test_names_masks_and_dates_are_found_inside_other_containers():
    pairs = nm.Model(PRIOR, lambda t, rng: {"x": rng.random(40), "y": rng.random(40)}, lambda d: d["x"][0])
    assert values(pairs, list(pd.DataFrame({"y": Y, "x": X}).itertuples(index=False))) == [X[0]]
    with pytest.raises(nm.InputError, match="missing"):
        values(nm.Model(PRIOR, lambda t, rng: rng.random((2, 40)), np.mean), [Y, MISSING[1]])
    mixed = nm.Model(PRIOR, lambda t, rng: {"y": dated(t, rng), "k": 1.0}, lambda d: d["y"].iloc[0])
    assert values(mixed, {"k": 1.0, "y": pd.Series(X, DAYS)[::-1]}) == [X[0]]
