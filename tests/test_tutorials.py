"""Every tutorial and solution runs, opens as a notebook, and follows the one template."""

import re
import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import nbformat
import pytest

FOLDER = Path(__file__).parent.parent / "tutorials"
TUTORIALS = sorted(FOLDER.glob("*.py"))
each_script = pytest.mark.parametrize(
    "script", sorted(FOLDER.rglob("*.py")), ids=lambda script: script.relative_to(FOLDER).as_posix()
)


def prose(script):
    return [cell.source for cell in jupytext.read(script).cells if cell.cell_type == "markdown"]


@each_script
def test_it_runs_and_shows_every_figure(script, capsys, monkeypatch, tmp_path):
    def show():
        assert all(ax.has_data() and ax.get_xlabel() for ax in plt.gcf().axes) and plt.gcf().axes
        plt.close()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out and not plt.get_fignums() and not list(tmp_path.iterdir())


@each_script
def test_it_converts_to_a_notebook(script):
    notebook = nbformat.reads(jupytext.writes(jupytext.read(script), "ipynb"), as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert code and all(code)
    for cell in code:
        compile(cell, script.name, "exec")


@pytest.mark.parametrize("script", TUTORIALS, ids=lambda script: script.name)
def test_it_follows_the_template_and_every_exercise_is_solved(script):
    opening, *_, summary, exercises = prose(script)
    assert opening.startswith(f"# {int(script.name[:2])}. ")
    assert "**You will learn**" in opening and "**Before you start:**" in opening
    assert summary.startswith("## Summary") and exercises.startswith("## Exercises")
    assert f"solutions/{script.name}" in exercises and script.name in (FOLDER / "README.md").read_text("utf-8")
    numbers = re.findall(r"^(\d+)\. ", exercises, re.MULTILINE)
    solved = re.findall(r"^## Exercise (\d+)$", "\n".join(prose(FOLDER / "solutions" / script.name)), re.MULTILINE)
    assert numbers == solved and len(numbers) >= 3
