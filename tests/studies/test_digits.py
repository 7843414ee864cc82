"""Studies with digits=: the exact solution as a tape, and the numbers that users see."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mp, mpf

import colloc

EULER = colloc.Collocation([0])


def study(exact, method=EULER, steps=(1, 2), **options):
    return colloc.convergence(colloc.IVP(lambda t, y: y, (0, 1), [1], exact), method, steps, digits=30, **options)


def has_eulers_errors(found):
    with mp.workdps(60):
        truths = [mp.e - (1 + mpf(1) / int(steps)) ** int(steps) for steps in found.steps]
        return all(type(error) is mpf and abs(error - true) < 1e-33 for error, true in zip(found.errors, truths))


@pytest.mark.parametrize(
    ("exact", "dps"),
    [
        (np.exp, 5),
        (lambda t: [math.exp(t)], 200),
        (lambda t: [mpmath.e**t], 5),
        (lambda t: [mpmath.hyp1f1(1, 1, t)], 15),
        (lambda t: [np.exp(t) if t > 0 else 1], 15),
    ],
)
def test_errors_have_all_their_digits(exact, dps):
    with mp.workdps(dps):
        found = pickle.loads(pickle.dumps(study(exact)))
        assert "0.7182818284590452353602874713" in found.to_csv()
    assert has_eulers_errors(found)


@pytest.mark.parametrize("trace", [True, False])
def test_exact_is_traced_once_for_a_study(trace):
    kinds = []
    study(lambda t: [kinds.append(type(t)) or np.exp(t)], steps=(8, 16), trace=trace)
    assert (sum(kind is not np.float64 for kind in kinds) <= 2) == trace


def test_the_tape_of_exact_is_checked():
    """A test of type that is used as a number escapes all but the comparison of values."""
    found = study(lambda t: [np.exp(t) * (1 + (type(t) is not np.float64))])
    assert "Errors are measured against a much more accurate run." in found.notes


def test_exact_is_asked_where_its_tape_is_not_finite():
    with pytest.raises(ValueError, match="math domain error"):
        study(lambda t: [math.sqrt(abs(t - 0.125) - 0.01)], steps=(8, 16))


@pytest.mark.parametrize("dps", [5, 200])
def test_a_stepper_gets_the_numbers_of_mpmath_itself(dps):
    kinds = set()

    def euler(f, t, y, h):
        slope = f(t, y)
        kinds.update(map(type, [t, h, *y, *slope]))
        return y + h * slope * (mpf(1) / 3) * 3

    def on_a_mesh(f, mesh, y0):
        kinds.update(map(type, mesh))
        return y0 * (1 + mesh[1]) ** (len(mesh) - 1)

    with mp.workdps(dps):
        found = [study(np.exp, stepper, (3, 7)) for stepper in (euler, on_a_mesh)]
        assert mp.dps == dps
    assert all(map(has_eulers_errors, found)) and kinds == {mpf}


def test_a_sweep_of_boundary_value_problems():
    line = colloc.BVP(lambda x, y: [y[1], 0 * x], lambda a, b: [a[0], 3 * b[0] - 1], (0, 1), [0, 0])
    ((end, _),) = colloc.sweep([line], method=colloc.gauss(1), adapt=False, digits=30).y_end.T
    with mp.workdps(60):
        assert type(end) is mpf and abs(end - Fraction(1, 3)) < 1e-33


def test_the_members_of_a_sweep_show_no_bars_of_their_own(monkeypatch, capsys):
    monkeypatch.setattr(colloc.solvers.progress, "LONG_SECONDS", 1e-4)
    colloc.sweep([colloc.problems.square_root], digits=40, progress=False)
    assert not capsys.readouterr().err
