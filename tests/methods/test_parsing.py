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
