import pytest

import colloc
from colloc.papers import dambrosio2008


@pytest.fixture(scope="module")
def report():
    return dambrosio2008.reproduce("compiled")


def test_every_cell_agrees_with_the_independent_computation(report):
    assert [len(table.cells) for table in report.tables] == [24, 6, 18]
    assert report.is_explained
    for cell in report.tables[0].cells:
        assert cell.computed == pytest.approx(cell.reference, rel=1e-9, abs=4e-15)
        assert cell.verdict.startswith("within 1%" if cell.place[0] == "two-step" else "agrees")


def test_the_remarks_give_what_the_methods_really_do(report):
    text = " ".join(str(report).split())
    assert "y1(100) = 1.9313613205273" in text
    assert "the solution is lost at step 23" in text
    assert "[-4, 0] for c = 1 and [-6, 0]" in text


def test_another_method_is_not_explained_away(monkeypatch):
    monkeypatch.setitem(dambrosio2008.METHODS, "two-step", colloc.TwoStep(["9/10"]))
    rows = [row for row in dambrosio2008.read_table("dambrosio2008") if row["problem"] == "problem46"]
    table, _ = dambrosio2008._linear_problem(rows[:2], "compiled")
    assert [cell.verdict for cell in table.cells] == ["DIFFERS"] * 2
