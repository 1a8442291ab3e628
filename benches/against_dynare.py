"""Compares `snm` with Dynare, under Octave: `python benches/against_dynare.py [rules] [speed] [posterior]`.

It needs Debian's `dynare` and `dynare-doc`, and `snm` on the path. It exits 1 if a rule differs.
"""

import argparse
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

OURS = Path(__file__).parents[1] / "examples/dynare"
THEIRS = Path("/usr/share/doc/dynare/examples")
TOLERANCE = 1e-6
HIGHER_ORDERS = {"example1", "example2", "fs2000", "habit", "countries"}
FIRST_COMMAND = re.compile(
    r"^\s*(stoch_simul|estimation|method_of_moments|perfect_foresight_setup)\b", re.MULTILINE
)
# Dynare's arrays, by their arguments (a state, a shock, or the shocks' scale), with their Taylor divisors.
ARRAYS = {"x": 1, "u": 1, "xx": 2, "xu": 1, "uu": 2, "s2": 2}
ARRAYS |= {"xxx": 6, "xxu": 2, "xuu": 2, "uuu": 6, "xss": 2, "uss": 2}


def dynare(model: Path, commands: str, result: str) -> Any:
    """The value of `result` after `commands`, which take the place of the file's own."""
    with tempfile.TemporaryDirectory() as folder:
        for script in model.parent.glob("*.m"):
            shutil.copy(script, folder)
        text = FIRST_COMMAND.split(model.read_text(encoding="latin-1"))[0]
        Path(folder, model.name).write_text(text + commands, encoding="latin-1")
        save = f"f = fopen('out.json', 'w'); fputs(f, jsonencode({result})); fclose(f);"
        script_text = f"addpath /usr/lib/dynare/matlab; dynare {model.name} nograph; {save}"
        run = subprocess.run(
            ["octave-cli", "--eval", script_text], cwd=folder, capture_output=True, check=False
        )
        if run.returncode:
            sys.exit(f"Dynare failed on {model.name}: {run.stderr.decode(errors='replace')[-600:]}")
        return json.loads(Path(folder, "out.json").read_text(encoding="utf-8"))


def snm(*arguments: object) -> Any:
    """The command's JSON, or else its error."""
    run = subprocess.run(["snm", *map(str, arguments), "--json"], capture_output=True, text=True, check=False)
    return (
        json.loads(run.stdout) if run.returncode == 0 else run.stderr.partition("error: ")[2].splitlines()[0]
    )


def their_rules(model: Path, order: int) -> tuple[dict[tuple[str, ...], Any], list[str], Any]:
    """Each product of deviations with its coefficients, their variables, and the responses."""
    commands = "options_.solve_tolf = 1e-12; oo_.irfs = struct();\n"
    commands += (
        "stoch_simul(order=1, irf=20, irf_plot_threshold=0, noprint, nomoments, nocorr);\nfirst = oo_.irfs;\n"
    )
    commands += f"stoch_simul(order={order}, pruning, irf=0, noprint, nomoments, nocorr);\n"
    fields = "'endo', {M_.endo_names}, 'exo', {M_.exo_names}, 'aux', M_.aux_vars"
    fields += ", 'statics', M_.nstatic, 'states', M_.nspred"
    found = dynare(model, commands, f"struct('dr', oo_.dr, 'irfs', first, 'M', struct({fields}))")
    rules, names, shocks = found["dr"], found["M"]["endo"], found["M"]["exo"]
    lags = {name: f"{name}(-1)" for name in names}
    auxiliary = found["M"]["aux"]
    for own in [auxiliary] if isinstance(auxiliary, dict) else auxiliary:
        if own["type"] in (1, 3):
            origin = (names if own["type"] == 1 else shocks)[own["orig_index"] - 1]
            lags[names[own["endo_index"] - 1]] = f"{origin}({own['orig_lead_lag'] - 1})"
    order_of = np.ravel(rules["order_var"]) - 1
    states = order_of[found["M"]["statics"] :][: found["M"]["states"]]
    arguments = {"x": [lags[names[j]] for j in states], "u": shocks, "s": ["risk"]}
    terms: dict[tuple[str, ...], Any] = defaultdict(float, {(): np.ravel(rules["ys"])[order_of]})
    for array, divisor in ARRAYS.items():
        columns = np.reshape(rules.get(f"gh{array}", []), (len(names), -1)).T
        kinds = array.replace("ss", "s").replace("s2", "s")
        for factors, column in zip(
            itertools.product(*(arguments[kind] for kind in kinds)), columns, strict=False
        ):
            terms[tuple(sorted(factors))] += column / divisor
    return terms, [names[j] for j in order_of], found["irfs"]


def worst_difference(model: Path, ours: Any) -> float:
    """Relative to a coefficient, or to 1 if that is more."""
    theirs, names, responses = their_rules(model, ours["order"])
    terms = {tuple(sorted(term.split("*"))): own for term, own in ours["rules"].items()} | {
        (): ours["steady_state"]
    }
    pairs = [
        (terms.get(term, {}).get(name, 0.0), theirs[term][j] if term in theirs else 0.0)
        for term in {*terms, *theirs}
        for j, name in enumerate(names)
        if name in ours["steady_state"]
    ]
    for shock, paths in ours["irf"].items():
        for name, path in paths.items():
            pairs += zip(path, responses.get(f"{name}_{shock}", np.zeros(len(path))), strict=True)
    return float(np.max([abs(own - other) / max(1.0, abs(other)) for own, other in pairs]))


def rules() -> bool:
    agrees = True
    for model in [*sorted(OURS.glob("*.mod")), *sorted(THEIRS.glob("*.mod"))]:
        for order in (1, 2, 3) if model.stem in HIGHER_ORDERS else (1,):
            ours = snm("solve", model, "--order", order)
            if isinstance(ours, str):
                print(f"{model.name}: refused: {ours}")
                break
            worst = worst_difference(model, ours)
            agrees &= worst <= TOLERANCE
            print(f"{model.name}, order {order}: {worst:.0e}", flush=True)
    return agrees


def speed() -> None:
    """Ours includes a sample of 50 rows and its statistics, at each new θ."""
    for name, order in [("medium", 1), ("countries", 1), ("countries", 2)]:
        model = OURS / f"{name}.mod"
        commands = f"stoch_simul(order={order}, irf=0, noprint, nomoments, nocorr);\nverbatim;\ntic;\n"
        commands += "for k = 1:200\n resol(0, M_, options_, oo_);\nend\neach = toc / 200;\nend;\n"
        theirs = dynare(model, commands, "each")
        seconds = []
        for pairs in (100, 2_100):
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                flags = ["--order", order, "--n", 50, "--pairs", pairs, "--threads", 1]
                assert isinstance(snm("generate", model, *flags, "-o", Path(folder, "t.safetensors")), dict)
                seconds.append(time.perf_counter() - start)
        ours = (seconds[1] - seconds[0]) / 2_000
        print(f"{name}, order {order}: {1e3 * ours:.2f} ms, and {1e3 * theirs:.2f} ms in Dynare", flush=True)


def effective_size(draws: Any) -> float:
    """By Geyer's (1992) initial positive sequence."""
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(), 2 * len(draws))) ** 2
    covariances = np.fft.irfft(spectrum)[: len(draws) // 2 * 2]
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    return float(len(draws) / (2 * pairs[: np.argmax(pairs <= 0)].sum() - 1))


def posterior(count: int) -> None:
    model = THEIRS / "fs2000.mod"
    commands = "verbatim;\nstarted = cputime;\nend;\n"
    commands += (
        f"estimation(order=1, datafile=fsdat_simul, nobs=192, loglinear, mh_replic={count}, mh_nblocks=1,"
    )
    commands += " mh_drop=0.1, mh_jscale=0.8, nodiagnostic, plot_priors=0);\n"
    chain = "load('fs2000/metropolis/fs2000_mh1_blck1.mat').x2"
    fields = f"'draws', {chain}, 'names', {{bayestopt_.name}}"
    fields += ", 'seconds', cputime - started, 'evidence', oo_.MarginalDensity.ModifiedHarmonicMean"
    theirs = dynare(model, commands, f"struct({fields})")
    draws = np.array(theirs["draws"])[count // 10 :]
    start = sum(os.times()[2:4])
    ours = snm("estimate", model, "--method", "exact")
    seconds = sum(os.times()[2:4]) - start
    means = {own["name"].removeprefix("stderr_"): own["mean"] for own in ours["parameters"]}
    gaps = np.abs([means[name] for name in theirs["names"]] - draws.mean(axis=0)) / draws.std(axis=0)
    sizes = min(own["ess"] for own in ours["parameters"]), min(map(effective_size, draws.T))
    print(f"The means differ by at most {gaps.max():.2f} sd.")
    print(f"Log evidence: {ours['evidence']['log']:.2f}, and in Dynare {theirs['evidence']:.2f}.")
    print(f"ESS {sizes[0]:.0f} in {seconds:.1f} CPU s; Dynare: {sizes[1]:.0f} in {theirs['seconds']:.0f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["rules", "speed", "posterior"])
    parser.add_argument("--draws", type=int, default=30_000, help="the length of Dynare's chain")
    given = parser.parse_args()
    agrees = "rules" not in given.sections or rules()
    if "speed" in given.sections:
        speed()
    if "posterior" in given.sections:
        posterior(given.draws)
    sys.exit(not agrees)


if __name__ == "__main__":
    main()
