"""A solver, against a closed form: the sample is normal, with a mean of a³ and an sd of exp(b)."""

import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import neural_moments as nm

N = 1000
PRIOR = {"a": (-2, 3), "b": (-2, 2)}
DATA = np.random.default_rng(1).normal(2, 0.5, N)
MOMENTS = {"moments": {"mean": 2.0, "sd": 0.5}, "se": [0.5 / N**0.5, 0.5 / (2 * N) ** 0.5]}


def model(breaks=False, statistics=lambda y: {"mean": y.mean(), "sd": y.std()}, **keywords):
    log = Path("calls").absolute()

    def solve(theta, shift=0.0):
        a, b = theta
        with log.open("a") as file:
            print(os.getpid(), a, b, file=file)
        print("a solver may print")
        if breaks and a < -1.5:
            os.abort()
        if breaks and b > 1.5:
            time.sleep(600)
        if breaks and a > 2.5:
            raise ArithmeticError("no fixed point")
        # It could not be pickled.
        return a**3 + shift, np.exp(b), threading.Lock()

    def simulate(solution, rng):
        return rng.normal(solution[0], solution[1], N)

    return nm.Model(PRIOR, simulate, statistics, solve=solve, **keywords)


def calls():
    return [line.split(" ", 1) for line in Path("calls").read_text().splitlines()]


def assert_exact(result, mean, sd, noise):
    a = np.cbrt(mean)
    for name, centre, error in [("a", a, sd / N**0.5 / (3 * a * a)), ("b", np.log(sd), (2 * N) ** -0.5)]:
        assert abs(result[name].mean - centre) < 4 * noise * error
        assert abs(result[name].sd / error - 1) < 4 * noise


def test_solves_run_in_other_processes_once_each_and_a_cluster_gives_the_same(monkeypatch):
    result = nm.estimate(model(), DATA, solves=120, threads=2)
    processes, thetas = map(set, zip(*calls(), strict=True))
    assert len(calls()) == len(thetas) == 120
    assert len(processes) >= 2 and str(os.getpid()) not in processes
    # About 60 solves of 16 samples lie near the posterior, and the chains have an ESS of 400.
    assert_exact(result, DATA.mean(), DATA.std(), (3 / 960 + 1 / 400) ** 0.5)
    assert "120 solves" in str(result)

    monkeypatch.setenv("SNM_HOME", "elsewhere")
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        assert nm.estimate(model(), DATA, solves=120, client=client).summaries == result.summaries

    effect = result.predict(change={"shift": 1.0}, samples=20)["mean"].effect
    assert effect.mean == pytest.approx(1.0)


def test_automatic_statistics_serve_too():
    result = nm.estimate(model(statistics=()), DATA, solves=150)
    assert len(calls()) == 150
    # 300 statistics have their means from about 90 solves of 96 samples.
    assert_exact(result, DATA.mean(), DATA.std(), (300 / 8640 + 1 / 400) ** 0.5)


def test_a_solver_that_raises_hangs_or_crashes_costs_that_solve():
    with pytest.warns(nm.EstimationWarning, match="of 100 solves failed.*where the solver"):
        result = nm.estimate(model(breaks=True, timeout=4), solves=100, **MOMENTS)
    points = np.array([theta.split() for _, theta in calls()], dtype=float)
    faults = np.array([points[:, 0] < -1.5, points[:, 1] > 1.5, points[:, 0] > 2.5])
    assert len(points) == 100 and faults.any(1).all() and not faults[:, 48:].any()
    assert result.to_dict()["details"]["solves"]["failed"] == faults.any(0).sum()
    # The emulator averages about 50 solves of 8 populations, each as noisy as the data.
    assert_exact(result, 2.0, 0.5, (3 / 400) ** 0.5)


def test_a_function_of_theta_with_no_noise_needs_no_solve_argument():
    def population(theta, rng):
        return {"mean": theta[0] ** 3, "sd": np.exp(theta[1])}

    assert_exact(nm.estimate(nm.Model(PRIOR, population), solves=64, **MOMENTS), 2.0, 0.5, 0.01)


def test_a_fault_in_the_code_is_an_error_and_not_a_failed_solve():
    with pytest.raises(nm.SimulatorError, match="none of 32.*NameError"):
        nm.estimate(nm.Model(PRIOR, lambda solution, rng: DATA, solve=lambda theta: eval("typo")), DATA)
    with pytest.raises(nm.SimulatorError) as raised:
        nm.estimate(nm.Model(PRIOR, lambda solution, rng: 1 / 0, solve=lambda theta: 1), DATA)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)

    def fails_in_part(solution, rng):
        return rng.normal(solution[0], 1, N) if solution[0] < 1 else {}["bug"]

    with pytest.raises(nm.SimulatorError, match="KeyError"):
        nm.estimate(nm.Model(PRIOR, fails_in_part, np.mean, solve=list), DATA)
    with pytest.raises(nm.InputError, match="every sample from one solution is the same"):
        nm.estimate(nm.Model(PRIOR, lambda solution, rng: DATA + solution[0], np.mean, solve=list), DATA)


def test_a_model_that_cannot_be_pickled_is_solved_here(capsys):
    lock, seen = threading.Lock(), []

    def solve(theta):
        with lock:
            seen.append(theta)
        return {"mean": theta[0] ** 3, "sd": np.exp(theta[1])}

    result = nm.estimate(nm.Model(PRIOR, lambda solution, rng: solution, solve=solve), solves=64, **MOMENTS)
    assert len(seen) == 64 and "cannot be pickled" in capsys.readouterr().err
    assert_exact(result, 2.0, 0.5, 0.01)


def test_trials_keep_to_fixed_values_and_a_coverage_run_resumes():
    nm.estimate(model(), DATA, solves=40, fixed={"b": -0.7})
    assert len(calls()) == 40 and {theta.split()[1] for _, theta in calls()} == {"-0.7"}
    first, again = (nm.coverage(model(), theta=[1.2, -0.7], reps=2, out="run").to_dict() for _ in range(2))
    assert first == again and first["failed"] == 0


def test_a_solver_with_noise_of_its_own_keeps_its_solves(capsys):
    noisy = nm.Model(
        PRIOR, lambda solution, rng: solution, solve=lambda theta: theta + np.random.rand(2) / 1e4
    )
    for solves in (48, 64):
        nm.estimate(noisy, moments=[1, 1], se=[0.1, 0.1], solves=solves)
    notes = capsys.readouterr().err
    assert "resuming: 48" in notes and "cannot be repeated" in notes and "set aside" not in notes
