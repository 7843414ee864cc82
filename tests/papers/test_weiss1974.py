from collections import Counter

import colloc
from colloc.papers import weiss1974


def test_all_cells_agree_and_newton_takes_four_iterations(backend):
    report = weiss1974.reproduce(backend)
    assert Counter(cell.verdict.split()[0] for cell in report.cells) == {"agrees": 40, "misprinted": 1}
    assert report.is_explained and report.remarks[0].count("4 iterations") == 3


def test_the_kink_costs_order_unless_it_is_a_mesh_point():
    def order(**options):
        return colloc.convergence(colloc.problems.weiss_kink, colloc.lobatto(4), [9, 17, 33], **options).order

    assert abs(order() - 2) < 0.2 and abs(order(breakpoints=[0]) - 6) < 0.2
