import os
import signal
import threading
import time
import traceback

import numpy as np
import pandas as pd
import pytest

import neural_moments as nm

PRIOR = {"mu": nm.Normal(0, 1)}
DATA = np.linspace(0, 2, 9)


def one(theta, rng, n):
    return theta[0] + rng.standard_normal(n)


def many(theta, rng, n):
    return theta + rng.standard_normal((len(theta), n))


def mean(sample):
    return sample.mean(axis=-1)


@pytest.mark.parametrize("simulate", [one, many])
@pytest.mark.parametrize(
    "options", [{"moments": "raw"}, {"pairs": 5000, "method": "sbil", "simulations": 20_000}]
)
def test_the_posterior_is_the_conjugate_one(simulate, options):
    model = nm.Model(PRIOR, simulate, mean, batched=simulate is many, derived={"twice": lambda t: 2 * t[0]})
    result = nm.estimate(model, pd.Series(DATA), samples=128, ess=200, **options)
    exact_sd, mu = np.sqrt(1 / 10), result["mu"]
    assert abs(mu.mean - 0.9) < 4 * exact_sd * np.sqrt(1 / 128 + 1 / mu.ess)
    assert abs(mu.sd / exact_sd - 1) < 4 * np.sqrt(1 / 256 + 1 / (2 * mu.ess))
    assert result["twice"].mean == pytest.approx(2 * mu.mean)


def test_ready_made_statistics_are_what_they_say():
    x = np.random.default_rng(0).normal(size=(50, 2))
    model = nm.Model(
        PRIOR, lambda theta, rng: rng.normal(theta[0], size=(50, 2)), ["moments", "quantiles", "var(1)"]
    )
    found = nm.statistics(model, x)
    slopes = np.linalg.lstsq(np.column_stack([np.ones(49), x[:-1]]), x[1:], rcond=None)[0]
    assert found["y2_q25"] == pytest.approx(np.quantile(x[:, 1], 0.25))
    assert found["corr_y1_y2"] == pytest.approx(np.corrcoef(x.T)[0, 1])
    assert found["y1_var1_y2_lag1"] == pytest.approx(slopes[2, 0])
    np.savetxt("x.csv", x, delimiter=",")
    assert nm.statistics(model, "x.csv") == found
    with pytest.raises(nm.InputError, match="argument n"):
        nm.estimate(model, x[:40])


@pytest.mark.parametrize("batched", [False, True])
def test_an_exception_comes_back_with_its_traceback_and_theta(batched):
    def fragile(theta, rng, n):
        if np.any(theta > 2.5):
            raise ZeroDivisionError("too large")
        return (many if batched else one)(theta, rng, n)

    with pytest.raises(nm.SimulatorError) as caught:
        nm.generate(nm.Model(PRIOR, fragile, mean, n=5, batched=batched), pairs=5000)
    assert caught.value.theta["mu"] > 2.5
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "fragile"


def test_a_constraint_holds_and_its_exception_is_not_lost():
    table = nm.generate(nm.Model(PRIOR, one, mean, n=5, constraint=lambda t: t[0] > 0.5), pairs=200)
    assert table.theta.min() > 0.5
    with pytest.raises(IndexError):
        nm.generate(nm.Model(PRIOR, one, mean, n=5, constraint=lambda t: t[0] < 2.5 or t[9]), pairs=5000)


@pytest.mark.parametrize(
    "call",
    [
        lambda: nm.coverage("sv", reps=100_000),
        lambda: nm.generate(
            nm.Model(PRIOR, lambda t, rng: time.sleep(0.05) or one(t, rng, 5), mean), pairs=10**6
        ),
    ],
)
def test_long_calls_release_the_gil_and_answer_ctrl_c(call):
    # A shell's background jobs start with the signal ignored.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    # Only a thread that gets the GIL can send the signal, and these calls would otherwise last for hours.
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        call()


def test_check_finds_the_usual_faults():
    def check(simulate, statistics=mean):
        return nm.check(nm.Model(PRIOR, simulate, statistics, n=5))

    sound = check(one, lambda y: {"mean": y.mean(), "size": len(y)})
    assert sound.ok and "size" in sound.warnings["constant-statistics"]
    assert sound.to_dict()["forecast_estimate"] > 0
    assert "ignores-seed" in check(lambda t, rng, n: one(t, np.random.default_rng(), n)).problems
    assert "same-sample" in check(lambda t, rng, n: one(t, np.random.default_rng(1), n)).problems
    assert "changing-shape" in check(lambda t, rng: one(t, rng, rng.integers(2, 9)), np.sort).problems
    failing = check(lambda t, rng, n: one(t, rng, n) * (np.nan if t[0] > 0 else 1))
    assert not failing.ok and abs(failing.to_dict()["failure_rate"] - 0.5) < 4 * np.sqrt(0.25 / 2000)


def test_a_trained_net_is_found_again_unless_the_simulator_changes(capsys):
    options = {"method": "sbil", "simulations": 2000, "pairs": 1000, "epochs": 2, "check_fit": False}
    nm.train(nm.Model(PRIOR, one, mean), n=10, pairs=1000, epochs=2)
    nm.estimate(nm.Model(PRIOR, one, mean), DATA, **options)
    assert "using the saved net" in capsys.readouterr().err
    nm.estimate(nm.Model(PRIOR, lambda t, rng, n: 2 * one(t, rng, n), mean), DATA, **options)
    assert "making one" in capsys.readouterr().err


def test_the_slow_simulator_mode_counts_every_simulation():
    calls = []
    model = nm.Model(PRIOR, lambda t, rng, n: calls.append(1) or one(t, rng, n), mean)
    result = nm.estimate(model, DATA, surrogate=8000)
    assert len(calls) <= 8000 and result.approximate and "Approximate" in repr(result)
    assert abs(result["mu"].mean - 0.9) < 0.3 * np.sqrt(1 / 10)
