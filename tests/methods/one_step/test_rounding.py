"""No verdict that rounding has decided comes without a warning, and the warning's advice works."""

import re
import warnings
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import colloc
from colloc.cli import main

VERDICTS = ["order", "stage_order", "is_a_stable", "is_l_stable", "is_symplectic", "is_symmetric"]
VERDICTS += ["is_algebraically_stable", "is_collocation"]
UNKNOWN = [colloc.compose(colloc.gauss(1), "1/(2 - ∛2), 1 - 2/(2 - ∛2), 1/(2 - ∛2)"), colloc.Collocation("1/7 1/2 6/7")]
METHODS = [*map(colloc.named, ["gauss 3", "radau 4", "Lobatto IIIC 3", "rk4", "sdirk2", "dopri5"]), *UNKNOWN]


def verdicts(method):
    return [getattr(method, name) for name in VERDICTS]


@pytest.mark.parametrize(
    ("c", "order", "words"),
    [
        (
            "0.2113 0.7887",
            2,
            r"Gauss collocation with 2 stages: order 4.*tolerance=5e-5 or use colloc.named\('gauss', 2\)",
        ),
        ([0.3333, 1], 2, "Radau IIA collocation with 2 stages: order 3"),
        ("0.33 1", 2, "Radau IIA"),
        ("0.2 0.7778", 2, "it may have: order 3.*tolerance=5e-5"),
    ],
)
def test_rounded_abscissae(c, order, words):
    method = colloc.Collocation(c)
    for _ in range(2):
        with pytest.warns(colloc.PrecisionWarning, match=words):
            assert method.order == order


@pytest.mark.parametrize(
    "c", ["0.25 0.75", "0.3 0.8", "0.34 1", "0.125 0.875", "0.1234 0.8011", "2113/10000 7887/10000"]
)
def test_abscissae_that_are_meant(c):
    assert "order               2" in str(colloc.Collocation(c))


@given(st.sampled_from(METHODS), st.sampled_from([5, 8, 10, 12]), st.booleans())
def test_a_rounded_tableau(method, digits, is_significant):
    cut = np.vectorize(lambda x: float(f"{x:.{digits}{'g' if is_significant else 'f'}}"))
    rounded = colloc.RungeKutta(cut(method.A), cut(method.b))
    for name in VERDICTS:
        with warnings.catch_warnings(record=True, action="always") as caught:
            is_right = getattr(rounded, name) == getattr(method, name)
        assert len(caught) == (not is_right), name
        for message in (str(warning.message) for warning in caught):
            assert (method.name in message) == (method not in UNKNOWN)
            if advice := re.search(r"tolerance=(\S+)", message):
                asked = colloc.RungeKutta(cut(method.A), cut(method.b), tolerance=float(advice[1]))
                assert verdicts(asked) == verdicts(method)


@pytest.mark.parametrize("method", [colloc.named("sdirk2"), UNKNOWN[0]], ids=["known", "unknown"])
def test_long_fractions_keep_their_exact_verdict_with_a_warning(method):
    with mpmath.workdps(40):
        short = np.vectorize(lambda x: Fraction(str(x)).limit_denominator(10**13), otypes=[object])
        _, A, b = map(short, method.tableau(40))
    with pytest.warns(colloc.PrecisionWarning, match=f"order {method.order}"):
        assert colloc.RungeKutta(A, b).order < method.order
    assert verdicts(colloc.RungeKutta(A, b, tolerance=1e-12)) == verdicts(method)


def test_a_tolerance_excuses_no_more_than_it_can_explain():
    """Both miss A-stability by less than the uniform slack; only the first is within 1e-3 of c1 + c2 = 1."""
    assert colloc.Collocation("0.4 0.5995", tolerance=1e-3).is_a_stable
    assert not colloc.Collocation("0.4 0.596", tolerance=1e-3).is_a_stable
    assert not colloc.Collocation("0.5 0.99", tolerance=1e-3).is_l_stable


def test_printing_warns_once_and_solving_not_at_all(capsys):
    method = colloc.Collocation("0.2113 0.7887")
    with pytest.warns(colloc.PrecisionWarning) as caught:
        str(method)
    assert len(caught) == 1 and colloc.solve_ivp(lambda t, y: -y, (0, 1), [1], method).success
    assert main(["method", "0.2113", "0.7887", "--tolerance", "1e-4"]) == 0
    assert "order               4" in capsys.readouterr().out


@pytest.mark.parametrize("tolerance", [0, -1e-3, 0.5, [1e-3, 1e-3], "small"])
def test_bad_tolerances(tolerance):
    with pytest.raises(ValueError, match="tolerance"):
        colloc.Collocation([0.5], tolerance=tolerance)


@pytest.mark.parametrize("form", ["__str__", "to_latex", "to_markdown", "to_csv", "_repr_latex_"])
def test_what_is_printed_can_be_pasted_back(form):
    for method in *map(colloc.named, ["radau 3", "lobatto 4", "rk4", "sdirk4"]), colloc.Collocation("θ, 1"):
        assert colloc.RungeKutta(getattr(method, form)()).is_equivalent(method)
    for method in colloc.radau(4), colloc.radau(7):
        with warnings.catch_warnings(record=True, action="always") as caught:
            order = colloc.RungeKutta(getattr(method, form)()).order
        assert order == method.order or method.name in str(caught[0].message)


def rounded_pair(**options):
    parts = (colloc.RungeKutta(m.A.round(6), m.b.round(6)) for m in map(colloc.named, ["lobatto 4", "lobatto IIIB 4"]))
    return colloc.Partitioned(*parts, **options)


@pytest.mark.parametrize(
    ("build", "name", "meant"),
    [
        (partial(colloc.DiscontinuousCollocation, "0.3333, 0.6667", "1/8", "1/8"), "order", 4),
        (partial(colloc.compose, colloc.Collocation("0.2113 0.7887"), "1/2 1/2"), "order", 4),
        (partial(colloc.compose, colloc.named("verlet"), "1.3512, -1.7024, 1.3512"), "order", 4),
        (
            partial(colloc.RungeKutta, colloc.gauss(3).A.round(10), colloc.gauss(3).b.round(10)),
            "stability_interval",
            (-np.inf, 0),
        ),
        (rounded_pair, "is_symplectic", True),
    ],
)
def test_methods_that_are_made_from_rounded_numbers(build, name, meant):
    with pytest.warns(colloc.PrecisionWarning) as caught:
        assert getattr(build(), name) != meant
    (warning,) = caught
    assert getattr(build(tolerance=re.search(r"tolerance=(\S+)", str(warning.message))[1]), name) == meant


def test_a_misprint_is_not_blamed_on_rounding():
    assert colloc.RungeKutta("1/2; -1 2", "0.167 0.667 0.176").order == 0 and colloc.Collocation("0.499").order == 1
