import pytest

from colloc.papers import hennart1977
from colloc.papers.report import read_table


def test_all_cells_agree_with_the_printed_and_the_independent_values():
    report = hennart1977.reproduce("compiled")
    assert len(report.cells) == 72 and all(cell.verdict.startswith("agrees") for cell in report.cells)


def test_the_reference_kernels_agree_where_the_steps_are_longest():
    for row in read_table("hennart1977"):
        if row["steps"] == "2":
            error = hennart1977.largest_error(row["table"], int(row["p"]), int(row["q"]), 2, "reference")
            assert error == pytest.approx(float(row["reference"]), rel=1e-9)
