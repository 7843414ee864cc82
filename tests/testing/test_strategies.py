import subprocess
import sys

import numpy as np
import pytest
from hypothesis import find, given
from hypothesis import strategies as st

from colloc import testing


@given(st.integers(1, 4).flatmap(lambda most: st.tuples(st.just(most), testing.abscissae(most))))
def test_the_order_is_the_first_power_that_the_rule_misses(case):
    most, (c, order) = case
    c = np.array(c, dtype=float)
    assert 1 <= len(set(c)) == len(c) <= most and 0 <= c.min() <= c.max() <= 1
    powers = np.arange(order + 1)
    vandermonde, integrals = c ** powers[:, None], 1 / (powers + 1)
    misses = abs(vandermonde @ np.linalg.solve(vandermonde[: len(c)], integrals[: len(c)]) - integrals)
    assert misses[:-1].max() < 1e-10 < misses[-1]


@pytest.mark.parametrize("order", [2, 3, 4])
def test_every_order_is_drawn(order):
    assert find(testing.abscissae(2), lambda drawn: (len(drawn.c), drawn.order) == (2, order))


def test_only_the_strategies_need_hypothesis():
    code = """
import sys
sys.modules['hypothesis'] = None
import colloc.testing
colloc.testing.assert_order(colloc.gauss(1), 2)
colloc.testing.abscissae()
"""
    assert (
        "pip install hypothesis" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
