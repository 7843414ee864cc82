"""What is drawn is compared with the numbers that it claims to show."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import colloc
from colloc import plot, problems
from colloc.cli import main

ROOT = problems.square_root


def solved(problem=ROOT, method=None, **options):
    return colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, method, dense_output=True, **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def line(ax, marker):
    return next(each for each in ax.lines if each.get_marker() == marker)


def is_shaded(ax, z):
    """A point is inside if an odd number of the rings of the filled contour go round it."""
    (path,) = ax.collections[0].get_paths()
    return sum(type(path)(ring).contains_point((z.real, z.imag)) for ring in path.to_polygons()) % 2 == 1


def sparsity(ax):
    problem = problems.weiss_exponential
    result = colloc.solve_bvp(problem.fun, problem.bc, [0, 0.5, 1], problem.guess, adapt=False)
    return plot.sparsity(result, problem.bc, ax=ax)


FIGURES = {
    "basis_functions": lambda ax: plot.basis_functions(colloc.TwoStep([1]), ax=ax),
    "convergence": lambda ax: plot.convergence(colloc.convergence(ROOT, colloc.gauss(4)), ax=ax),
    "error": lambda ax: plot.error(solved(steps=3), ROOT.exact, ax=ax),
    "mesh": lambda ax: plot.mesh(solved(), ax=ax),
    "order_star": lambda ax: plot.order_star(colloc.radau(2), points=41, ax=ax),
    "solution": lambda ax: plot.solution(solved(problems.dahlquist(3j), steps=3), ax=ax),
    "sparsity": sparsity,
    "spectrum": lambda ax: plot.spectrum({"N = 8": colloc.BoundaryValue().spectrum(8)}, title="E", ax=ax),
    "stability_region": lambda ax: plot.stability_region([colloc.bdf(2), colloc.gauss(1)], points=21, ax=ax),
    "work_precision": lambda ax: plot.work_precision(colloc.work_precision(ROOT, repeats=1), work="nfev", ax=ax),
}


@pytest.mark.parametrize("name", plot.__all__)
def test_every_figure_is_drawn_and_labelled_on_the_given_axes(name):
    settings, figure = dict(plt.rcParams), Figure()
    ax = figure.subplots()
    assert FIGURES[name](ax) is ax
    figure.draw_without_rendering()
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title() and legend(ax)
    assert not plt.get_fignums() and dict(plt.rcParams) == settings


def test_the_package_is_there_after_a_plain_import_without_matplotlib():
    code = "import sys, colloc; colloc.plot.mesh; colloc.testing.abscissae; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    ("method", "is_stable"),
    [
        (colloc.Collocation([0]), lambda z: abs(1 + z) < 1),
        (colloc.bdf(1), lambda z: abs(1 - z) > 1),
        (colloc.Hermite(2, 2), lambda z: z.real < 0),
    ],
)
@pytest.mark.parametrize("limits", [(-3, 3, -2, 2), (-3, 3, -1, 2)])
def test_the_shading_is_the_stability_region(method, is_stable, limits):
    ax = plot.stability_region(method, limits=limits, points=40)
    for z in (-2.5, -1 + 0.8j, -1 - 0.8j, -1 + 1.2j, 1 + 0.8j, 1 + 1.2j, 2.5):
        assert is_shaded(ax, z) == is_stable(z)


def test_the_window_holds_a_bounded_region_however_large():
    method = colloc.Collocation([0.49])
    assert -150 < plot.stability_region(method, points=11).get_xlim()[0] < method.stability_interval[0] < -99


def test_the_slit_of_a_boundary_value_method_is_drawn():
    ax = plot.stability_region(colloc.BoundaryValue("midpoint"), points=20)
    x, y = np.hstack([each.get_data() for each in ax.lines if each.get_linewidth() > 2])
    assert (np.nanmin(y), np.nanmax(y), np.nanmax(abs(x))) == pytest.approx((-1, 1, 0))
    assert legend(ax) == ["stable, except on the line"]


def test_an_empty_region_is_said_to_be_so():
    assert legend(plot.stability_region(colloc.TwoStep(["1/4"]), points=11)) == [
        "stable (but not zero-stable) (no area in view)"
    ]


def test_an_order_star_has_one_more_sector_than_the_order():
    ax = plot.order_star(colloc.radau(2))
    shaded = np.array([is_shaded(ax, np.exp(1j * angle)) for angle in np.linspace(0.01, 6.2, 40)])
    assert (shaded & ~np.roll(shaded, 1)).sum() == 4
    assert sorted(line(ax, "x").get_ydata()) == pytest.approx([-(2**0.5), 2**0.5])
    assert line(ax, "o").get_xdata() == pytest.approx([-3])


def test_the_error_curve_shows_superconvergence():
    result = solved(method=colloc.gauss(3), steps=4)
    ax = plot.error(result, ROOT.exact)
    t, error = ax.lines[0].get_data()
    assert error == pytest.approx(result.sol(t)[0] - np.sqrt(2 * t + 1), abs=1e-15)
    assert list(line(ax, "o").get_xdata()) == list(result.t) and len(line(ax, "x").get_xdata()) == 12
    assert abs(line(ax, "o").get_ydata()).max() < abs(error).max() / 20


def test_a_backward_solve_in_mpmath_is_drawn():
    result = colloc.solve_ivp(lambda t, y: [1], (2, 0), [2], colloc.gauss(1), steps=2, dense_output=True, digits=20)
    t, y = plot.solution(result).lines[0].get_data()
    assert y == pytest.approx(t) and (t[0], t[-1]) == (0, 2)


def test_a_failed_solve_is_titled_so():
    with pytest.warns(colloc.SolverWarning):
        result = solved(problems.van_der_pol, max_steps=5)
    assert "FAILED" in plot.solution(result).get_title()


def test_the_mesh_figure_shows_the_steps():
    assert list(plot.mesh(solved(steps=[0, 0.25, 1])).lines[0].get_ydata()) == [0.25, 0.75, 0.75]


def test_reference_lines_have_their_slopes_and_curves_differ_by_more_than_colour():
    ax = plot.convergence([colloc.convergence(ROOT, colloc.gauss(n)) for n in (1, 2)])
    guides = [np.log(each.get_xydata()) for each in ax.lines[-2:]]
    assert [np.divide(*(ends[1] - ends[0])[::-1]) for ends in guides] == pytest.approx([2, 4])
    first, second = ax.get_legend().get_lines()
    assert first.get_marker() != second.get_marker() and first.get_linestyle() != second.get_linestyle()


def test_round_off_is_set_apart():
    study = colloc.convergence(ROOT, colloc.gauss(4), [2, 4, 64])
    ax = plot.convergence(study, labels=["mine"])
    assert np.isnan(ax.lines[0].get_ydata()[-1]) and legend(ax) == [f"mine: order {study.order:.2f}", "round-off"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.stability_region("gauss"), "must be a colloc method"),
        (lambda: plot.stability_region(colloc.gauss(1), limits=(1, 0, 0, 1)), "limits must be"),
        (lambda: plot.order_star(colloc.bdf(2)), "one-step"),
        (lambda: plot.basis_functions(colloc.RungeKutta([[0]], [1])), "built on polynomials"),
        (lambda: plot.solution(colloc.solve_ivp(ROOT.fun, (0, 1), [1])), "dense_output=True"),
        (lambda: plot.solution(solved(), components=1), "components"),
        (lambda: plot.error(solved(), lambda t: [1, 2]), "shape"),
        (lambda: plot.sparsity(solved()), "step by step"),
        (lambda: plot.convergence(ROOT), "colloc.convergence"),
        (lambda: plot.mesh(solved(), ax=[]), "ax must be"),
    ],
)
def test_a_mistake_is_named_and_opens_no_figure(draw, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draw()
    assert not plt.get_fignums()


def test_the_command_saves_a_figure(tmp_path, capsys):
    assert main(["method", "radau", "2", "--plot", str(tmp_path / "star.svg"), "--kind", "order-star"]) == 0
    assert "Order star" in (tmp_path / "star.svg").read_text("utf-8")
    assert capsys.readouterr().out.endswith(f"{colloc.radau(2)}\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--plot region.doc", "png"),
        ("--plot nowhere/region.png", "cannot be saved"),
        ("--kind order-star", "--plot FILE"),
    ],
)
def test_the_command_explains_a_mistake(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["method", "gauss", "1", *words.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_command_exports(capsys):
    assert main(["method", "gauss", "2", "--format", "csv"]) == 0
    assert capsys.readouterr().out == colloc.gauss(2).to_csv()
