import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from multistep_strategies import zero_stable_methods
from strategies import smooth_systems

import colloc
from colloc import MultistepCollocation, SolverWarning, TwoStep, almost_two_step, bdf, solve_ivp

METHODS = [TwoStep("1/2 1"), bdf(4), almost_two_step("3/4", [2]), MultistepCollocation(3, "0 3/4"), bdf(1)]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def decay(t, y):
    return -y


@given(zero_stable_methods(), smooth_systems(), st.booleans())
def test_the_twins_agree(method, problem, trace):
    fast, slow = (
        solve_ivp(problem.fun, (0, 0.2), problem.y0, method, steps=8, dense_output=True, backend=name, trace=trace)
        for name in ("compiled", "reference")
    )
    np.testing.assert_allclose(fast.y, slow.y, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(fast.sol([0.01, 0.19], 1), slow.sol([0.01, 0.19], 1), rtol=1e-9, atol=1e-9)


@settings(max_examples=settings().max_examples // 2)
@given(zero_stable_methods(), st.sampled_from([("mesh", 0), ("uniform", 0), ("uniform", 1), ("stages", 0)]))
def test_the_measured_order_is_the_computed_one(method, where):
    # The transient of a parasitic root next to the circle outlasts these few steps.
    assume(np.sort(abs(np.linalg.eigvals(method.stability_matrix(0))))[:-1].max(initial=0) < 0.8)
    # Short steps reach the asymptotic regime early; at high order, digits keep their errors above round-off.
    end, steps, digits = ("1/4", [100, 200], None) if method.order <= 3 else ("1/100", [20, 40], 26)
    problem = colloc.IVP(lambda t, y: y - 2 * t / y, (0, end), [1], lambda t: [np.sqrt(2 * t + 1)])
    study = colloc.convergence(problem, method, steps, *where, digits=digits)
    # The starting steps are all but exact, so the error gathers over a span that still grows a little.
    assert study.expected - 0.3 < study.order < study.expected + 0.15


@pytest.mark.parametrize("c", [[0.6458987530], [1.4892995269]])
def test_superconvergence_is_real(c):
    study = colloc.convergence(colloc.problems.square_root, TwoStep(c), [200, 400])
    assert study.expected == 4 and study.order == pytest.approx(4, abs=0.1)


@given(zero_stable_methods(), st.complex_numbers(max_magnitude=3))
def test_the_stability_matrix_predicts_the_growth(method, z):
    A, k, steps = method.general_linear_form().A, method.k, 12
    assume(np.linalg.svd(np.eye(len(A)) - z * A, compute_uv=False).min() > 0.1)
    y = solve_ivp(lambda t, y: z * y, (0, steps), [1 + 0j], method, steps=steps, start=np.cos).y[0]
    state = np.concatenate([np.cos(np.arange(k)[::-1]), z * np.cos(method.c[: len(method.v)])])
    predicted = [(np.linalg.matrix_power(method.stability_matrix(z), n) @ state)[0] for n in range(steps + 2 - k)]
    np.testing.assert_allclose(y[k - 1 :], predicted, atol=1e-9 * abs(y).max())


def test_kept_slopes_are_not_evaluated_again():
    times = []

    def fun(t, y):
        times.append(t)
        return -y

    solve_ivp(fun, (0, 6), [1], TwoStep("3/4"), steps=6, start=lambda t: np.exp(-t), trace=False)
    stages = [t for t in times if t % 1]
    assert stages == sorted(stages) and stages.count(0.75) == 1


@each_method
def test_polynomials_are_exact_backwards_with_derivatives(method, backend):
    q, t = method.stage_order, np.linspace(2, -1, 31)
    result = solve_ivp(lambda t, y: [q * t ** (q - 1)], (2, -1), [2**q], method, t, True, steps=7, backend=backend)
    np.testing.assert_allclose(result.y[0], t**q, atol=1e-12)
    np.testing.assert_allclose(result.sol(t, 1)[0], q * t ** (q - 1), atol=1e-11)


@pytest.mark.parametrize("start", [None, lambda t: [np.exp(1j * t)]])
def test_complex_values(start, backend, trace):
    result = solve_ivp(
        lambda t, y: 1j * y, (0, 1), [1], METHODS[0], steps=20, start=start, backend=backend, trace=trace
    )
    assert abs(result.y[0, -1] - np.exp(1j)) < 1e-9


@pytest.mark.parametrize("start", [None, lambda t: [np.exp(-t)]])
def test_digits(start):
    result = solve_ivp(decay, (0, "1e-4"), [1], TwoStep("1/2 1"), steps=6, digits=40, start=start, dense_output=True)
    with mpmath.workdps(45):
        assert all(abs(result.sol(t)[0] - mpmath.exp(-mpmath.mpf(t))) < 1e-30 for t in ("1e-5", "7e-5", "1e-4"))


@pytest.mark.parametrize(
    "method",
    [bdf(3), MultistepCollocation(2, "1/2 1"), METHODS[2], almost_two_step("1/4 1", [0])],
    ids=lambda m: m.name,
)
def test_a_stiff_transient_does_not_spoil_the_start(method, backend):
    def fun(t, y):
        return -1e9 * (y - np.sin(t)) + np.cos(t)

    ours, exact = (solve_ivp(fun, (0, 0.15), [1], method, steps=3, start=s, backend=backend) for s in (None, np.sin))
    # Rounding in a stage value, times hλ, is all that the kept slopes may differ by.
    np.testing.assert_allclose(ours.y, exact.y, rtol=0, atol=1e-8 if len(method.v) else 1e-14)


@each_method
def test_the_method_starts_afresh_at_breakpoints(method, backend):
    def pulse(t, y):
        return [10.0 * (0.3 <= t <= 0.4)]

    result = solve_ivp(pulse, (0, 1), [0], method, [0.35, 1], steps=20, breakpoints=[0.3, 0.4], backend=backend)
    np.testing.assert_allclose(result.y[0], [0.5, 1], rtol=1e-13)


@pytest.mark.parametrize(("method", "steps"), [(METHODS[0], 1), (bdf(5), 2), (bdf(5), 4)], ids=lambda x: str(x)[:4])
def test_too_few_steps_give_starting_values_and_say_so(method, steps):
    with pytest.warns(SolverWarning, match="starting values alone"):
        result = solve_ivp(lambda t, y: -y if t <= 1 else 1 / 0, (0, 1), [1], method, steps=steps)
    assert result.success and result.y[0] == pytest.approx(np.exp(-np.linspace(0, 1, steps + 1)))


def test_without_zero_stability_a_solve_warns_once_and_runs(backend):
    with pytest.warns(SolverWarning, match="not zero-stable") as caught:
        result = solve_ivp(decay, (0, 1), [1], TwoStep([0]), steps=40, backend=backend)
    assert len(caught) == 1 and result.success
    assert result.y[0, -1] / result.y[0, -2] == pytest.approx(-5, rel=0.03)
    with pytest.warns(SolverWarning, match="failed.*not zero-stable") as caught:
        result = solve_ivp(decay, (0, 1), [1], TwoStep([0]), steps=600, backend=backend)
    assert len(caught) == 1 and not result.success and np.isfinite(result.y).all()


@pytest.mark.parametrize(("edge", "message", "kept"), [(0.15, "starting values of BDF4", 2), (0.75, "Step 8 of 10", 8)])
def test_a_failure_keeps_what_was_computed(edge, message, kept, backend):
    with pytest.warns(SolverWarning, match=message) as caught:
        result = solve_ivp(
            lambda t, y: 0 * np.sqrt(edge - t) - y, (0, 1), [1], bdf(4), steps=10, dense_output=True, backend=backend
        )
    assert len(caught) == 1 and not result.success and len(result.t) == kept
    assert result.sol(0.05) == pytest.approx(np.exp(-0.05))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"steps": [0, 0.2, 0.5, 1]}, ValueError, "uniform mesh"),
        ({"steps": None}, ValueError, "steps="),
        ({"breakpoints": [0.33]}, ValueError, "breakpoint must be a mesh point"),
        ({"breakpoints": [0.5], "method": TwoStep("3/2")}, ValueError, "across the breakpoints"),
        ({"start": [1, 2]}, TypeError, "start must be a function"),
        ({"start": lambda t: [1, 2]}, ValueError, r"shape \(1,\)"),
        ({"start": lambda t: np.nan}, ValueError, "finite"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        solve_ivp(decay, (0, 1), [1], **{"method": bdf(2), "steps": 10, **options})


def test_a_mesh_that_is_uniform_to_rounding_is_accepted():
    summed, counted = (solve_ivp(decay, (0, 1), [1], bdf(2), steps=s) for s in (np.cumsum([0] + [0.1] * 10), 10))
    assert (summed.y == counted.y).all()


def test_a_solve_needs_no_sympy():
    code = """
import sys, colloc
for method in (colloc.bdf(3), colloc.TwoStep([0.6, 1]), colloc.almost_two_step("3/4", [2])):
    colloc.convergence(colloc.problems.square_root, method)
print("sympy" in sys.modules, end="")
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False"
