"""Model files from Python: as paths, as text, and on workers that share no disk."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import neural_moments as nm

pytestmark = pytest.mark.filterwarnings("ignore::neural_moments.EstimationWarning")

TEXT = """
parameters { β ~ uniform(-3, 3) }
given x
step { y ~ normal(β * x, 1) }
observe y
rows 30
"""
QUICK = {"moments": "linear", "linear.pairs": 2000, "method": "sbil", "simulations": 2000, "check_fit": False}


def test_text_and_a_path_give_one_result():
    Path("slope.snm").write_text(TEXT, encoding="utf-16")
    model = nm.Model.parse(TEXT, "slope")
    x, noise = np.random.default_rng(0).normal(size=(2, 30))
    data = pd.DataFrame({"x": x, "other": 0.0, "y": x + noise})
    result = nm.estimate(model, data, **QUICK)
    assert nm.estimate(Path("slope.snm"), data, **QUICK).to_dict() == result.to_dict()
    pickle.loads(pickle.dumps(result)).save("run")
    assert nm.estimate("run/config.toml").to_dict() == result.to_dict()


def test_a_slip_is_shown_when_the_text_is_parsed():
    with pytest.raises(nm.InputError, match=r"(?s)model\.snm:4:.*\^.*did you mean `normal`"):
        nm.Model.parse(TEXT.replace("normal", "norml"))
    with pytest.raises(nm.InputError, match="cannot name a model"):
        nm.Model.parse(TEXT, "../slope")
