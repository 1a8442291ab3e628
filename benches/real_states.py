"""The states and forecasts of `real_cases.py`: their time, memory and gaps to statsmodels' smoothers.

`python benches/real_states.py FOLDER [NAME...]`. It fails if a mean is 0.15 sds off, an sd 10%, or the
probability of a regime 0.05.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_cases
from real_cases import CASES, Run
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

AHEAD = 10
# The most draws of θ at which a smoother is run. They are resampled evenly, so few are needed.
DRAWS = 2000


def smoother(y: Any, start: tuple[Any, Any], **matrices: Any) -> Any:
    """`start` has the mean and the covariance of the first row's state."""
    model = KalmanSmoother(1, len(start[0]), selection=np.eye(len(start[0])), **matrices)
    model.bind(np.append(y, np.full(AHEAD, np.nan)))
    model.initialize_known(*map(np.array, start))
    return model.smooth()


def nile(y: Any, s_eps: float, s_eta: float) -> Any:
    start = [1000.0], [[300.0**2 + s_eta**2]]
    return smoother(y, start, design=[[1]], obs_cov=[[s_eps**2]], transition=[[1]], state_cov=[[s_eta**2]])


def cycle(y: Any, tau0: float, drift: float, s_trend: float, s_cycle: float, a1: float, a2: float) -> Any:
    shocks = np.diag([s_trend**2, s_cycle**2, 0])
    return smoother(
        y,
        ([tau0 + drift, 0, 0], shocks),
        design=[[1, 1, 0]],
        transition=[[1, 0, 0], [0, a1, a2], [0, 1, 0]],
        state_intercept=[drift, 0, 0],
        state_cov=shocks,
    )


LINEAR: dict[str, tuple[Callable[..., Any], list[str]]] = {
    "nile": (nile, ["level"]),
    "cycle": (cycle, ["tau", "c"]),
}


def column(bands: Run, variable: str, key: str) -> Any:
    return np.array([row[key] for row in bands.result["rows"] if row["variable"] == variable])


def against_kalman(name: str, fit: Path, found: dict[str, Run]) -> tuple[str, bool]:
    run, variables = LINEAR[name]
    y = pd.read_csv(fit / "observed.csv").to_numpy().ravel()
    draws = pd.read_csv(fit / "draws.csv")
    rows = np.searchsorted(draws["weight"].cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
    each = [run(y, *theta) for theta in draws.iloc[rows, 3:].to_numpy()]
    gaps, ratios = [], []
    for kind, bands in found.items():
        stem = "filtered" if kind == "filtered" else "smoothed"
        times = slice(len(y), None) if kind == "forecast" else slice(len(y))
        for j, variable in enumerate(variables):
            means = np.array([getattr(own, f"{stem}_state")[j, times] for own in each])
            variances = np.array([getattr(own, f"{stem}_state_cov")[j, j, times] for own in each])
            sd = np.sqrt(variances.mean(axis=0) + means.var(axis=0))
            gaps.extend(np.abs(column(bands, variable, "mean") - means.mean(axis=0)) / sd)
            ratios.extend(column(bands, variable, "sd") / sd)
    words = f"means within {max(gaps):.2f} sds; sds {min(ratios):.2f} to {max(ratios):.2f} times"
    return words, max(gaps) <= 0.15 and 0.9 <= min(ratios) <= max(ratios) <= 1.1


def against_hamilton(folder: str, fit: Path) -> tuple[str, bool]:
    """statsmodels takes four rows as given. In the fifth, where that matters, their density is put back."""
    mu0, mu1, p00, p11, sigma, *lags = theta = CASES["hamilton"].means
    y = np.array(CASES["hamilton"].data()["y"])
    smoothed = MarkovAutoregression(y, 2, 4, switching_ar=False).smooth(
        [p00, 1 - p11, mu0, mu1, sigma**2, *lags]
    )
    theirs = smoothed.smoothed_marginal_probabilities[:, 1].copy()
    first_rows = multivariate_normal(cov=toeplitz(arma_acovf([1, *-np.array(lags)], [1], 4, sigma**2)))
    joint = smoothed.smoothed_joint_probabilities[..., 0].copy()
    for regimes in np.ndindex(joint.shape):
        joint[regimes] *= first_rows.pdf(y[3::-1] - np.where(regimes[1:], mu1, mu0))
    theirs[0] = joint[1].sum() / joint.sum()
    ours = real_cases.run(folder, ["states", fit, "--theta", ",".join(map(str, theta))])
    gap = np.abs(column(ours, "s", "mean")[4:] - theirs).max()
    return f"probabilities within {gap:.3f}", gap <= 0.05


def ninth_day(model: Path) -> tuple[str, bool]:
    with tempfile.TemporaryDirectory() as folder:
        real_cases.estimate_in(folder, model, {"B": real_cases.BOYS_IN_BED[:8]}, ["-o", f"{folder}/fit"])
        forecast = real_cases.run(folder, ["forecast", f"{folder}/fit", "--ahead", "1"])
    low, high = column(forecast, "B", "intervals")[0]["90"]
    # The reference is 115 to 253. Each end has an error of about 4 from 400 values of θ.
    return f"day 9, from eight: {low:.0f} to {high:.0f}", abs(low - 115) <= 12 and abs(high - 253) <= 12


def future_covariates(folder: str, name: str) -> list[str]:
    if name != "union":
        return ["--ahead", str(AHEAD)]
    last = CASES[name].data().query("year == 1987")
    last.assign(year=1988).to_csv(f"{folder}/next.csv", index=False)
    return ["--covariates", f"{folder}/next.csv"]


def row(name: str, model: Path) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        fit = Path(folder, "fit")
        estimate = real_cases.estimate_in(folder, model, CASES[name].data(), ["-o", str(fit)])
        found = {
            "smoothed": real_cases.run(folder, ["states", fit]),
            "filtered": real_cases.run(folder, ["states", fit, "--filtered"]),
            "forecast": real_cases.run(folder, ["forecast", fit, *future_covariates(folder, name)]),
        }
        words, matches = "", True
        if name in LINEAR:
            words, matches = against_kalman(name, fit, found)
        elif name == "hamilton":
            words, matches = against_hamilton(folder, fit)
        elif name == "flu_sir":
            words, matches = ninth_day(model)
    times = [f"{own.seconds:.1f}" for own in (estimate, *found.values())]
    megabytes = max(own.megabytes for own in found.values())
    print("|", " | ".join([f"`{name}`", *times, f"{megabytes:.0f}", words]), "|", flush=True)
    return matches


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    print("| Case | `estimate` | `states` | `--filtered` | `forecast` | Peak MB | Against the reference |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    matches = [row(name, arguments.folder / f"{name}.snm") for name in arguments.names]
    if not all(matches):
        sys.exit("some states are too far from their reference")


if __name__ == "__main__":
    main()
