import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from strategies import abscissae, seeds, smooth_system, smooth_systems

import colloc
from colloc import problems

STIFF = [problems.robertson, problems.robertson_dae, problems.van_der_pol, problems.oregonator, problems.hires]


def solve(problem, rtol, **options):
    atol = rtol * np.array(problem.atol_scale)
    return colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, rtol=rtol, atol=atol, mass=problem.mass, **options)


def end_error(problem, result):
    return abs(result.y[:, -1] / problem.reference - 1).max()


@pytest.mark.parametrize("problem", STIFF, ids=lambda problem: problem.name)
def test_published_end_values_follow_the_tolerance(problem, trace):
    tolerances = 10.0 ** -np.arange(4, 13)
    results = [solve(problem, rtol, trace=trace) for rtol in tolerances]
    assert all(result.success and result.traced == trace for result in results)
    assert (np.array([end_error(problem, result) for result in results]) < 3 * tolerances).all()
    assert [results[k].method.order for k in (0, 2, 6, 8)] == [9, 13, 17, 21]


@pytest.mark.parametrize(
    ("problem", "rtol"),
    [*((problem, 1e-4) for problem in STIFF), (colloc.problems.robertson, 1e-8), (colloc.problems.hires, 1e-8)],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_reference_meets_the_published_values_and_its_twin_to_the_tolerance(problem, rtol):
    times = np.geomspace(1e-6, 1, 13) * problem.t_span[1]
    fast, slow = (solve(problem, rtol, backend=backend, t_eval=times) for backend in ("compiled", "reference"))
    assert (fast.backend, slow.backend) == ("compiled", "reference")
    assert end_error(problem, slow) < 3 * rtol
    assert (rtol * (abs(slow.y).T + problem.atol_scale) >= abs(fast.y - slow.y).T).all()


@given(smooth_systems(3), st.integers(3, 11), st.sampled_from([None, colloc.radau(3), colloc.gauss(3)]))
def test_the_twins_agree_to_the_tolerance(problem, digits, method):
    tolerance, times = 10.0 ** -min(digits, 6 if method else 11), np.linspace(0, 1, 17)
    fast, slow = (
        colloc.solve_ivp(problem.fun, (0, 1), problem.y0, method, times, rtol=tolerance, atol=tolerance, backend=b)
        for b in ("compiled", "reference")
    )
    np.testing.assert_allclose(fast.y, slow.y, rtol=2 * tolerance, atol=2 * tolerance)


@pytest.mark.parametrize(("size", "method"), [(3, colloc.radau(15)), (40, None), (9, colloc.radau(9))])
def test_every_layout_of_the_compiled_newton_systems_agrees_with_the_reference(size, method):
    """A Schur form and a large dense system are solved block by block; nine stages take two groups of lanes."""
    rng = np.random.default_rng(size)
    matrix, y0 = rng.normal(size=(size, size)) - 30 * np.eye(size), rng.normal(size=size)
    fast, slow = (
        colloc.solve_ivp(lambda t, y: matrix @ y - y**3, (0, 0.1), y0, method, rtol=1e-7, trace=False, backend=backend)
        for backend in ("compiled", "reference")
    )
    assert not fast.nrejected  # A wrong Newton matrix would still converge, but only in far shorter steps.
    np.testing.assert_allclose(fast.y[:, -1], slow.y[:, -1], rtol=1e-7)


def test_the_brusselator_runs_banded_without_being_told():
    problem = problems.brusselator(100)
    pattern = scipy.sparse.kron(np.ones((2, 2)), scipy.sparse.diags([1.0] * 3, [-1, 0, 1], (100, 100)))
    peer = scipy.integrate.solve_ivp(
        problem.fun, (0, 10), problem.y0, "Radau", rtol=1e-9, atol=1e-9, jac_sparsity=pattern
    )
    for options in ({}, {"trace": False, "jac_sparsity": pattern}):
        np.testing.assert_allclose(solve(problem, 1e-7, **options).y[:, -1], peer.y[:, -1], rtol=1e-7)
    # Its dense Newton matrices would take 5 GB, and hours to factor.
    large = problems.brusselator(5000)
    result = colloc.solve_ivp(large.fun, (0, 1e-6), large.y0, rtol=1e-2)
    assert result.success and result.traced


@given(seeds, st.integers(1, 4), st.integers(3, 10), st.booleans())
def test_stiff_linear_systems_are_within_twice_the_tolerance_everywhere(seed, size, digits, trace):
    rng, tolerance = np.random.default_rng(seed), 10.0**-digits
    basis = np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]
    rates = -(10 ** rng.uniform(-1, 5, size)) + 1j * rng.uniform(-10, 10, size)
    matrix, y0, times = basis * rates @ basis.conj().T, rng.normal(size=size), np.geomspace(1e-6, 2, 25)
    result = colloc.solve_ivp(
        lambda t, y: matrix @ y, (0, 2), y0, t_eval=times, rtol=tolerance, atol=tolerance, trace=trace
    )
    exact = basis @ (np.exp(np.outer(rates, times)) * (basis.conj().T @ y0)[:, None])
    assert result.success and (abs(result.y - exact) <= 2 * tolerance * (1 + abs(exact))).all()


@given(abscissae(4), smooth_systems(2))
def test_any_abscissae_run_under_error_control(drawn, problem):
    method = colloc.Collocation(drawn.c)
    tolerance = 1e-3 if method.order == 1 else 1e-6
    result = colloc.solve_ivp(
        problem.fun, (0, 1), problem.y0, method, rtol=tolerance, atol=tolerance, dense_output=True
    )
    times = np.linspace(0, 1, 41)
    allowed = 10 * (tolerance**0.75 if method.order == 1 else tolerance)
    np.testing.assert_allclose(
        result.sol(times), np.transpose([problem.exact(t) for t in times]), rtol=allowed, atol=allowed
    )


RK4 = colloc.RungeKutta([[0, 0, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]], "1/6 1/3 1/3 1/6")


@pytest.mark.parametrize(
    "method", [colloc.gauss(2), colloc.lobatto(4), colloc.GalerkinForm("1/3 1"), colloc.Hermite(2, 3), RK4]
)
def test_step_doubling_meets_the_tolerance_and_its_mesh_can_be_replayed(method):
    problem = smooth_system(3, 2)
    arguments = problem.fun, (0, 1), problem.y0, method
    fast, slow = (
        colloc.solve_ivp(*arguments, rtol=1e-5, dense_output=True, backend=b) for b in ("compiled", "reference")
    )
    for result in (fast, slow):
        np.testing.assert_allclose(colloc.solve_ivp(*arguments, steps=result.t).y, result.y, rtol=1e-13, atol=1e-14)
        np.testing.assert_allclose(result.y[:, -1], problem.exact(1), rtol=1e-4)


@pytest.mark.parametrize("method", [None, colloc.gauss(2), colloc.gauss(3), colloc.radau(2)])
def test_undeclared_jumps_are_found(method, trace):
    for jump in np.random.default_rng(0).random(10):
        result = colloc.solve_ivp(lambda t, y, at: [1.0 * (t > at)], (0, 1), [0], method, args=(jump,), trace=trace)
        assert result.y[0, -1] == pytest.approx(1 - jump, abs=1e-8)


@pytest.mark.parametrize("method", [None, colloc.radau(2)])
@given(st.floats(0.2, 2), st.integers(4, 11), st.booleans())
def test_stiffness_that_switches_off_inside_a_step(method, time, exponent, trace):
    rate = 10.0**exponent
    result = colloc.solve_ivp(
        lambda t, y: [1 - rate * (t < time) * (y[0] - 1), -y[1]], (0, 2.3), [1, 1], method, trace=trace
    )
    assert result.y[0, -1] == pytest.approx(3.3 + 1 / rate - time, rel=3e-6)


@pytest.mark.parametrize("method", [None, colloc.radau(2)])
def test_a_jump_too_steep_to_locate_within_the_tolerance_is_crossed(method, backend):
    result = colloc.solve_ivp(
        lambda t, y: [1e7 * ((t > 7) - y[0]), y[0]], (0, 10), [0, 0], method, rtol=1e-4, backend=backend
    )
    np.testing.assert_allclose(result.y[:, -1], [1, 3 - 1e-7], rtol=1e-8)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_a_pole_of_the_forcing_is_not_crossed(power, rtol):
    with pytest.warns(colloc.SolverWarning, match="t = 0.7,"):
        colloc.solve_ivp(lambda t, y: [1 / (t - 0.7) ** power], (0, 2), [1], rtol=rtol)


@pytest.mark.parametrize(("p", "q"), [(1, 2), (2, 3), (3, 3), (0, 2), (3, 0)])
def test_hermite_methods_run_under_error_control(p, q):
    problem = problems.hires if q > p else problems.square_root
    result = solve(problem, 1e-5, method=colloc.Hermite(p, q))
    assert result.success
    np.testing.assert_allclose(result.y[:, -1], problem.reference or problem.exact(1), rtol=1e-4)


def test_a_method_that_does_not_damp_is_not_fooled_by_a_long_first_step(backend):
    result = colloc.solve_ivp(
        lambda t, y: -1e12 * y, (0, 1), [1], colloc.gauss(2), first_step=1, rtol=1e-3, atol=1e-3, backend=backend
    )
    assert abs(result.y[0, -1]) < 2e-3


def test_thirty_digits_are_one_call():
    result = colloc.solve_ivp(lambda t, y: y - 2 * t / y, (0, "1/4"), [1], digits=30, t_eval=["0.1", "1/4"])
    with mpmath.workdps(40):
        assert abs(result.y[0] ** 2 - [mpmath.mpf("1.2"), 1.5]).max() < 1e-30


def test_digits_with_another_method_and_given_tolerances():
    result = colloc.solve_ivp(lambda t, y: 1j * y, (0, 1), [1], colloc.gauss(10), digits=30, rtol=1e-20, atol=1e-20)
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - mpmath.expj(1)) < 1e-20 and len(result.t) < 40


def test_vector_tolerances_act_on_their_own_components(backend):
    def steps(rtol):
        return len(
            colloc.solve_ivp(lambda t, y: [-y[0], 30 * np.cos(30 * t)], (0, 3), [1, 2], rtol=rtol, backend=backend).t
        )

    assert steps([1e-3, 1e-8]) > 2 * steps([1e-8, 1e-3])


def test_step_bounds_are_kept_and_a_needless_order_is_dropped(backend):
    result = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], first_step=1e-3, max_step=0.02, backend=backend)
    assert result.t[1] == 1e-3 and np.diff(result.t).max() <= 0.02 + 1e-15
    assert list(result.steps_by_order) == ([5, 9, 13] if backend == "compiled" else [13])


def test_the_step_limit_ends_a_solve_that_chatters(backend):
    with pytest.warns(colloc.SolverWarning, match="t = 1.*max_steps = 100 "):
        result = colloc.solve_ivp(lambda t, y: -np.sign(y), (0, 2), [1], max_steps=100, backend=backend)
    assert len(result.t) == 101


def test_output_times_across_many_batches_of_steps():
    times = np.linspace(0, -3000, 1001)
    result = colloc.solve_ivp(
        lambda t, y: [y[1], -y[0]], (0, -3000), [0, 1], t_eval=times, rtol=1e-10, breakpoints=[-7, -1500]
    )
    np.testing.assert_allclose(result.y[0], np.sin(times), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"rtol": 1e-3}, {"rtol": 1e-5, "t_eval": [3, 50, 300]}, {"steps": np.arange(36001) / 100}]
)
def test_the_global_error_estimate_is_close_to_the_true_error(options):
    problem = problems.oregonator
    result = colloc.solve_ivp(problem.fun, problem.t_span, problem.y0, estimate_error=True, **options)
    peer = colloc.solve_ivp(
        problem.fun, problem.t_span, problem.y0, colloc.gauss(5), t_eval=result.t, rtol=1e-13, atol=1e-13
    )
    assert result.error_estimate.max() == pytest.approx(abs(result.y - peer.y).max(), rel=0.05)


@pytest.mark.parametrize("steps", [None, 10])
def test_progress_is_shown_and_changes_nothing(steps, capsys):
    quiet, shown = (colloc.solve_ivp(lambda t, y: -y, (0, 2), [1], steps=steps, progress=x) for x in (False, True))
    assert "100%" in capsys.readouterr().err and (quiet.y == shown.y).all()


def test_a_tolerance_below_rounding_is_raised_with_a_warning():
    with pytest.warns(colloc.PrecisionWarning, match="rtol"):
        result = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], rtol=1e-20, atol=0)
    assert result.y[0, -1] == pytest.approx(np.exp(-1), rel=1e-15)
