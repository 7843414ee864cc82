import subprocess
import sys

import pytest

SOLVE = """
import pickle, sys, colloc
ivp = colloc.solve_ivp(lambda t, y: -y, (0, 1), [1])
bvp = colloc.solve_bvp(lambda x, y: y, lambda a, b: a - 1, [0, 1], [[1, 1]])
stored = pickle.dumps([ivp, bvp])
"""
CHECK = """
from scipy.optimize import OptimizeResult
assert ivp.__class__ is colloc.IVPResult and issubclass(colloc.BVPResult, OptimizeResult)
for result in [*pickle.loads(stored), ivp, bvp]:
    assert isinstance(result, OptimizeResult) and not isinstance(result, list)
    assert result.__class__ is type(result) in (colloc.IVPResult, colloc.BVPResult)
assert pickle.dumps([ivp, bvp]) == stored and b"scipy" not in stored
"""


@pytest.mark.parametrize(
    "code",
    [
        "import scipy.optimize" + SOLVE,
        SOLVE + "assert 'scipy.optimize' not in sys.modules and not isinstance(ivp, list)",
    ],
    ids=["scipy first", "colloc first"],
)
def test_a_result_is_an_optimize_result(code):
    run = subprocess.run([sys.executable, "-c", code + CHECK], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
