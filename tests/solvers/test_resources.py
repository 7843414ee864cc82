"""Memory and threads."""

import ctypes
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import colloc
from colloc import problems

SOLVES = int(os.environ.get("COLLOC_LEAK_SOLVES", 1600))
HAS_HEAP_COUNT = sys.platform == "linux" and hasattr(ctypes.CDLL(None), "mallinfo2")

MANY_SOLVES = """
import ctypes, gc, sys, warnings
import numpy as np, colloc

class Heap(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f in_use g h".split()]

read_heap = ctypes.CDLL(None).mallinfo2
read_heap.restype = Heap

def raising(t, y):
    if t > 0.5:
        raise KeyError
    return -y

def event(t, y):
    return y[0] - 0.5

CASES = [
    (lambda t, y: -y, {}),
    (lambda t, y: -y, {"trace": False, "events": event, "dense_output": True}),
    (lambda t, y: [y[1], y[0] - y[1]], {"mass": [1, 0], "t_eval": [0.5]}),
    (lambda t, y: -y * y, {"steps": 3, "method": colloc.gauss(2)}),
    (lambda t, y: 9 * y * y, {"steps": 1}),
    (lambda t, y: np.sqrt(0.5 - t) - y, {}),
    (lambda t, y: 1j * y, {"method": colloc.lobatto(3), "rtol": 1e-3}),
    (raising, {}),
]

def usage(solves):
    for k in range(solves):
        fun, options = CASES[k % len(CASES)]
        try:
            colloc.solve_ivp(fun, (0, 1), [1, 1], **options)
        except KeyError:
            pass
    # The interpreter's attribute cache keeps several hundred names alive, a different number each time.
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    gc.collect()
    heap = read_heap()  # Not the peak of resident memory, which creeps up as freed space is reused.
    return sys.getallocatedblocks(), heap.in_use + heap.mapped

warnings.simplefilter("ignore")
print(*np.subtract(*[usage(240), usage(int(sys.argv[1]))][::-1]))
"""


@pytest.mark.skipif(
    not HAS_HEAP_COUNT or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="reads glibc's count of allocated bytes",
)
def test_many_solves_do_not_grow_the_process():
    process = subprocess.run(
        [sys.executable, "-c", MANY_SOLVES, str(SOLVES)], capture_output=True, text=True, check=True
    )
    blocks, heap_bytes = map(int, process.stdout.split())
    assert blocks < 100 and heap_bytes < 20_000


def test_solves_in_threads_give_the_serial_answers():
    def solve(case):
        problem, options = case
        return colloc.solve_ivp(problem.fun, (0, 1), problem.y0, **options).y

    choices = [{}, {"trace": False}, {"method": colloc.gauss(3)}, {"rtol": 1e-11}]
    cases = [(p, options) for p in (problems.hires, problems.oregonator, problems.van_der_pol) for options in choices]
    cases += [(problems.square_root, {"steps": 2, "digits": digits}) for digits in (20, 40)]
    serial = [solve(case) for case in cases]
    with ThreadPoolExecutor(4) as threads:
        for threaded, expected in zip(threads.map(solve, cases * 4), serial * 4):
            np.testing.assert_array_equal(threaded, expected)
