"""Model files against independent answers: SciPy for `ode`, and closed forms for two large models.

`python benches/language.py [SECTION...] [--against SNM]`. The sections are `ode`, `large` and `while`.
SNM is the build whose first README command is the unit of time.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import real_cases
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import neural_moments as nm

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parent.parent
DRAWS = 200


@dataclass
class Equations:
    """Each parameter's log is normal, with these `logs` for its mean and sd."""

    logs: dict[str, tuple[float, float]]
    start: list[float]
    lines: str
    slopes: Callable[[Array, Array], list[float]]
    span: float
    rows: int

    def worst_error(self, rng: np.random.Generator) -> float:
        """As a share of each variable's range, over draws from the prior."""
        priors = "; ".join(f"{name} ~ lognormal{own}" for name, own in self.logs.items())
        step = f"ode over {self.span} {{ {self.lines} }}; noise ~ normal(0, 1)"
        text = f"parameters {{ {priors} }}\nstart {{ x = {self.start} }}\nstep {{ {step} }}\nobserve x"
        times = np.linspace(self.span, self.span * self.rows, self.rows, dtype=np.float64)
        return max(self.error(text, times, rng) for _ in range(DRAWS))

    def error(self, text: str, times: Array, rng: np.random.Generator) -> float:
        theta = np.array([rng.lognormal(*own) for own in self.logs.values()])
        ours = nm.simulate(nm.Model.parse(text), theta, n=self.rows, quiet=True)
        tolerances = {"rtol": 1e-12, "atol": 1e-30, "first_step": 1e-6}
        ends = (0, times[-1])
        theirs = solve_ivp(
            lambda _, x: self.slopes(x, theta), ends, self.start, "DOP853", times, **tolerances
        )
        return float((np.abs(ours - theirs.y.T) / np.ptp(np.c_[self.start, theirs.y], axis=1)).max())


EQUATIONS = {
    "a drug's two compartments": Equations(
        {"a": (0, 1), "c": (-2, 1)},
        [100, 0],
        "x[1]' = -a * x[1]; x[2]' = a * x[1] - c * x[2]",
        lambda x, p: [-p[0] * x[0], p[0] * x[0] - p[1] * x[1]],
        2,
        12,
    ),
    "SIR in a million": Equations(
        {"b": (-0.9, 0.5), "g": (-2.1, 0.2)},
        [999_999, 1],
        "new = b * x[1] * x[2] / 1e6; x[1]' = -new; x[2]' = new - g * x[2]",
        lambda x, p: [-p[0] * x[0] * x[1] / 1e6, p[0] * x[0] * x[1] / 1e6 - p[1] * x[1]],
        5,
        32,
    ),
    "Lotka–Volterra": Equations(
        {"a": (-0.125, 0.5), "b": (-3, 0.5), "c": (-0.125, 0.5), "d": (-3, 0.5)},
        [30, 1],
        "x[1]' = (a - b * x[2]) * x[1]; x[2]' = (d * x[1] - c) * x[2]",
        lambda x, p: [(p[0] - p[1] * x[1]) * x[0], (p[3] * x[0] - p[2]) * x[1]],
        1,
        20,
    ),
}

VAR = """
parameters { c[1:5] ~ normal(0, 1); A[1:5, 1:2, 1:5] ~ normal(0, 0.2); s[1:5] ~ uniform(0.2, 3) }
history 2
step { for i in 1:5 { y[i] ~ normal(c[i] + sum(p in 1:2, j in 1:5, A[i, p, j] * y[j][-p]), s[i]) } }
observe y[1:5]
"""
REGRESSION = """
parameters { a ~ normal(0, 10); b[1:24] ~ normal(0, 10); s ~ uniform(0.1, 10) }
given x[1:24]
step { y ~ normal(a + sum(j in 1:24, b[j] * x[j]), s) }
observe y
"""


def regression_posterior(x: Array, y: Array, prior_sds: Array, bounds: tuple[float, float]) -> Array:
    """The means and sds of the coefficients and then of the errors' sd, by a grid over that."""
    grid = np.linspace(*bounds, 20_000)
    logs, firsts, seconds = [], [], []
    gram, cross = x.T @ x, x.T @ y
    for sd in grid:
        covariance = np.linalg.inv(gram / sd**2 + np.diag(prior_sds**-2.0))
        mean = covariance @ cross / sd**2
        fit = (mean @ cross - y @ y) / sd**2
        logs.append(0.5 * (fit + np.linalg.slogdet(covariance)[1]) - len(y) * np.log(sd))
        firsts.append([*mean, sd])
        seconds.append([*(mean**2 + np.diag(covariance)), sd**2])
    weights = np.exp(np.array(logs) - max(logs))
    first, second = (np.average(own, axis=0, weights=weights) for own in (firsts, seconds))
    return np.array([first, np.sqrt(second - first**2)])


def var(rng: np.random.Generator) -> tuple[str, pd.DataFrame, Array]:
    slopes = rng.normal(0, 0.1, (10, 5)) + 0.4 * np.eye(10, 5)
    constants, sds = rng.normal(0, 1, 5), rng.uniform(0.5, 2, 5)
    y = np.zeros((600, 5))
    for t in range(2, len(y)):
        y[t] = rng.normal(constants + np.r_[y[t - 1], y[t - 2]] @ slopes, sds)
    y = y[100:]
    x = np.c_[np.ones(len(y) - 2), y[1:-1], y[:-2]]
    each = np.array([regression_posterior(x, own, np.r_[1, [0.2] * 10], (0.2, 3)) for own in y[2:].T])
    exact = np.c_[each[:, :, 0].T, np.hstack(list(each[:, :, 1:-1])), each[:, :, -1].T]
    return VAR, pd.DataFrame(y, columns=[f"y_{i + 1}" for i in range(5)]), exact


def regression(rng: np.random.Generator) -> tuple[str, pd.DataFrame, Array]:
    x = rng.normal(size=(5_000, 24)) + 0.7 * rng.normal(size=(5_000, 1)) + rng.normal(size=24)
    y = rng.normal(1 + x @ rng.normal(size=24), 2)
    exact = regression_posterior(np.c_[np.ones(len(y)), x], y, np.full(25, 10.0), (0.1, 10))
    return REGRESSION, pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(24)]).assign(y=y), exact


def large(against: str | None) -> None:
    unit = None
    if against:
        euro = pd.read_csv(ROOT / "examples/eurusd.csv")
        unit = real_cases.estimate(ROOT / "examples/sv.snm", euro, program=against).seconds
    print("| Model | Seconds | Worst mean, in sds | Sds over exact | Warnings |\n|" + " --- |" * 5)
    for name, make in {"VAR(2), 60 parameters": var, "24 covariates, 5,000 rows": regression}.items():
        text, data, (means, sds) = make(np.random.default_rng(1))
        with tempfile.TemporaryDirectory() as folder:
            model = Path(folder, "model.snm")
            model.write_text(text, encoding="utf-8")
            found = real_cases.estimate(model, data)
        time = f"{found.seconds:.1f}" + (f" ({found.seconds / unit:.1f} units)" if unit else "")
        gap, ratios = np.abs((found.each("mean") - means) / sds).max(), found.each("sd") / sds
        codes = ", ".join(own["code"] for own in found.result["warnings"])
        print(f"| {name} | {time} | {gap:.2f} | {ratios.min():.2f} to {ratios.max():.2f} | {codes} |")


def loops() -> None:
    text = (ROOT / "examples/ddm.snm").read_text(encoding="utf-8")
    heading = "while abs(evidence) < bound at most 400 {"
    repeated = text.replace(heading, "repeat 400 { if abs(evidence) < bound {").replace("+= 1", "+= 1 }")
    seconds = []
    for own in (text, repeated):
        with tempfile.TemporaryDirectory() as folder:
            model, table = Path(folder, "ddm.snm"), Path(folder, "pairs.safetensors")
            model.write_text(own, encoding="utf-8")
            # A few plain statistics, so that it is the simulation that is timed.
            flags = ["--statistics", "moments", "--pairs", "20000"]
            found = real_cases.run(folder, ["generate", model, *flags, "-o", table])
            seconds.append(found.seconds)
    print(
        f"20,000 samples of `ddm` take {seconds[0]:.2f} s with `while`, and {seconds[1]:.2f} s with `repeat`."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["ode", "large", "while"])
    parser.add_argument("--against", metavar="SNM")
    given = parser.parse_args()
    if "ode" in given.sections:
        for name, equations in EQUATIONS.items():
            print(f"{name}: at most {equations.worst_error(np.random.default_rng(1)):.1e} of a range")
    if "large" in given.sections:
        large(given.against)
    if "while" in given.sections:
        loops()


if __name__ == "__main__":
    main()
