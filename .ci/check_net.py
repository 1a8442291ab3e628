"""Checks that Python opens a net of `normal`, and that the estimate on stdin found the design."""

import json
import sys

from safetensors import safe_open

with safe_open(sys.argv[1], "numpy") as net:
    assert net.metadata()["model"] == "normal"
    assert net.get_tensor("layers.0.weight").shape == (2, 64)

mean = json.load(sys.stdin)["parameters"][0]
# The prior's sd is 5.8, and the exact posterior's about 0.3.
assert abs(mean["mean"]) < 3.5 * mean["sd"] and mean["sd"] < 0.6, mean
