import warnings

import mpmath
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import colloc
from colloc import BoundaryValue, GlobalGalerkin, SolverWarning, gam, gbdf, solve_ivp
from colloc.solvers.user_function import UserFunction

MIDPOINT, SIMPSON, PERIODIC = BoundaryValue(), BoundaryValue("simpson"), BoundaryValue(closure="periodic")
DIFFERENCES = [MIDPOINT, BoundaryValue(closure="bdf2"), SIMPSON, gbdf(4), gam(3), BoundaryValue(window=4)]
METHODS = [*DIFFERENCES, GlobalGalerkin(2), GlobalGalerkin(3, colloc.lobatto(4), window=2)]
ORDERS = [
    (MIDPOINT, 2),
    (BoundaryValue(closure="trapezoidal"), 2),
    (SIMPSON, 3),
    (BoundaryValue("simpson", "euler"), 2),
    *((GlobalGalerkin(p), order) for p, order in enumerate([2, 2, 4, 4, 6], start=1)),
    *((GlobalGalerkin(p, colloc.lobatto(p + 1)), order) for p, order in enumerate([2, 2, 4, 4, 6], start=1)),
    (GlobalGalerkin(2, colloc.gauss(2)), 4),
    *((gbdf(k), k) for k in range(1, 5)),
    *((gam(k), k + 1) for k in range(1, 5)),
    (BoundaryValue(window=3), 1),
    (BoundaryValue(window=4), 2),
    (BoundaryValue("simpson", window=3), 2),
    (GlobalGalerkin(3, window=1), 3),
]


def riccati(t, y):
    return np.cos(t) + (1 + np.sin(t)) ** 2 - y * y


RICCATI = colloc.IVP(riccati, (0, 1), [1], exact=lambda t: [1 + np.sin(t)])


def decay(t, y):
    return -y


@pytest.mark.parametrize(("method", "order"), ORDERS, ids=repr)
def test_orders_on_uniform_and_graded_meshes(method, order):
    counts = [16, 32] if isinstance(method, GlobalGalerkin) and order > 2 else [48, 96]
    study = colloc.convergence(RICCATI, method, counts if order < 6 else [10, 20])  # above round-off
    assert study.expected == order and study.order == pytest.approx(order, abs=0.15)
    meshes = [np.expm1(np.linspace(0, np.log(2), count + 1)) for count in counts]
    errors = [abs(solve_ivp(riccati, (0, 1), [1], method, steps=t).y - 1 - np.sin(t)).max() for t in meshes]
    assert np.log2(errors[0] / errors[1]) > order - 0.15


@pytest.mark.parametrize("method", [gbdf(9), gam(10)], ids=repr)
def test_high_orders_in_mpmath(method):
    problem = colloc.IVP(decay, (0, 1), [1], exact=lambda t: [np.exp(-t)])
    # The end formulas add errors of one order more, with constants so large that they still dominate.
    assert method.order < colloc.convergence(problem, method, [20, 40], digits=40).order < method.order + 1


def test_galerkin_in_mpmath_on_a_graded_mesh():
    y = solve_ivp(decay, (0, 1), [1], GlobalGalerkin(13), steps=[0, "0.4", 1], digits=30).y[0, -1]
    with mpmath.workdps(40):
        assert abs(y - mpmath.exp(-1)) < 1e-22


@given(st.lists(st.floats(0.5, 2), min_size=1, max_size=20))
def test_degree_1_with_the_trapezoidal_rule_is_scheme_2_3(widths):
    mesh = np.cumsum([0, *widths]) / sum(widths)
    galerkin = solve_ivp(riccati, (0, 1), [1], GlobalGalerkin(1, colloc.lobatto(2)), steps=mesh)
    assert galerkin.y == pytest.approx(solve_ivp(riccati, (0, 1), [1], MIDPOINT, steps=mesh).y, rel=1e-13)


@given(st.sampled_from(METHODS), st.integers(1, 3), st.integers(5, 12), st.booleans(), st.integers(0, 999))
def test_the_twins_agree(method, n, steps, trace, seed):
    generator = np.random.default_rng(seed)
    A, y0, mass = generator.normal(size=(n, n)), generator.normal(size=n), np.eye(n) + generator.uniform(0, 0.2, (n, n))
    mesh = np.cumsum([0, *generator.uniform(0.05, 0.1, steps)])

    def fun(t, y):
        return (A - A.T) @ y - y**3 - y + np.sin(t)

    results = [
        solve_ivp(fun, mesh[[0, -1]], y0, method, steps=mesh, mass=mass, trace=trace, backend=backend)
        for backend in ("compiled", "reference")
    ]
    assert results[0].success and abs(results[0].y - results[1].y).max() < 1e-12


def test_the_epsilon_example_of_section_3_1():
    A = np.eye(9, k=-1) - 2 * np.eye(9) + np.eye(9, k=1)
    epsilon, source = np.array([1 / 900, *[1] * 7, 1 / 1000]), np.eye(9)[-1]
    steady, rho = np.linalg.solve(A, -source), np.linalg.eigvalsh(A)[-1]
    (rates, modes), errors = np.linalg.eig(A / epsilon[:, None]), []
    for steps in (16, 32):
        mesh = np.expm1(np.linspace(0, np.log(1 + 1e4), steps + 1)) / 1e3
        call = (lambda t, u: A @ u + source), (0, 10), np.zeros(9), GlobalGalerkin(3)
        sol = solve_ivp(*call, steps=mesh, mass=epsilon, dense_output=True).sol

        def error(t, sol=sol):
            return sol(t) - steady + modes @ (np.exp(rates * t) * np.linalg.solve(modes, steady))

        errors.append(colloc.energy_norm(error, mesh, rho, epsilon, points=5))
    assert errors[1] < 1e-5 and np.log2(errors[0] / errors[1]) > 3.5


@pytest.mark.parametrize("method", DIFFERENCES, ids=repr)
def test_f_is_evaluated_only_on_the_grid(method, trace, monkeypatch):
    mesh, seen, call = np.linspace(0, 1, 21), set(), UserFunction._result
    monkeypatch.setattr(UserFunction, "_result", lambda self, t, y: seen.add(t) or call(self, t, y))  # the tape's check

    def fun(t, y):
        if not trace:
            seen.add(t)
        return -50 * (y**3 - np.cos(t))

    result = solve_ivp(fun, (0, 1), [1.2], method, steps=mesh, trace=trace, t_eval=[0.33])
    assert result.traced == trace and len(seen) > 3 and seen <= set(mesh)
    data = dict(zip(mesh, np.cos(mesh)))
    from_data = solve_ivp(lambda t, y: -50 * (y**3 - data[t]), (0, 1), [1.2], method, steps=mesh, t_eval=[0.33])
    assert from_data.y == pytest.approx(result.y)


def test_a_window_is_a_solve_of_its_own(backend):
    whole = solve_ivp(riccati, (0, 1), [1], gbdf(3, window=5), steps=12, backend=backend)
    first = solve_ivp(riccati, (0, 5 / 12), [1], gbdf(3), steps=5)
    rest = solve_ivp(riccati, (5 / 12, 1), first.y[:, -1], gbdf(3), steps=7)  # Two steps are too few for a window.
    assert whole.y[0] == pytest.approx([*first.y[0], *rest.y[0, 1:]], rel=1e-13)


def test_the_periodic_closure(backend):
    def fun(t, y):
        return np.cos(t) + np.sin(t) - y

    result = solve_ivp(fun, (0, 2 * np.pi), [0], PERIODIC, steps=100, backend=backend)
    assert result.y[0, -1] == 0 and abs(result.y - np.sin(result.t)).max() < 1e-3
    with pytest.warns(SolverWarning, match="does not seem to have the period"):
        solve_ivp(fun, (0, 2 * np.pi), [1], PERIODIC, steps=100, backend=backend)
    with pytest.warns(SolverWarning, match="singular"):
        assert not solve_ivp(lambda t, y: [np.cos(t)], (0, 2 * np.pi), [0], PERIODIC, steps=8, backend=backend).success


@pytest.mark.parametrize(("distance", "success", "words"), [(0, False, "singular"), (1e-5, True, "nearly singular")])
def test_a_singular_point_is_reported(distance, success, words, backend):
    for z in MIDPOINT.singular_points(5) + distance:
        with pytest.warns(SolverWarning, match=words):
            result = solve_ivp(lambda t, y, z=z: z * y, (0, 5), [1], MIDPOINT, steps=5, backend=backend)
        assert result.success == success


@pytest.mark.parametrize(
    ("fun", "span", "y0", "steps"),
    [
        (lambda t, y: 10 * y, (0, 1), [1], 1024),
        (lambda t, y: -10 * y, (1, 0), [1], 101),
        (lambda t, y: 1000 * y, (0, 1), [1], 10),
        (lambda t, y: (6 + 60j) * y, (0, 1), [1], 1000),
        (lambda t, y: [-y[0], 12 * y[1]], (0, 1), [1, 1e-9], 200),
        (lambda t, y: [y[1], -(1 + np.cos(2 * t) / 2) * y[0]], (0, 60), [1, 0], 1000),  # with no eigenvalue to show it
    ],
)
def test_growth_is_warned_of(fun, span, y0, steps, backend):
    with pytest.warns(SolverWarning, match="growing solutions"):
        solve_ivp(fun, span, y0, MIDPOINT, steps=steps if backend == "compiled" else min(steps, 300), backend=backend)


@pytest.mark.parametrize("method", [MIDPOINT, SIMPSON, gam(5)], ids=repr)
def test_a_component_that_stays_zero_is_not_mistaken_for_growth(method):
    u0 = np.sin(2 * np.pi * np.arange(1, 10) / 10)
    result = solve_ivp(lambda t, u: 100 * np.diff(np.concatenate([[0], u, [0]]), 2), (0, 0.1), u0, method, steps=20)
    assert result.y == pytest.approx(np.outer(u0, np.exp(200 * (np.cos(np.pi / 5) - 1) * result.t)), abs=0.01)


@given(st.sampled_from(METHODS), st.floats(0, 60), st.integers(8, 400))
def test_growth_is_followed_or_warned_of(method, rate, steps):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve_ivp(lambda t, y: rate * y, (0, 1), [1], method, steps=steps)
    assert caught or result.y[0, -1] == pytest.approx(np.exp(rate), rel=0.6)


@pytest.mark.parametrize("method", [MIDPOINT, gbdf(4)], ids=repr)
def test_stiff_nonlinear_problems_find_the_right_branch(method):
    robertson = colloc.problems.robertson.fun
    expected = solve_ivp(robertson, (0, 40), [1, 0, 0], rtol=1e-9, atol=1e-14).y[:, -1]
    assert solve_ivp(robertson, (0, 40), [1, 0, 0], method, steps=100).y[:, -1] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", [MIDPOINT, GlobalGalerkin(2, colloc.lobatto(3))], ids=repr)
def test_a_large_sparse_system_decouples_into_its_modes(method, backend):
    n = 50
    mode, rate = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)), 2 - 2 * np.cos(np.pi / (n + 1))

    def heat(t, u, source):
        return 300 * np.diff(np.concatenate([[0], u, [0]]), 2) + source * u

    mass = scipy.sparse.diags_array([1 / 6, 2 / 3, 1 / 6], offsets=[-1, 0, 1], shape=(n, n))
    result = solve_ivp(heat, (0, 1), mode, method, args=(0,), steps=6, mass=mass, backend=backend)
    scalar = solve_ivp(lambda t, y: -300 * rate * y / (1 - rate / 6), (0, 1), [1], method, steps=6)
    assert result.y == pytest.approx(np.outer(mode, scalar.y), abs=1e-12)
    with pytest.warns(SolverWarning, match="too fast"):
        solve_ivp(heat, (0, 1), mode, method, args=(2000 * np.eye(n)[7],), steps=6, backend=backend)


@pytest.mark.parametrize("steps", [100, None])
@pytest.mark.parametrize(
    ("fun", "exact", "end", "words"),
    [
        (lambda t, y: 1 + y**2, np.tan, np.pi / 2, "blow up"),
        (lambda t, y: [1.5 * np.sqrt(1 - t)], lambda t: 1 - (1 - t) ** 1.5, 1, "not finite"),
    ],
)
def test_a_failure_keeps_what_came_before(fun, exact, end, words, steps):
    with pytest.warns(SolverWarning, match=words) as caught:
        result = solve_ivp(fun, (0, 2), [0], gam(4), steps=steps)
    assert len(caught) == 1 and not result.success and 0.9 * end < result.t[-1] <= end
    assert result.y[0] == pytest.approx(exact(result.t), rel=2e-2, abs=1e-6)


@pytest.mark.parametrize("steps", [40, None])
def test_events_breakpoints_and_dense_output(steps, backend):
    def reaches(t, y):
        return y[0] - 0.75

    reaches.terminal = True
    call = (lambda t, y: [2 * t * (t > 0.5)]), (0, 2), [0], SIMPSON
    result = solve_ivp(*call, steps=steps, events=reaches, breakpoints=[0.5], dense_output=True, backend=backend)
    assert result.status == 1 and result.t_events[0] == pytest.approx([1])
    assert result.sol([0.49, 0.51])[0] == pytest.approx([0, 0.0101], abs=1e-12)


@given(st.sampled_from(METHODS), st.floats(-1, 4), st.floats(-1, 12), st.floats(0, 8))
def test_error_control_is_right_or_fails(method, stiffness, growth, frequency):
    rates, times = np.array([-(10**stiffness), complex(growth, frequency)]), np.linspace(0, 1, 23)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve_ivp(lambda t, y: rates * y, (0, 1), [1, 1], method, times, rtol=1e-3, atol=1e-5, max_steps=1000)
    assert len(caught) == (not result.success)
    exact = np.exp(np.outer(rates, times))
    assert not result.success or (abs(result.y - exact) <= 2 * (1e-5 + 1e-3 * abs(exact))).all()


@pytest.mark.parametrize("method", [MIDPOINT, SIMPSON, gbdf(5), GlobalGalerkin(3)], ids=repr)
def test_error_control_resolves_a_layer(method):
    result = solve_ivp(lambda t, y: -1e5 * (y - np.cos(t)) - np.sin(t), (0, 1), [2], method, rtol=1e-5)
    assert abs(result.y - np.cos(result.t) - np.exp(-1e5 * result.t)).max() < 1e-5 and len(result.t) < 10_000


def test_error_control_through_the_spikes_of_the_oregonator():
    problem = colloc.problems.oregonator
    result = solve_ivp(problem.fun, problem.t_span, problem.y0, gbdf(5), rtol=1e-4, atol=1e-4)
    assert result.y[:, -1] == pytest.approx(problem.reference, rel=1e-4)


@pytest.mark.parametrize(("method", "jump"), [(MIDPOINT, 0.0165), (GlobalGalerkin(2), 0.8133)], ids=repr)
def test_error_control_finds_a_jump_next_to_a_mesh_point(method, jump):
    result = solve_ivp(lambda t, y: [1.0 * (t > jump)], (0, 1), [1], method, rtol=1e-4)
    assert result.y[0, -1] == pytest.approx(2 - jump, rel=1e-4)


def test_error_control_on_growth():
    with pytest.warns(SolverWarning, match="growing solutions"):
        assert not solve_ivp(lambda t, y: 60 * y, (0, 1), [1], MIDPOINT).success
    for method in (gam(4), BoundaryValue(window=8)):
        y = solve_ivp(lambda t, y: 10 * y, (0, 1), [1], method, rtol=1e-4).y
        assert y[0, -1] == pytest.approx(np.exp(10), rel=1e-4)


def test_error_control_backward_in_mpmath_and_with_max_step():
    result = solve_ivp(lambda t, y: y, (1, 0), [1], gam(6), rtol=1e-13, atol=0, digits=20, max_step=0.05)
    assert abs(result.y[0, -1] - np.exp(-1)) < 1e-13 and abs(np.diff(result.t)).max() <= 0.05


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (gbdf(5), {"steps": 4}, "at least 5 steps"),
        (gbdf(5), {"steps": 10, "breakpoints": [0.1]}, "between breakpoints"),
        (MIDPOINT, {"steps": 4, "mass": 0}, "singular"),
        (MIDPOINT, {"steps": 4, "iteration": "fixed_point"}, "does not apply"),
        (PERIODIC, {}, "no error control"),
        (PERIODIC, {"steps": 9, "breakpoints": [0.5]}, "breakpoints do not go"),
        (gbdf(24), {"steps": 100, "digits": 8}, "digits"),
    ],
)
def test_mistakes(method, options, message):
    with pytest.raises(ValueError, match=message):
        solve_ivp(decay, (0, 1), [1], method, **options)


def test_growth_is_reported_where_the_probe_meets_a_pole(backend):
    """With hλ = 1, its first step is singular."""
    with pytest.warns(colloc.SolverWarning):
        solve_ivp(lambda t, y: 8 * y, (0, 1), [1], colloc.BoundaryValue("midpoint"), steps=8, backend=backend)
