"""Edited simulators, other processes, and options of the wrong kind."""

import copy
import multiprocessing
import pickle
import sys

import numpy as np
import pytest
from test_cluster import cluster  # noqa: F401

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")
SMALL = {"pairs": 1000, "epochs": 2}


def edited(low, high, factor=3):
    """A model whose noise is `factor` times as large between `low` and `high`."""

    def simulate(theta, rng):
        return theta + np.where((low < theta) & (theta < high), factor, 1) * rng.normal(size=theta.shape)

    return nm.Model({"mu": (-3, 3)}, simulate, lambda y: y, batched=True)


@pytest.mark.parametrize("region", [(2.95, 3), (-1.3, -1.2)])
def test_an_edit_in_a_small_region_makes_nets_and_tables_stale(region, capsys):
    before, after = edited(0, 0), edited(*region)
    options = {"method": "sbil", "simulations": 1000, **SMALL}
    net, table = nm.train(before, **SMALL), nm.generate(before, pairs=1000)
    nm.estimate(before, [0], table=table, **options)
    assert "using the saved net" in capsys.readouterr().err
    nm.estimate(after, [0], **options)
    assert "making one" in capsys.readouterr().err
    assert "net-simulator" in nm.estimate(after, [0], net=net, **options).warnings
    with pytest.raises(nm.InputError, match="another version of this simulator"):
        nm.estimate(after, [0], table=table, method="sbil", moments="raw")


def test_a_coverage_run_is_not_resumed_after_an_edit_at_its_own_theta():
    options = {"theta": [2.0], "reps": 2, "method": "smd", "moments": "raw", "out": "run"}
    assert nm.coverage(edited(0, 0), **options).to_dict() == nm.coverage(edited(0, 0), **options).to_dict()
    with pytest.raises(nm.InputError, match="simulator"):
        nm.coverage(edited(1.9999, 2.0001), **options)


def test_a_batch_that_shares_its_shocks_is_refused():
    model = nm.Model(
        {"mu": (-3, 3)}, lambda t, rng: t + rng.normal(size=5), lambda y: y.mean(1), batched=True
    )
    with pytest.raises(nm.InputError, match="shared by the batch"):
        nm.estimate(model, np.zeros(5))


def everything():
    own = nm.estimate(edited(0, 0), [1.0], ess=50, **SMALL)
    return (
        nm.estimate("ma2", nm.simulate("ma2"), ess=50),
        nm.train("ma2", **SMALL, out="net.safetensors"),
        own,
    )


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_gives_the_parents_results():
    ours = everything()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        theirs = pool.apply_async(everything).get(120)
    assert [result.to_dict() for result in theirs] == [result.to_dict() for result in ours]


def test_a_simulator_may_recurse_deeply():
    def depth(levels):
        # Each level passes through C, and so takes native stack.
        return sum(map(depth, [levels - 1])) + 1 if levels else 0

    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(50_000)
    try:
        levels = 10_000 if sys.version_info < (3, 12) else 200
        model = nm.Model(
            {"mu": (0, 1)}, lambda t, rng: t + rng.random(t.shape) + depth(levels), lambda y: y, batched=True
        )
        assert nm.generate(model, pairs=10).statistics.min() > levels
    finally:
        sys.setrecursionlimit(limit)


def test_every_result_can_be_pickled_and_copied(tmp_path):
    data = nm.simulate("ma2")
    estimate = nm.estimate("ma2", data, ess=50)
    varying = nm.Model({"mu": (0, 1)}, lambda t, rng: t + rng.random(rng.integers(1, 99)), np.mean)
    results = [
        estimate,
        nm.compare("ma2", data, methods=["smd", "cue:score", "exact"]),
        nm.coverage("ma2", reps=2, method="smd"),
        nm.generate("ma2", pairs=100),
        nm.select("ma2", runs=1, pairs=200, tests=20),
        nm.check(varying),
    ]
    for result in results:
        for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert type(again) is type(result)
            assert again.to_dict() == result.to_dict() and repr(again) == repr(result)
            assert not hasattr(result, "report") or again.report() == result.report()
    estimate.save("first")
    pickle.loads(pickle.dumps(estimate)).save("second")
    for file in ("draws.csv", "config.toml", "net.safetensors", "observed.csv"):
        assert (tmp_path / "first" / file).read_bytes() == (tmp_path / "second" / file).read_bytes()


def test_dask_sends_the_net_of_several_methods_and_runs_each_shard_once(cluster):  # noqa: F811
    client, _ = cluster
    nm.train("ma2", **SMALL)
    client.run(lambda: __import__("os").environ.update(SNM_HOME="elsewhere"))
    options = {
        "methods": ["smd", "sbil:neural:paper"],
        "simulations": 1000,
        "check_fit": False,
        "reps": 4,
        "quiet": True,
    }
    submitted = []
    submit = client.submit
    client.submit = lambda *arguments, **more: submitted.append(1) or submit(*arguments, **more)
    for _ in range(2):
        scattered = nm.coverage("ma2", client=client, shards=2, out="run", **options)
        assert scattered.to_dict() == nm.coverage("ma2", **options).to_dict()
    assert len(submitted) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"derived": {"twice": lambda t: 2 * t[0]}}, "`derived` is part of a Model"),
        ({"statistics": np.mean}, "`statistics` is part of a Model"),
        ({"weight": 3}, "`smd.weight` cannot be.*\n.*one of identity"),
        ({"weight": np.eye(2)}, "needs the moments' covariance.*\n.*cov="),
        ({"ess": object()}, "`sampler.ess` cannot be.*\n.*a number"),
        ({"fixed": ["theta1"]}, "`fixed` cannot be.*\n.*parameters' names"),
        ({"net": 3}, "`net` cannot be 3\n.*path"),
        ({"methods": "cue"}, "`methods` cannot be.*\n.*a list"),
    ],
)
def test_an_option_of_the_wrong_kind_is_named_with_what_it_takes(options, words):
    with pytest.raises(nm.InputError, match=words):
        nm.estimate("ma2", nm.simulate("ma2"), **options)


@pytest.mark.parametrize(
    "field", ["prior", "simulate", "statistics", "n", "constraint", "derived", "columns"]
)
def test_a_part_of_a_model_of_the_wrong_kind_is_named(field):
    with pytest.raises(nm.InputError, match=f"`{field}` cannot be"):
        nm.Model(**{"prior": {"mu": (0, 1)}, "simulate": print, field: [0.5]})
