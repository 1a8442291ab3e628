"""The neural estimate without a likelihood's help: its time on large problems, and its fit to real data.

`python benches/uncorrected.py FOLDER [NAME...] [--against SNM]`. The folder is that of `real_cases.py`, with
`ddm.snm` too, and its `../../data` has the choices and the realized measures. SNM is the build whose first
README command is the unit of time.
"""

import argparse
import io
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_cases

ROOT = Path(__file__).resolve().parent.parent
UNCORRECTED = ["--method", "synthetic"]
GJR = [0.0366, 0.0141, 0.02, 0.16, 0.885, 7.68]
# From the likelihood in continuous time.
DDM = real_cases.Case(dict, [-0.011, 0.185, 0.071, 2.397, 0.404], [0.097, 0.074, 0.100, 0.062, 0.014])
PREDICTIVE_SAMPLES = 200

PANEL = """
parameters { a ~ normal(0, 1); b ~ normal(0, 1); r ~ uniform(-1, 2); s ~ uniform(0.05, 2) }
panel id, time
given x
start { e ~ normal(a, s) }
step { y ~ bernoulli(normal_cdf(e + b * x + r * y[-1])) }
observe y
"""


def var() -> tuple[str, list[float]]:
    """A VAR(1) of four series, which has 30 parameters, and a draw from its prior."""
    rng = np.random.default_rng(1)
    priors: list[tuple[str, str, float, float]] = []
    steps = []
    for i in range(1, 5):
        priors.append((f"c{i}", "normal", 0, 1))
        priors += [
            (f"a{i}{j}", "uniform", 0 if i == j else -0.1, 0.7 if i == j else 0.1) for j in range(1, 5)
        ]
        priors += [(f"l{i}{j}", "normal", 0, 0.5) for j in range(1, i)]
        priors.append((f"s{i}", "uniform", 0.2, 2))
        past = "".join(f" + a{i}{j} * y{j}[-1]" for j in range(1, 5))
        present = "".join(f" + l{i}{j} * (y{j} - m{j})" for j in range(1, i))
        steps.append(f"m{i} = c{i}{past}; y{i} ~ normal(m{i}{present}, s{i})")
    laws = "; ".join(f"{name} ~ {law}({a}, {b})" for name, law, a, b in priors)
    text = f"parameters {{ {laws} }}\nstep {{ {'; '.join(steps)} }}\nobserve y1, y2, y3, y4\n"
    return text, [getattr(rng, law)(a, b) for _, law, a, b in priors]


def at(theta: Sequence[float]) -> str:
    return "--theta=" + ",".join(map(str, theta))


def comparison(found: real_cases.Run, means: Any, sds: Any) -> list[str]:
    ratios = found.each("sd") / sds
    return [
        f"{np.abs((found.each('mean') - means) / sds).max():.2f}",
        f"{ratios.min():.2f} to {ratios.max():.2f}",
    ]


def simulated(text: str, theta: Sequence[float], rows: int) -> tuple[real_cases.Run, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        model, data = Path(folder, "model.snm"), Path(folder, "data.csv")
        model.write_text(text, encoding="utf-8")
        real_cases.run(folder, ["simulate", model, "--n", str(rows), at(theta), "-o", data])
        found = real_cases.run(folder, ["estimate", model, "--data", data, *UNCORRECTED])
        quick = ["--method", "exact", "--set", "check_fit=false"]
        exact = real_cases.run(folder, ["estimate", model, "--data", data, *quick])
    return found, [*comparison(found, exact.each("mean"), exact.each("sd")), ""]


def worst_feature(model: Path, data: pd.DataFrame, theta: Any) -> float:
    """The farthest of the columns' means and sds from those of samples at θ, in their sds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        data.to_csv(path, index=False)
        command = [
            "snm",
            "simulate",
            str(model),
            "--set",
            f"data={str(path)!r}",
            at(theta),
            "--quiet",
            "--seed",
        ]
        runs = (subprocess.check_output([*command, str(seed)]) for seed in range(PREDICTIVE_SAMPLES))
        samples = [pd.read_csv(io.BytesIO(text)) for text in runs]
    names = [name for name in samples[0] if name in data]
    features = np.array([[*sample[names].mean(), *sample[names].std()] for sample in samples])
    # Covariates and keys are the same in every sample.
    varies = features.std(0) > 1e-9
    misses = np.array([*data[names].mean(), *data[names].std()]) - features.mean(0)
    return float(np.abs(misses[varies] / features.std(0)[varies]).max())


def real(model: Path, data: Any, case: real_cases.Case) -> tuple[real_cases.Run, list[str]]:
    found = real_cases.estimate(model, data, UNCORRECTED)
    thetas = (found.each("mean"), case.means)
    ours, reference = (worst_feature(model, pd.DataFrame(data), theta) for theta in thetas)
    return found, [*comparison(found, case.means, case.sds), f"{ours:.1f}, {reference:.1f}"]


def jump_diffusion(data: Path) -> tuple[real_cases.Run, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        return real_cases.run(folder, ["estimate", "jump-diffusion", "--data", data]), ["", "", ""]


def jobs(folder: Path) -> dict[str, Callable[[], tuple[real_cases.Run, list[str]]]]:
    data = folder / "../../data"
    gjr, leverage = ((folder / f"{name}.snm").read_text(encoding="utf-8") for name in ("gjr", "leverage"))

    def on_real_data(name: str) -> Callable[[], tuple[real_cases.Run, list[str]]]:
        case = real_cases.CASES[name]
        return lambda: real(folder / f"{name}.snm", case.data(), case)

    return {
        "gjr-simulated": lambda: simulated(gjr, GJR, 5_030),
        "leverage-simulated": lambda: simulated(leverage, real_cases.CASES["leverage"].means, 5_030),
        "gjr-50000": lambda: simulated(gjr, GJR, 50_000),
        "var-30": lambda: simulated(*var(), 500),
        "panel-200000": lambda: simulated(PANEL, [0.1, 0.5, 0.5, 0.8], 200_000),
        **{name: on_real_data(name) for name in real_cases.CASES},
        "ddm": lambda: real(folder / "ddm.snm", pd.read_csv(data / "choices.csv"), DDM),
        "jump-diffusion-sp500": lambda: jump_diffusion(data / "sp500_2013_2017.csv"),
        "jump-diffusion-spy": lambda: jump_diffusion(data / "spy_2013_2017.csv"),
    }


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--against", metavar="SNM")
    arguments = parser.parse_args()
    unit = None
    if arguments.against:
        model, euro = ROOT / "examples/sv.snm", pd.read_csv(ROOT / "examples/eurusd.csv")
        unit = np.median(
            [real_cases.estimate(model, euro, program=arguments.against).seconds for _ in range(3)]
        )
        print(f"The unit is {unit:.1f} s.\n")
    heads = ["Job", "Route", "Seconds", "Peak MB", "Least ESS", "Worst mean, in sds", "Sds over exact"]
    heads.append("Worst mean or sd of a column: ours, the likelihood's")
    print("|", " | ".join(heads), "|\n|" + " --- |" * len(heads))
    known = jobs(arguments.folder)
    for name in arguments.names or known:
        found, accuracy = known[name]()
        time = f"{found.seconds:.0f}" + (f" ({found.seconds / unit:.1f} units)" if unit else "")
        cells = [f"`{name}`", found.result["details"]["route"], time, f"{found.megabytes:.0f}"]
        print("|", " | ".join([*cells, f"{found.each('ess').min():.0f}", *accuracy]), "|", flush=True)


if __name__ == "__main__":
    main()
