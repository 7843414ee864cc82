"""When the references stop iterating."""

import math

import numpy as np
import pytest

from colloc.kernels.newton import simplified
from colloc.kernels.newton.iteration import Status, StepFailure
from colloc.kernels.newton.safeguards import backward_error


def test_no_residual_is_small_beside_terms_that_have_overflowed():
    assert backward_error(np.array([1.0, 3.0]), np.array([10.0, 6.0])) == 0.5
    assert backward_error(np.array([1e300, 0.0]), np.array([np.inf, 6.0])) == math.inf


@pytest.mark.parametrize(
    ("sizes", "verdict"),
    [([0.5], False), ([0.5, 0.1], False), ([0.5, 1e-5], True), ([0.002, 0.003], True)],
    ids=["begun", "contracting", "small enough", "stalled in rounding"],
)
def test_the_simplified_iteration_stops_when_small_or_in_rounding(sizes, verdict):
    assert simplified.has_converged(sizes, enough=1e-4) is verdict


@pytest.mark.parametrize("last", [0.4, 7, math.nan])
def test_stalling_near_the_tolerance_is_a_failure(last):
    with pytest.raises(StepFailure) as caught:
        simplified.has_converged([0.5, last], enough=1e-4)
    assert caught.value.status == Status.DIVERGED


@pytest.mark.parametrize(("entry", "status"), [(4, Status.SINGULAR), (math.nan, Status.NOT_FINITE)])
def test_a_matrix_without_factors_fails_the_step(entry, status):
    with pytest.raises(StepFailure) as caught:
        simplified.factored(np.array([[1.0, 2.0], [2.0, entry]]))
    assert caught.value.status == status
