"""Martin et al.'s Tables 1 and 2, as Markdown. Each panel is a few runs of `snm coverage` on a config.

python benches/martin_tables.py FOLDER

The runs are kept in FOLDER, so a second call resumes them.
"""

import json
import subprocess
import sys
from pathlib import Path

CONFIGS = Path(__file__).parent.parent / "configs" / "martin-2017"
DESIGN = {"phi1": 0.004, "phi2": 0.1, "phi3": 0.062}
SCORE, INTEGRATED = "rejection:score", "rejection:integrated-score"
LABELS = {
    ("score", "default"): "score",
    ("integrated-score", "default"): "integrated score",
    ("raw", "paper"): "SS",
    ("linear", "paper"): "FP",
    ("raw", "paper-raw"): "SS (raw)",
    ("linear", "paper-raw"): "FP (raw)",
    ("neural", "default"): "neural",
}
# The paper's FP matches each parameter alone, which the other rows do not, so it has a run of its own.
MARGINAL = ["--set", "abc.marginal=true", "--methods"]
# The integrated score's replications, by the number of unknowns.
INTEGRATED_REPS = {2: 20, 3: 6}

# For each row's label, a figure for each free parameter.
Panel = dict[str, list[float]]


def run(folder: Path, config: str, field: str, *flags: str) -> Panel:
    command = ["snm", "coverage", str(CONFIGS / f"{config}.toml"), "--json", "--out", str(folder), *flags]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    panel = {}
    for method in [result, *result["others"]]:
        if method["failed"]:
            print(f"{folder.name}, {method['moments']}: {method['failed']} replications failed.")
        if label := LABELS.get((method["moments"], method["statistic_set"].rpartition("-v")[0])):
            panel[label] = [parameter[field] for parameter in method["parameters"]]
    return panel


def only(*free: str) -> list[str]:
    return [f"--set=fixed.{name}={value}" for name, value in DESIGN.items() if name not in free]


def density_errors(folder: Path, *free: str) -> Panel:
    """As ratios to the integrated score's, which for one unknown is the plain score."""

    def errors(part: str, *flags: str) -> Panel:
        place = folder / "-".join(["table-1", *free, part])
        return run(place, "table-1-sv-sqrt", "density_error", *only(*free), *flags)

    panel = errors("joint")
    if len(free) > 1:
        panel |= errors("marginal", *MARGINAL, "rejection:linear:paper,exact")
        few = errors(
            "integrated", f"--reps={INTEGRATED_REPS[len(free)]}", f"--methods={INTEGRATED},{SCORE},exact"
        )
        # Carried to all the samples by its ratio to the joint score on the few.
        triples = zip(panel["score"], few["integrated score"], few["score"], strict=True)
        panel["integrated score"] = [whole * integrated / joint for whole, integrated, joint in triples]
    else:
        panel["integrated score"] = panel.pop("score")
    unit = panel["integrated score"]
    return {
        label: [error / one for error, one in zip(row, unit, strict=True)] for label, row in panel.items()
    }


def masses(folder: Path, model: str, n: int) -> list[Panel]:
    def mass(part: str, *flags: str) -> Panel:
        return run(folder / f"table-2-{model}-{n}-{part}", f"table-2-{model}", "mass", f"--n={n}", *flags)

    if model == "sv-sqrt":
        return [mass(name, *only(name)) for name in DESIGN]
    budget = ["--simulations=447214"] if n == 2000 else []
    linear = "rejection:linear:paper,rejection:linear:paper-raw"
    return [mass("joint", *budget) | mass("marginal", *budget, *MARGINAL, linear)]


def show(title: str, panels: list[Panel]) -> None:
    print(f"\n{title}\n")
    for label in LABELS.values():
        if any(label in panel for panel in panels):
            cells = [" ".join(f"{x:.2f}" for x in panel.get(label, [])) for panel in panels]
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main(folder: Path) -> None:
    for model in ["sv-sqrt", "sv-stable-returns", "sv-stable-vol"]:
        panels = masses(folder, model, 500) + masses(folder, model, 2000)
        show(f"Table 2, {model}: T = 500, then T = 2000", panels)
    unknowns = [["phi1"], ["phi2"], ["phi3"], ["phi1", "phi2"], ["phi2", "phi3"], list(DESIGN)]
    show(
        "Table 1: Panels A (three columns), B, C and D", [density_errors(folder, *free) for free in unknowns]
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
