"""Functions written for mpmath run as tapes, and give what mpmath gives."""

import math
from itertools import cycle

import mpmath
import pytest
from mpmath import cos, mp, mpf, pi

import colloc

MIDPOINT = colloc.gauss(1)
NAMES = """sqrt cbrt exp expm1 ln log log10 log1p sin cos tan sec csc cot asin acos atan sinh cosh tanh sech csch coth
    asinh atanh erf erfc fabs sign floor ceil radians degrees mpf mpmathify""".split()  # noqa: SIM905


def at_one_half(fun, y0=(0,), digits=None):
    """One step of the midpoint rule on (0, 1) evaluates fun there."""
    result = colloc.solve_ivp(fun, (0, 1), y0, MIDPOINT, steps=1, digits=digits)
    return result.y[:, -1], result.traced


def importing(t):
    from mpmath import exp

    return exp(t)


def everything(t, y):
    x = (t + 1) / 5
    by_name = [getattr(owner, name)(x) for owner, name in zip(cycle([mpmath, mp]), NAMES)]
    of_two = [mp.log(x, 3), mp.log(3, x), mp.power(x, 3), mp.power(2, x), mp.hypot(x, 2), mp.atan2(x, -2)]
    return [*by_name, *of_two, mp.acosh(1 + x), cos(x), pi * t, t * mp.e, mpf(t) / 3, mpf("0.1") * t, importing(x)]


def test_elementary_functions_are_traced():
    with mp.workdps(60):
        truth = everything(mpf(0.5), None)
    values, is_traced = at_one_half(everything, [0] * len(truth), 40)
    assert is_traced
    assert all(abs(value - true) <= 1e-44 * max(1, abs(true)) for value, true in zip(values, truth))


def test_in_doubles_they_are_called_for_their_range():
    def fun(t, y):
        return [mpmath.exp(-760 * mpmath.exp(-((200 * (t - 0.5)) ** 2))) ** 0.001]

    result = colloc.solve_ivp(fun, (0, 5), [0], MIDPOINT, steps=5)
    assert not result.traced and result.y[0, 1] == pytest.approx(math.exp(-0.76))


def test_a_function_written_for_odefun():
    def pendulum(t, y):
        return [y[1], -mpmath.sin(y[0]) + cos(pi * t) / mpf(3)]

    with mp.workdps(25):
        truth = mpmath.odefun(pendulum, 0, [1, 0])(0.125)
        result = colloc.solve_ivp(pendulum, (0, 0.125), [1, 0], colloc.gauss(7), steps=1, digits=25)
        assert result.traced and mpmath.norm(result.y[:, -1] - truth) < 1e-22


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize(
    "function",
    [
        lambda t: mpmath.sqrt(0.2 - t),
        lambda t: mpmath.cbrt(abs(t - 0.5) - 0.01),
        lambda t: mpmath.log(0.2 - t),
        lambda t: max(0.0, 2 * abs(mpmath.sqrt(abs(t - 0.5) - 0.01)) - 30 * abs(t - 0.5)),
        lambda t: mpmath.atan2(-(t - 0.5), -1),
        lambda t: mpmath.sqrt(-(t + 0j * t)),
        lambda t: mpmath.exp(1j * t),
    ],
)
def test_complex_values_and_branch_cuts_are_those_of_mpmath(function, digits):
    (value,), _ = at_one_half(lambda t, y: [function(t)], [0j], digits)
    assert abs(value - function(0.5)) < 1e-14


@pytest.mark.parametrize(("digits", "dps"), [(None, 15), (20, 15), (20, 90), (20, 200)])
def test_a_function_may_need_a_precision_of_its_own(digits, dps):
    def fun(t, y):
        with mp.workdps(90):
            return [(mpmath.exp(t / 10**40) - 1) * 10**40 * math.cos(0 * t)]

    with mp.workdps(dps):
        (value,), is_traced = at_one_half(fun, digits=digits)
    assert abs(value - 0.5) < 1e-15 and not is_traced


def test_the_stand_ins_still_serve_as_a_type_and_a_context():
    def fun(t, y):
        mp.dps += 60
        slope = (mpmath.exp(t / 10**40) - 1) * 10**40
        mp.dps -= 60
        return [slope * math.cos(0 * t) if isinstance(slope, mpf) else 0]

    (value,), _ = at_one_half(fun, digits=20)
    assert abs(value - 0.5) < 1e-24


@pytest.mark.parametrize("trace", [True, False])
def test_a_logarithm_to_a_whole_base_has_all_its_digits(trace):
    options = {"steps": 1, "digits": 30, "trace": trace}
    result = colloc.solve_ivp(lambda t, y: [math.log(t + 5, 10)], (0, 1), [0], colloc.Collocation([0]), **options)
    with mpmath.workdps(40):
        assert abs(result.y[0, -1] - mpmath.log10(5)) < 1e-33
