"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import neural_moments as nm

OPTIONS = {"reps": 24, "ess": 100, "samples": 64, "quiet": True}


@pytest.fixture
def cluster():
    """Workers without a nanny, so that one that is killed stays dead."""
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as scheduler,
        Client(scheduler) as client,
    ):
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, *options]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_coverage_equals_the_local_run_even_when_a_worker_is_killed(cluster, tmp_path):
    client, workers = cluster

    def kill_after_the_first_shard():
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("run/shards/*/plan.json")) and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(workers[0].pid, signal.SIGKILL)
        finished.append(len(list(tmp_path.glob("run/shards/*"))))

    finished = []
    killer = threading.Thread(target=kill_after_the_first_shard)
    killer.start()
    scattered = nm.coverage("sv", client=client, shards=8, out="run", **OPTIONS)
    killer.join()
    assert finished[0] < 8 and workers[0].wait() == -signal.SIGKILL
    assert scattered.to_dict() == nm.coverage("sv", **OPTIONS).to_dict()
    with pytest.raises(nm.InputError, match="other settings"):
        nm.coverage("sv", client=client, shards=8, out="run", seed=2, **OPTIONS)


def test_a_python_model_gives_the_local_table_and_coverage(cluster):
    client, _ = cluster
    model = nm.Model(
        {"mu": (-3, 3)}, lambda t, rng: t + rng.normal(size=(len(t), 9)), lambda y: y.mean(1), batched=True
    )
    scattered, local = nm.generate(model, pairs=5000, client=client, shards=3), nm.generate(model, pairs=5000)
    assert np.array_equal(scattered.theta, local.theta) and np.array_equal(
        scattered.statistics, local.statistics
    )
    options = {"theta": [1], "pairs": 2000, "epochs": 3, **OPTIONS, "reps": 5}
    assert (
        nm.coverage(model, client=client, shards=7, **options).to_dict()
        == nm.coverage(model, **options).to_dict()
    )


def test_a_model_file_travels_to_workers_in_another_folder(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    with open("mean.snm", "w") as file:
        file.write("parameters { mu ~ normal(0, 1) }; step { y ~ normal(mu, 1) }; observe y; rows 20")
    scattered = nm.generate("mean.snm", pairs=500, client=client, shards=3)
    assert np.array_equal(scattered.statistics, nm.generate("mean.snm", pairs=500).statistics)


def test_a_client_that_is_not_the_default_is_used():
    with (
        LocalCluster(n_workers=1, processes=False, dashboard_address=None, protocol="inproc://") as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        table = nm.generate("normal", pairs=200, client=client, shards=2, quiet=True)
    assert np.array_equal(table.theta, nm.generate("normal", pairs=200).theta)
