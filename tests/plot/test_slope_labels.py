"""The labels of reference slopes, as rendered, do not overlap."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import colloc


@pytest.fixture(scope="module")
def studies():
    methods = [colloc.gauss(1), colloc.lobatto(2), colloc.Collocation("1/4 3/4"), colloc.radau(2), colloc.gauss(2)]
    return [colloc.convergence(colloc.problems.square_root, method, [2, 4, 8]) for method in methods]


def axes(size, layout=None):
    return FigureCanvasAgg(Figure(figsize=size, layout=layout)).figure.add_subplot()


def rendered(ax):
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    return [box.bounds for box in boxes]


def test_equal_orders_share_a_line_below_the_lowest(studies):
    ax = colloc.plot.convergence(studies, ax=axes((6, 4)))
    assert [label.get_text() for label in ax.texts] == ["$h^{2}$", "$h^{3}$", "$h^{4}$"]
    assert ax.texts[0].xy[1] < min(each.errors[-1] for each in studies[:3])


def test_neighbouring_slopes_in_a_small_constrained_figure(studies):
    ax = colloc.plot.convergence(
        studies, slopes=[1.5, 2, 2.5, 3, 3.5], labels=[*"abcde"], ax=axes((3, 3), "constrained")
    )
    assert len(rendered(ax)) == 5


def test_labels_of_two_calls_stay_apart_and_go_home_when_there_is_room(studies):
    ax = axes((3, 1.5))
    for each in studies[:2]:
        colloc.plot.convergence(each, ax=ax)
    ax.set_ylim(1e-9, 1)
    assert rendered(ax) == rendered(ax)
    assert ax.texts[0].xyann != ax.texts[1].xyann
    ax.set_ylim(ax.texts[1].xy[1] * 0.9, ax.texts[0].xy[1] * 1.1)
    rendered(ax)
    assert ax.texts[0].xyann == ax.texts[1].xyann
