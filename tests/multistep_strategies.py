"""Hypothesis strategies for the multistep methods."""

import warnings
from fractions import Fraction

from hypothesis import assume
from hypothesis import strategies as st

import colloc


def abscissae(most):
    return st.lists(st.integers(0, 18).map(lambda n: Fraction(n, 12)), min_size=1, max_size=most, unique=True)


def built(family, *arguments):
    """Singular and ill-conditioned choices are discarded."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", colloc.PrecisionWarning)
        try:
            method = family(*arguments)
        except ValueError as error:
            assume("singular" not in str(error))
            raise
    assume(abs(method.general_linear_form().U).max() < 50 and abs(method.B).max() < 50)
    return method


@st.composite
def any_methods(draw, most=2):
    c, family = draw(abscissae(most)), draw(st.sampled_from(["two-step", "almost", "multistep"]))
    if family == "two-step":
        return built(colloc.TwoStep, c)
    if family == "almost":
        return built(colloc.almost_two_step, c, draw(st.lists(st.integers(-2, 2), min_size=1, max_size=len(c))))
    return built(colloc.MultistepCollocation, draw(st.integers(1, 4)), c)


def zero_stable_methods(most=2):
    return any_methods(most).filter(lambda method: method.is_zero_stable)
