import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import colloc
from colloc import BoundaryValue, GlobalGalerkin, gam, gbdf
from colloc.methods.named import read_method
from colloc.theory.difference_formulas import Formula, is_a_stable

MIDPOINT = BoundaryValue("midpoint")


def test_the_matrices_are_those_of_the_paper():
    assert MIDPOINT.system_matrix(0.25, 3).tolist() == [[-0.5, 1, 0], [-1, -0.5, 1], [0, -1, 0.75]]
    assert MIDPOINT.difference_matrix(3).tolist() == [[0, 1, 0], [-1, 0, 1], [0, -2, 2]]


@given(st.integers(1, 100))
def test_lemma_1(steps):
    eigenvalues = MIDPOINT.spectrum(steps)
    assert len(eigenvalues) == steps
    assert ((eigenvalues.real > 0) & (eigenvalues.real <= 2) & (abs(eigenvalues.imag) <= 2)).all()


@pytest.mark.parametrize("method", [MIDPOINT, BoundaryValue("simpson"), gbdf(4), gam(3), GlobalGalerkin(2)], ids=repr)
def test_singular_points_are_singular_and_to_the_right(method):
    for z in method.singular_points(8):
        assert z.real > 0 and np.linalg.cond(method.system_matrix(z, 8)) > 1e12


@pytest.mark.parametrize("steps", [6, 7])
def test_singular_points_of_the_periodic_closure(steps):
    expected = 1j * np.cos(np.arange(steps - 1, 0, -1) * np.pi / steps)
    assert BoundaryValue(closure="periodic").singular_points(steps) == pytest.approx(expected)


@pytest.mark.parametrize("z", [0, -0.5, -100, 3, 0.5j, -1 + 4j])
def test_principal_and_parasitic_roots(z):
    root = np.sqrt(z * z + 1 + 0j)
    assert MIDPOINT.roots(z) == pytest.approx([z + root, z - root])


@given(st.integers(1, 10), st.floats(-50, -0.05), st.floats(-50, 50), st.sampled_from([gbdf, gam]))
def test_the_roots_split_as_a_stability_says(k, x, y, family):
    method = family(k)
    assert method.is_a_stable and method.is_l_stable == (family is gbdf)
    sizes = abs(method.roots(complex(x, y)))
    assert ((sizes < 1).sum(), (sizes > 1).sum()) == method.boundary_conditions


def test_the_test_for_a_stability_can_fail():
    assert not is_a_stable(*Formula((-3, -2, -1, 0), (0,)).characteristic_polynomials(), inside=3)  # BDF3
    assert not is_a_stable(*Formula((-2, 0), (-1,)).characteristic_polynomials(), inside=2)  # midpoint, step by step


def test_lu_is_two_stable_recurrences():
    (principal, parasitic), (forward, pivots, backward) = MIDPOINT.roots(-0.5), MIDPOINT.lu_recurrences(-0.5, 60)
    assert (forward[40, 0], backward[40, 0]) == pytest.approx((principal, 1 / parasitic))
    w, y = np.cumprod([1, *forward[1:, 0]]), [0]
    for n in reversed(range(60)):
        y.append(w[n] / pivots[n] + backward[n, 0] * y[-1])
    assert y[:0:-1] == pytest.approx(colloc.solve_ivp(lambda t, y: -30 * y, (0, 1), [1], MIDPOINT, steps=60).y[0, 1:])
    with pytest.raises(ValueError, match="pivot 1 is zero"):
        MIDPOINT.lu_recurrences(0, 8)


def test_published_coefficients():
    assert "-1/12 y[n-3] + 1/2 y[n-2] - 3/2 y[n-1] + 5/6 y[n] + 1/4 y[n+1] = h (f[n])" in str(gbdf(4))
    assert "h (-1/24 f[n-2] + 13/24 f[n-1] + 13/24 f[n] - 1/24 f[n+1])" in str(gam(3))


def test_galerkin_is_l_stable_only_with_its_own_nodes():
    for p in (1, 2, 5):
        assert GlobalGalerkin(p).is_a_stable and not GlobalGalerkin(p).is_l_stable
        assert GlobalGalerkin(p, colloc.lobatto(p + 1)).is_l_stable


@pytest.mark.parametrize(
    ("words", "method"),
    [
        ("boundary-value midpoint", MIDPOINT),
        ("boundary_value midpoint bdf2", BoundaryValue(closure="bdf2")),
        ("Boundary value Simpson", BoundaryValue("simpson")),
        ("GBDF 4", gbdf(4)),
        ("gam 3", gam(3)),
        ("global galerkin 2", GlobalGalerkin(2)),
    ],
)
def test_names_and_pickles(words, method):
    assert read_method(words) == method == pickle.loads(pickle.dumps(method))
    assert "boundary value sense" in str(method)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BoundaryValue("midpont"), "did you mean 'midpoint'"),
        (lambda: BoundaryValue(closure="trapezoid"), "did you mean 'trapezoidal'"),
        (lambda: BoundaryValue(closure="periodic", window=4), "window does not go"),
        (lambda: BoundaryValue(window=0), "window must be"),
        (lambda: gbdf(5, window=4), "from 5"),
        (lambda: gam(2.5), "k must be"),
        (lambda: GlobalGalerkin(0), "p must be"),
        (lambda: GlobalGalerkin(3, colloc.lobatto(3)), "order at least 2p = 6"),
        (lambda: GlobalGalerkin(1, "gauss"), "must be a Collocation"),
        (lambda: MIDPOINT.spectrum(10**6), "steps must be"),
        (lambda: MIDPOINT.roots(np.nan), "finite"),
    ],
)
def test_mistakes(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
