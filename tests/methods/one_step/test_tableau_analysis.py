"""Trees, simplifying assumptions, structure and A(α), against nodepy, published values and what they promise."""

import math
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import abscissae, seeds, symmetric

import colloc

NODEPY_NAMES = ["FE", "Heun33", "RK44", "Merson43", "BS5", "DP5", "PD8", "SSP104", "BE", "GL2", "GL3", "SDIRK23"]
NODEPY_NAMES += ["SDIRK34", "SDIRK54", "RadauIIA2", "RadauIIA3", "LobattoIIIA3", "LobattoIIIC2", "LobattoIIIC4"]
LOBATTO_IIIB = colloc.RungeKutta([["1/6", "-1/6", 0], ["1/6", "1/3", 0], ["1/6", "5/6", 0]], "1/6 2/3 1/6")
LOBATTO_IIIC = colloc.RungeKutta([["1/2", "-1/2"], ["1/2", "1/2"]], "1/2 1/2")
TWO_MIDPOINT_STEPS = colloc.RungeKutta([["1/6", 0], ["1/3", "1/3"]], "1/3 2/3")


@pytest.fixture(scope="module")
def peers():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from nodepy.runge_kutta_method import loadRKM

        return loadRKM("All")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NODEPY_NAMES)
def test_against_nodepy(peers, name):
    peer = peers[name].__num__()
    method = colloc.RungeKutta(peer.A, peer.b)
    assert (method.order, method.stage_order) == (peer.order(tol=1e-12), peer.stage_order(tol=1e-12))
    if method.order <= 5 and sys.version_info < (3, 13):  # nodepy's error norm raises KeyError from 3.13 on.
        assert method.error_constant == pytest.approx(float(peer.principal_error_norm(tol=1e-12)), rel=1e-9)
    assert method.is_algebraically_stable == peer.is_algebraically_stable()


@pytest.mark.parametrize(
    ("method", "assumptions", "stable", "symmetric", "symplectic"),
    [
        (colloc.gauss(4), (8, 4, 4), True, True, True),
        (colloc.Collocation(colloc.gauss(4).c), (8, 4, 4), True, True, True),
        (colloc.RungeKutta(*colloc.gauss(2).exact[1:]), (4, 2, 2), True, True, True),
        (colloc.radau(4), (7, 4, 3), True, False, False),
        (colloc.radau(3, "left"), (5, 3, 2), False, False, False),
        (colloc.lobatto(4), (6, 4, 2), False, True, False),
        (LOBATTO_IIIB, (4, 1, 3), False, True, False),
        (LOBATTO_IIIC, (2, 1, 1), True, False, False),
        (TWO_MIDPOINT_STEPS, (2, 1, 1), True, False, True),
        (colloc.RungeKutta([[1, 0], [2, "-1/2"]], [2, -1]), (2, 1, 1), False, False, True),  # One step is backward.
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_textbook_properties(method, assumptions, stable, symmetric, symplectic):
    assert method.simplifying_assumptions == assumptions
    assert (method.is_algebraically_stable, method.is_symmetric, method.is_symplectic) == (
        stable,
        symmetric,
        symplectic,
    )


@given(abscissae(most=4))
def test_trees_find_the_order_of_collocation(case):
    method, n = colloc.Collocation(case.c), len(case.c)
    assert all(condition.holds for p in range(1, case.order + 1) for condition in method.order_conditions(p))
    assert method.failing_trees and method.error_constant > 0
    assert method.simplifying_assumptions[::2] == (case.order, case.order - n)
    assert method.is_symplectic == (case.order == 2 * n)


def test_close_abscissae_hide_no_failing_tree():
    with pytest.warns(colloc.PrecisionWarning):
        close = colloc.Collocation([0.5, 0.5 + 1e-12, 0.9])
    assert close.error_constant == pytest.approx(colloc.Collocation([0.5, 0.5001, 0.9]).error_constant, rel=1e-3)


@given(st.lists(st.integers(-3, 3), min_size=7, max_size=7))
def test_the_failing_trees_give_the_local_error(numbers):
    """On y' = λy only the tall tree is left. On y' = t^p only the bush of time leaves is."""
    a11, a12, a21, a22, b1, c1, c2 = (Fraction(n, 4) for n in numbers)
    method = colloc.RungeKutta([[a11, a12], [a21, a22]], [b1, 1 - b1], [c1, c2])
    errors = {str(condition.tree): condition.error for condition in method.order_conditions(3)}
    A, b = np.array([[a11, a12], [a21, a22]]), np.array([b1, 1 - b1])
    assert errors["[[τ]]"] == (b @ A @ A).sum() - Fraction(1, 6)
    assert errors.get("[tt]", errors["[ττ]"]) == (b1 * c1**2 + (1 - b1) * c2**2 - Fraction(1, 3)) / 2


@given(symmetric(), st.randoms())
def test_symmetry_in_any_order_of_the_stages(case, random):
    c = random.sample(case.c, len(case.c))
    assert colloc.Collocation(c).is_symmetric and colloc.Collocation([float(x) for x in c]).is_symmetric
    assert not colloc.Collocation([x * Fraction(99, 100) for x in c]).is_symmetric


@given(seeds)
def test_a_symmetric_step_can_be_undone_and_a_symplectic_one_keeps_the_radius(seed):
    rng = np.random.default_rng(seed)
    weights, free = rng.uniform(0.1, 0.4, 4), rng.uniform(-0.3, 0.3, (4, 4))
    b, shuffled = weights + weights[::-1], rng.permutation(4)
    mirrored = b / 2 + free - free[::-1, ::-1]
    # Equal abscissae leave the pairing of the stages open.
    reversible = colloc.RungeKutta(mirrored[np.ix_(shuffled, shuffled)], b[shuffled], [0.5] * 4)
    conserving = colloc.RungeKutta(weights / 2 + (free - free.T) / weights[:, None], weights)
    assert reversible.is_symmetric and not reversible.is_symplectic
    assert conserving.is_symplectic and conserving.is_algebraically_stable and not conserving.is_symmetric

    def step(method, span, y):
        return colloc.solve_ivp(lambda t, y: [y[0] * y[1], -(y[0] ** 2)], span, y, method, steps=1).y[:, -1]

    assert step(reversible, (0.1, 0), step(reversible, (0, 0.1), [0.6, 0.8])) == pytest.approx([0.6, 0.8], abs=1e-14)
    assert math.hypot(*step(conserving, (0, 0.1), [0.6, 0.8])) == pytest.approx(1, abs=1e-14)


def test_the_angles_of_the_bdf_methods():
    angles = [colloc.bdf(k).stability_angle for k in range(1, 8)]
    assert angles == pytest.approx([90, 90, 86.03, 73.35, 51.84, 17.84, 0], abs=0.005)
    assert angles[2] == pytest.approx(math.degrees(math.atan(329 * math.sqrt(7 / 5) / 27)), abs=1e-8)


@pytest.mark.parametrize(
    "method",
    [
        colloc.Hermite(0, 4),
        colloc.Hermite(2, 9),
        colloc.Collocation([0.3, 0.4, 0.5, 0.6, 0.7]),  # Its poles lie on islands, away from the imaginary axis.
        colloc.newton_cotes(11),
        colloc.MultistepCollocation(4, "1/2 1"),
    ],
    ids=lambda method: method.name,
)
def test_the_sector_is_stable_and_no_wider_one_is(method):
    def growth(degrees):
        z = -np.geomspace(0.3, 100, 5000) * np.exp(1j * math.radians(degrees))
        return abs(method.spectral_radius(z) if hasattr(method, "k") else method.stability_function(z)).max()

    angle = method.stability_angle
    assert max(growth(angle - 0.001), growth(angle / 2)) <= 1 < growth(angle + 0.02)


def test_angles_at_the_extremes():
    assert [m.stability_angle for m in (colloc.gauss(40), colloc.radau(2, "left"), colloc.TwoStep("1"))] == [90, 0, 0]
    # R = 1 + z / (1 - z)³ tends to 1 like 1 - 1 / z², which is inside the circle just for |arg(-z)| < 45°.
    flat = colloc.RungeKutta([[1, 0, 0], [1, 1, 0], [0, 1, 1]], [-1, 1, 1])
    assert flat.stability_angle == pytest.approx(45, abs=0.01)


def test_trees_beyond_the_limit_are_refused():
    with pytest.raises(ValueError, match="order 17 are too many"):
        _ = colloc.gauss(8).error_constant
