import doctest
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbconvert.preprocessors import ExecutePreprocessor

import neural_moments as nm

ROOT = Path(__file__).parents[2]


def test_the_coalescent_example_recovers_its_parameters(capsys):
    # The script asserts the recovery itself.
    runpy.run_path(str(ROOT / "examples/coalescent.py"), run_name="__main__")
    assert "growth" in capsys.readouterr().out


def test_the_r_example_recovers_its_parameters():
    config = ROOT / "examples/garch/garch.toml"
    result = nm.estimate(config, nm.simulate(config))
    # Each with its prior's sd.
    for name, truth, prior_sd in [("variance", 1.0, 0.81), ("persistence", 0.85, 0.2), ("share", 0.25, 0.16)]:
        assert abs(result[name].mean - truth) < 3.5 * result[name].sd and result[name].sd < 0.7 * prior_sd


def test_the_readme_model_is_short_and_recovers_its_parameters():
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    assert len(code.splitlines()) <= 20
    names = {}
    exec(code, names)
    for summary, truth in zip(names["result"].summaries.values(), names["truth"], strict=True):
        assert abs(summary.mean - truth) < 3.5 * summary.sd < truth


@pytest.mark.parametrize(
    ("page", "check"),
    [
        # A higher benefit makes workers choosier.
        ("tutorial", "reform['months out of work'].effect.intervals[95][0] > 0 and not result.warnings"),
        # Ten days of independent normal returns with the data's sd would give 3.8.
        ("tutorial-risk", "choice.best == 'sv' and 3.6 < value_at_risk < 4.4 and not choice.warnings"),
    ],
)
def test_a_tutorial_runs_as_a_notebook_and_shows_a_table_and_figures(page, check):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    blocks = [*re.findall(r"```python\n(.*?)```", text, re.DOTALL), f"assert {check}"]
    Path("examples").symlink_to(ROOT / "examples")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(block) for block in blocks])
    ExecutePreprocessor(timeout=300).preprocess(notebook)
    shown = [
        output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.outputs
    ]
    assert any("<table>" in page for page in shown) and any("<svg" in page for page in shown)


def test_the_docstrings_examples_hold():
    found = doctest.testmod(nm._api)
    assert found.attempted > 5 and not found.failed
