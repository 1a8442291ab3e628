"""The times of `real_cases.py`, and our likelihoods beside `particles`, CmdStan and stochvol, in one run.

`python benches/exact_peers.py FOLDER --against SNM`, where SNM is the build whose first README command is the
unit of time. It needs `pip install particles cmdstanpy`, and conda-forge's `cmdstan` and `r-stochvol`.
"""

import argparse
import logging
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import pandas as pd
import particles
import real_cases
from particles import state_space_models

ROOT = Path(__file__).resolve().parent.parent
SV, EURUSD = ROOT / "examples/sv.snm", ROOT / "examples/eurusd.csv"
PARTICLES = 1024

# It starts from the unconditional variance, which spares Stan the steps of the burn.
GJR_IN_STAN = """
data { int n; vector[n] y; }
parameters {
  real mu;
  real<lower=0, upper=0.5> omega, alpha, gamma;
  real<lower=0, upper=1 - alpha - gamma / 2> beta;
  real<lower=2.5, upper=30> nu;
}
model {
  vector[n] e = y - mu;
  vector[n] h;
  h[1] = omega / (1 - alpha - gamma / 2 - beta);
  for (t in 2:n)
    h[t] = omega + (e[t - 1] < 0 ? alpha + gamma : alpha) * square(e[t - 1]) + beta * h[t - 1];
  mu ~ normal(0, 0.5);
  e ~ student_t(nu, 0, sqrt(h * ((nu - 2) / nu)));
}
"""

# A chain on each of two cores, under its own priors. It prints the seconds and the least ESS.
SV_IN_STOCHVOL = """
y <- read.csv(commandArgs(TRUE)[1])$y
library(stochvol)
chain <- function(seed) {
  set.seed(seed)
  para(svsample(y, draws = 30000, burnin = 1000, keeptime = "last", quiet = TRUE))[, c("mu", "phi", "sigma")]
}
seconds <- system.time(chains <- parallel::mclapply(1:2, chain, mc.cores = 2))[["elapsed"]]
cat(seconds, min(coda::effectiveSize(coda::mcmc.list(chains))))
"""


def our_steps_per_second() -> float:
    command = ["cargo", "bench", "--quiet", "--bench", "speed", "--", "filter"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return 1e6 * float(re.findall(r"([\d.]+) million", printed)[0])


def steps_per_second_of_particles(y: Any) -> float:
    model = state_space_models.StochVol(mu=2 * np.log(0.435), rho=0.79, sigma=0.48)
    seconds = []
    for _ in range(11):
        smc = particles.SMC(fk=state_space_models.Bootstrap(ssm=model, data=y), N=PARTICLES, collect="off")
        start = time.perf_counter()
        smc.run()
        seconds.append(time.perf_counter() - start)
    return PARTICLES * len(y) / float(np.median(seconds))


def our_ess_per_second(model: Path, data: Any) -> float:
    run = real_cases.estimate(model, data, ["--method", "exact"])
    return float(run.each("ess").min() / run.seconds)


def ess_per_second_of_stan(y: Any) -> float:
    """With its defaults, and without the time that it takes to compile."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "gjr.stan")
        source.write_text(GJR_IN_STAN)
        model = cmdstanpy.CmdStanModel(stan_file=source, stanc_options={"O1": True})
        start = time.perf_counter()
        fit = model.sample({"n": len(y), "y": y}, parallel_chains=2, seed=1, show_progress=False)
        seconds = time.perf_counter() - start
        return float(fit.summary()["ESS_bulk"].drop("lp__").min() / seconds)


def ess_per_second_of_stochvol() -> float:
    command = ["Rscript", "-", str(EURUSD)]
    printed = subprocess.run(command, input=SV_IN_STOCHVOL, capture_output=True, text=True, check=True).stdout
    seconds, ess = map(float, printed.split())
    return ess / seconds


def row(label: str, ours: float, peer: float) -> None:
    print(f"| {label} | {ours:,.1f} | {peer:,.1f} | {ours / peer:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", required=True)
    arguments = parser.parse_args()
    logging.getLogger("cmdstanpy").disabled = True
    euro, returns = pd.read_csv(EURUSD), real_cases.returns()
    unit = np.median([real_cases.estimate(SV, euro, program=arguments.against).seconds for _ in range(3)])
    print(f"The unit is {unit:.1f} s.\n")
    real_cases.table(arguments.folder, list(real_cases.CASES), unit=float(unit))

    print("\n| Each second | Ours | The peer's | Ratio |\n| --- | --- | --- | --- |")
    row(
        "Millions of particle-steps on one core, against `particles`",
        our_steps_per_second() / 1e6,
        steps_per_second_of_particles(euro["y"].to_numpy()) / 1e6,
    )
    row(
        "ESS of `exact` on `gjr`, against CmdStan",
        our_ess_per_second(arguments.folder / "gjr.snm", returns),
        ess_per_second_of_stan(returns["y"]),
    )
    row(
        "ESS of `exact` on `sv.snm`, against stochvol",
        our_ess_per_second(SV, euro),
        ess_per_second_of_stochvol(),
    )


if __name__ == "__main__":
    main()
