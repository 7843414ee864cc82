import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import abscissae, smooth_systems

import colloc

FORMS = (colloc.GalerkinForm, colloc.CollocationForm, colloc.QuadratureForm)


@pytest.mark.parametrize(("n", "bounds"), [(2, (0.054545, 0.239497, 0.047688)), (3, (0.0023529, 0.044469, 0.0069040))])
def test_contraction_bounds_for_gauss(n, bounds):
    for form, bound in zip(FORMS, bounds):
        assert form(colloc.gauss(n)).contraction_bound() == pytest.approx(bound, rel=2e-5)
        assert form(colloc.gauss(n)).contraction_bound(4) == pytest.approx(bound / 4, rel=2e-5)


def test_each_form_has_its_own_matrix():
    # With Gauss's rule the Galerkin integrals ∫ τ^k j τ^(j-1) = j / (j + k) are exact.
    np.testing.assert_allclose(colloc.GalerkinForm(colloc.gauss(2)).matrix, [[1, 0, 0], [0, 1, 1], [0, 1 / 2, 2 / 3]])
    np.testing.assert_allclose(colloc.CollocationForm("1/3 1").matrix, [[1, 0, 0], [0, 1, 2 / 3], [0, 1, 2]])
    np.testing.assert_allclose(colloc.QuadratureForm("0 1/2").matrix, [[1, 0, 0], [0, 1, 0], [1, 1 / 2, 1 / 4]])
    for form in FORMS:
        method = form(colloc.gauss(2))
        np.testing.assert_array_equal(method._scheme(None).equations.left, method.matrix)


@given(
    abscissae(4),
    smooth_systems(),
    st.sampled_from(["monomial", "legendre"]),
    st.sampled_from(["newton", "fixed_point"]),
    st.sampled_from(["compiled", "reference"]),
)
def test_the_three_forms_give_the_same_polynomial(drawn, problem, basis, iteration, backend):
    method = colloc.Collocation(drawn.c)
    assume(abs(method.b).min() > 1e-3 and abs(method.b).sum() < 20)
    options = {"steps": 8, "dense_output": True, "iteration": iteration, "backend": backend}
    times = np.linspace(0, 1, 23)
    expected = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, method, **options).sol(times)
    for form in FORMS:
        result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, form(method, basis), **options)
        np.testing.assert_allclose(result.sol(times), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("basis", ["bernstein", [[1, 1], [0, 1], [0, "1/3", 1], [0, 0, 0, 2]]])
def test_the_forms_agree_to_forty_digits_on_a_stiff_problem(form, basis):
    def fun(t, y):
        return -1000 * (y**3 - np.cos(t))

    methods = colloc.gauss(3), form(colloc.gauss(3), basis)
    expected, result = (colloc.solve_ivp(fun, (0, 1), [1], method, steps=3, digits=40).y for method in methods)
    assert np.max(abs(result - expected)) < 1e-40


@pytest.mark.parametrize("form", FORMS)
def test_fixed_point_iteration_converges_below_the_bound(form):
    method = form(colloc.lobatto(3))
    h = 0.99 * method.contraction_bound(50)
    result = colloc.solve_ivp(lambda t, y: -50 * y, (0, h), [1], method, steps=1, iteration="fixed_point")
    assert result.y[0, -1] == pytest.approx(method.stability_function(-50 * h), rel=1e-14)


@pytest.mark.parametrize("c", [colloc.gauss(2), "1/4 3/4", [0.3, 0.7]])
def test_hulmes_singular_basis_is_refused(c):
    basis = [[1], [1, -4, 4], [0, 1]]
    with pytest.raises(ValueError, match=r"singular.*\(13\)"):
        colloc.GalerkinForm(c, basis)
    assert colloc.CollocationForm(c, basis).matrix.shape == colloc.GalerkinForm("1/4 2/3", basis).matrix.shape


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: colloc.GalerkinForm("1/2 1"), "weight at c = 1 is zero"),
        (lambda: colloc.CollocationForm([1], [[1], [2]]), "independent"),
        (lambda: colloc.CollocationForm([1], [[1]]), "2 polynomials"),
        (lambda: colloc.CollocationForm([1], "legender"), "did you mean 'legendre'"),
        (lambda: colloc.CollocationForm([1]).contraction_bound(-1), "lipschitz"),
    ],
)
def test_bad_formulations(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
