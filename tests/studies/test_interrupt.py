"""Ctrl-C reaches only the main thread, which must stop the others."""

import _thread
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import colloc

# Tens of seconds when compiled, and hours otherwise.
LONG = colloc.IVP(lambda t, y: [y[1], -y[0] - sum(np.sin(k * y[0]) for k in range(500)) / 1e6], (0, 1e9), [1, 0])
PATIENCE = 5  # seconds
# Python reports an interrupt that it had to drop, because it arrived in a finalizer.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def interrupt_soon(study):
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            study()
    finally:
        timer.cancel()


@pytest.mark.parametrize("options", [{}, {"trace": False}, {"backend": "reference"}], ids=str)
def test_a_sweep_leaves_no_thread_running(options):
    colloc.sweep([colloc.problems.square_root])  # It imports what it needs, and tqdm starts a thread of its own.
    before = set(threading.enumerate())
    interrupt_soon(lambda: colloc.sweep([LONG] * 40, progress=False, **options))
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE)
        assert not thread.is_alive()


def test_an_interrupt_that_is_lost_is_repeated():
    stop, lost = threading.Event(), []

    def hard_of_hearing(t, y):
        while not stop.is_set():
            try:
                while not stop.is_set():
                    time.sleep(0.005)
            except KeyboardInterrupt:
                lost.append(t)
                if len(lost) > 1:
                    raise
        return -y

    with ThreadPoolExecutor(1) as pool:
        try:
            interrupt_soon(lambda: colloc.sweep([colloc.IVP(hard_of_hearing, (0, 1), [1])], executor=pool, trace=False))
            assert pool.submit(abs, -1).result(PATIENCE) == 1
        finally:
            stop.set()


def test_other_work_in_the_pool_goes_on():
    stop = threading.Event()

    def unrelated():
        while not stop.is_set():
            colloc.solve_ivp(lambda t, y: -y, (0, 1), [1])
        return "done"

    def endless(t, y):
        while not stop.is_set():
            time.sleep(0.01)
        return -y

    with ThreadPoolExecutor(2) as pool:
        try:
            other, problem = pool.submit(unrelated), colloc.IVP(endless, (0, 1), [1], exact=lambda t: np.exp(-t))
            interrupt_soon(lambda: colloc.convergence(problem, colloc.gauss(2), executor=pool))
            assert pool.submit(colloc.solve_ivp, lambda t, y: -y, (0, 1), [1]).result(PATIENCE).success
        finally:
            stop.set()
        assert other.result() == "done"
