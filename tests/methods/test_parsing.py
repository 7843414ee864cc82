import pytest

import colloc
from colloc.methods.named import read_method


@pytest.mark.parametrize(
    "text",
    [
        "1/3,1",
        "1/3 1",
        "[1/3, 1]",
        "1/3; 1",
        "(1/3, 1)",
        " 3^-1 ,1, ",
        "⅓\u00a01",
        "1/3\n1",
        "(1)/(3) (1)",
        "3**(−1) 1",
    ],
)
def test_ways_to_type_a_list(text):
    assert colloc.Collocation(text) == colloc.Collocation(["1/3", 1])


@pytest.mark.parametrize(
    "text",
    ["1/2 − √3/6, 1/2 + √3/6", "1/2 - 3^(1/2)/6 1/2 + SQRT(3)/6", "(3-√3)/6; (3+√(3))/6", "1/2-2√3/12 1/2+cos(π/6)/3"],
)
def test_ways_to_type_surds(text):
    assert colloc.Collocation(text).exact == colloc.gauss(2).exact


@pytest.mark.parametrize("text", ["Gauss 2", "GAUSS(2)", " gauss  2"])
def test_ways_to_type_a_name(text):
    assert read_method(text) is colloc.gauss(2)


@pytest.mark.parametrize("text", ["0,5", "0,25 0,75", "0,5; 1", "[0,5]", "0,1"])
def test_a_possible_decimal_comma_is_named(text):
    with pytest.raises(ValueError, match="decimal comma"):
        colloc.Collocation(text)


@pytest.mark.parametrize(("text", "count"), [("0,1/2,1", 3), ("0,0.5,1", 3), ("[0,1]", 2), ("0, 1", 2)])
def test_a_comma_that_must_be_a_separator(text, count):
    assert colloc.Collocation(text).stages == count


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("exit()", "not a number"),
        ("1/0", "zero"),
        ("1/(√2 - √2)", "zero"),
        ("(1/2", "not closed"),
        ("1/", "ends"),
        ("0.1.2", "not a number"),
        ("9^9^9^9", "too large"),
        ("((1+√2)^90)^90", "too large"),
        ("1e999999999", "digits"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("1 " * 10**6, "characters"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        colloc.Collocation(text)


@pytest.mark.parametrize(
    "text",
    [
        "1/2 ± √3/6",
        "1/2 +- sqrt(3)/6",
        "(3 +/- np.sqrt(3))/6",
        r"c_{1,2} = \frac12 \mp \frac{\sqrt{3}}{6}",
        ["1/2 ± √3/6"],
    ],
)
def test_plus_or_minus_gives_two_abscissae(text):
    assert colloc.Collocation(text).exact == colloc.gauss(2).exact


@pytest.mark.parametrize(
    "text",
    ["c = (1/3, 1)", "c1=1/3, c2=1", "c₁ = 1/3 and c₂ = 1", r"\frac{1}{3}, 1", r"$\left\{\tfrac13, 1\right\}$",
     "1/3 & 1", "np.array([1/3, 1])", "Matrix([[1/3], [1]])", "[Fraction(1, 3), '1']", "2/3 - 1/3 1", "2/3-1/3 1"],
)  # fmt: skip
def test_ways_to_paste_a_list(text):
    assert colloc.Collocation(text) == colloc.Collocation(["1/3", 1])


@pytest.mark.parametrize(
    "A",
    ["[5/12 -1/12; 3/4 1/4]", ["5/12 -1/12", "3/4 1/4"], "A = [[5/12,-1/12],[3/4,1/4]]", "5/12 -1/12\n3/4 1/4",
     r"\begin{pmatrix} \frac{5}{12} & -\frac{1}{12} \\ 3/4 & 1/4 \end{pmatrix}", str(colloc.radau(2).exact.A)],
)  # fmt: skip
def test_ways_to_paste_a_matrix(A):
    assert colloc.RungeKutta(A, "b = [3/4 1/4]").exact == colloc.radau(2).exact


@pytest.mark.parametrize(
    "A",
    [
        "1/3; -1/3 1; 1 -1 1",
        [[], ["1/3"], ["-1/3", 1], [1, -1, 1]],
        "0; 1/3; -1/3 1; 1 -1 1",
        "0; 1/3 0; -1/3 1 0; 1 -1 1 0",
    ],
)
def test_zeros_may_be_left_out(A):
    assert colloc.RungeKutta(A, "1/8 3/8 3/8 1/8") == colloc.named("three eighths")


def test_a_whole_tableau():
    assert (
        colloc.RungeKutta("0 |\n1 | 1\n--+---\n  | 1/2 1/2")
        == read_method("0 | 0 0; 1 | 1 0; | 1/2 1/2")
        == colloc.named("heun")
    )


def test_a_sign_before_a_surd_is_read_as_the_shapes_need():
    assert colloc.RungeKutta(["1/4 1/4 -√3/6", "1/4 +√3/6 1/4"], "1/2 1/2").exact == colloc.gauss(2).exact
    assert colloc.RungeKutta(["1 -√2", "0 1"], "1/2 1/2").A[0, 1] == -(2**0.5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: colloc.Collocation("1/2√3"), r"ambiguous.*1/\(2√3\)"),
        (lambda: colloc.Collocation("1/2a"), "ambiguous"),
        (lambda: colloc.Collocation("1/2 -1/3"), r"\[0, 1\]"),
        (lambda: colloc.Collocation("2e"), "not a number"),
        (lambda: colloc.RungeKutta("1", "b2 = 1/4, b1 = 3/4"), "in order"),
        (lambda: colloc.RungeKutta("1 2 3; 4", "1 1 1"), "3 rows of 3"),
        (lambda: colloc.RungeKutta("0,5; 0 0,5", "1 1 1"), "decimal comma"),
        (lambda: colloc.RungeKutta([[1]]), "whole Butcher tableau"),
        (lambda: colloc.RungeKutta(str(colloc.named("verlet"))), "more than one"),
    ],
)
def test_pasted_text_that_is_refused(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()


def test_the_shape_settles_what_could_be_read_in_two_ways():
    assert colloc.Collocation(["1 -2/3", 1]) == colloc.Collocation("1/3, 1")
    assert colloc.RungeKutta("0,0;1,0", "1/2 1/2") == colloc.named("heun")
