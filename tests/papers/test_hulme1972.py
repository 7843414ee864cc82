from collections import Counter
from dataclasses import replace

import pytest

from colloc.papers import hulme1972
from colloc.papers.report import UNEXPLAINED


@pytest.fixture(scope="module")
def report():
    return hulme1972.reproduce("compiled")


def test_all_cells_agree_with_the_independent_values(report):
    assert report.backend == "compiled" and len(report.cells) == 180
    assert max(abs(cell.computed - cell.reference) - 5e-10 * cell.reference for cell in report.cells) < 1e-15
    verdicts = Counter(cell.verdict.split()[0] for cell in report.cells)
    assert verdicts == {"agrees": 161, "illegible": 18, "has": 1} and report.is_explained


def test_the_reference_kernels_agree_for_every_method_where_the_steps_are_longest(monkeypatch):
    rows = [row for row in hulme1972.read_table("hulme1972") if row["steps"] in ("1", "2")]
    monkeypatch.setattr(hulme1972, "read_table", lambda name: rows)
    report = hulme1972.reproduce("reference")
    assert report.backend == "reference" and len(report.cells) == 60 and report.is_explained
    assert max(abs(cell.computed - cell.reference) - 5e-10 * cell.reference for cell in report.cells) < 1e-15


def test_a_wrong_figure_on_either_side_is_caught(report):
    cell = report.cells[0]
    assert cell.verdict == "agrees"
    for change in ({"computed": cell.computed * 1.0001}, {"computed": float("nan")}, {"printed": "1.49e-2"}):
        assert replace(cell, **change).verdict == UNEXPLAINED
