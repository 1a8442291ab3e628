import json
import pickle
import subprocess
import sys
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open
from safetensors.numpy import save_file

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")


def snm(*arguments):
    command = [Path(sys.executable).with_name("snm"), *arguments, "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def test_python_and_the_command_give_one_result_and_share_nets():
    snm("simulate", "sv", "-o", "data.csv")
    net = nm.train("sv", pairs=5000, epochs=5, out="net.safetensors")
    theirs = snm("estimate", "sv", "--data", "data.csv", "--net", "net.safetensors", "--ess", "100")
    assert (
        nm.estimate("sv", nm.simulate("sv"), net=pickle.loads(pickle.dumps(net)), ess=100).to_dict() == theirs
    )


def test_a_net_is_plain_safetensors():
    nm.train("ma2", pairs=2000, epochs=3, out="net.safetensors")
    table = nm.generate("ma2", pairs=20_000)
    with safe_open("net.safetensors", "numpy") as net:
        metadata, tensor = net.metadata(), net.get_tensor
        x = np.clip(table.statistics, tensor("input.clip_low"), tensor("input.clip_high"))
        x = (x - tensor("input.centre")) * tensor("input.factor")
        for depth in range(3):
            x = (np.maximum(x, 0) if depth else x) @ tensor(f"layers.{depth}.weight") + tensor(
                f"layers.{depth}.bias"
            )
        errors = x * tensor("output.scale") + tensor("output.centre") - table.theta
    assert (metadata["format"], metadata["model"], metadata["n"]) == ("1", "ma2", "100")
    # The stored figure is from 200 held-out pairs, with heavy-tailed errors.
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(json.loads(metadata["held_out_rmse"]), rel=0.3)


def test_diagnostics_match_arviz():
    result = nm.estimate("arma", nm.simulate("arma"))
    posterior = result.to_arviz()
    for ours in result.to_dict()["parameters"]:
        name = ours["name"]
        assert ours["rhat"] == pytest.approx(float(arviz.rhat(posterior)[name]), abs=1e-6)
        # ArviZ adds one more autocorrelation at the point where Geyer's sequence is cut.
        assert ours["ess"] == pytest.approx(float(arviz.ess(posterior)[name]), rel=0.05)
        assert ours["ess_tail"] == pytest.approx(float(arviz.ess(posterior, method="tail")[name]), rel=0.05)


def test_pandas_data_are_read_by_name_and_date():
    y = nm.simulate("sv")
    expected = nm.statistics("sv", y)
    series = pd.Series(y, pd.bdate_range("2020-01-01", periods=len(y)))
    for data in (list(y), series, series[::-1], pd.DataFrame({"other": y**2, "Y": y}), pd.DataFrame(y)):
        assert nm.statistics("sv", data) == expected
    panel = pd.DataFrame(nm.simulate("panel"), columns=["id", "t", "y", "x"])
    shuffled = panel.sample(frac=1, random_state=0).set_index(["id", "t"])
    assert nm.statistics("panel", shuffled) == nm.statistics("panel", panel)
    series.iloc[7] = np.nan
    for data in (series, series.to_numpy()):
        with pytest.raises(nm.InputError, match="fix:"):
            nm.estimate("sv", data)


def test_results_print_convert_and_report(tmp_path):
    data = nm.simulate("ma2")
    result = nm.estimate("ma2", data, method="abc-pmc", simulations=20_000, out="run")
    assert "theta2" in repr(result)
    assert result.to_pandas().loc["theta1", "upper95"] == result["theta1"].intervals[95][1]
    draws = result.draws_to_pandas()
    assert draws["weight"] @ draws["theta1"] == pytest.approx(result["theta1"].mean)
    assert float(result.to_arviz().posterior["theta1"].mean()) == pytest.approx(
        result["theta1"].mean, abs=0.02
    )
    assert result.report() == (tmp_path / "run/report.html").read_text(encoding="utf-8")
    comparison = nm.compare("ma2", data, methods=["smd", "cue:score", "exact"])
    assert list(comparison.failures) == ["cue:score"]
    assert comparison.to_pandas().loc[("exact", "theta1"), "from_exact"] == 0
    assert list(nm.coverage("ma2", reps=3, method="smd").to_pandas()["true"]) == [0.6, 0.2]


def test_options_are_checked_and_doubts_are_warned():
    with pytest.raises(nm.InputError, match="did you mean `method`"):
        nm.estimate("sv", nm.simulate("sv"), methd="cue")
    with pytest.warns(nm.EstimationWarning, match="outside-training"):
        nm.estimate("sv", nm.simulate("sv") / 100, ess=50)
    options = {"prior": {"mean": nm.Normal(3, 0.01)}, "fixed": {"sigma2": 2}, "method": "exact"}
    assert nm.estimate("normal", nm.simulate("normal"), **options)["mean"].mean == pytest.approx(3, abs=0.01)


def test_a_table_from_numpy_needs_no_simulator():
    rng = np.random.default_rng(0)
    theta = rng.uniform(-5, 5, (40_000, 1))
    save_file({"theta": theta, "w": theta + rng.normal(size=(len(theta), 4))}, "table.safetensors")
    result = nm.estimate("table.safetensors", [[1, 2, 0, 1]], moments="linear", parameters=["mu"])["mu"]
    assert abs(result.mean - 1) < 4 * 0.5 / np.sqrt(result.ess)
    assert abs(result.sd / 0.5 - 1) < 4 / np.sqrt(2 * result.ess)
