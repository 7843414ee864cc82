from collections import Counter
from dataclasses import replace

from colloc.papers import hulme1972
from colloc.papers.report import UNEXPLAINED


def test_all_cells_agree_with_the_independent_values(backend):
    report = hulme1972.reproduce(backend)
    assert report.backend == backend and len(report.cells) == 180
    assert max(abs(cell.computed - cell.reference) - 5e-10 * cell.reference for cell in report.cells) < 1e-15
    verdicts = Counter(cell.verdict.split()[0] for cell in report.cells)
    assert verdicts == {"agrees": 161, "illegible": 18, "has": 1} and report.is_explained


def test_a_wrong_figure_on_either_side_is_caught():
    cell = hulme1972.reproduce().cells[0]
    assert cell.verdict == "agrees"
    for change in ({"computed": cell.computed * 1.0001}, {"computed": float("nan")}, {"printed": "1.49e-2"}):
        assert replace(cell, **change).verdict == UNEXPLAINED
