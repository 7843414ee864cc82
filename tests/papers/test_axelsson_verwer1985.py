from collections import Counter

import pytest
from matplotlib.figure import Figure

from colloc.cli import main
from colloc.papers import axelsson_verwer1985 as paper


def test_all_cells(backend):
    report = paper.reproduce(backend)
    assert Counter(cell.verdict for cell in report.cells) == {"agrees": 445, paper.MISPRINT: 3}


def test_the_command_saves_figure_1(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "axelsson_verwer1985"]) == 0
    (saved,) = tmp_path.iterdir()
    assert saved.name in capsys.readouterr().out and saved.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"), [("axelsson_verwer1985", "cannot be saved"), ("hulme1972", "has only tables")]
)
def test_a_figure_that_cannot_be_saved_is_a_mistake(name, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(paper, "read_table", lambda name: [])
    monkeypatch.setattr(paper, "figure", Figure)
    assert main(["reproduce", name, "--figure", str(tmp_path / "missing" / "figure.png")]) == 2
    assert message in capsys.readouterr().err
