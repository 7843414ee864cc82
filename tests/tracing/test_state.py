"""A function that keeps something between calls gives what it gives with trace=False, and is left in the same state."""

import collections
import dataclasses
import itertools
import math
import queue
import random
import subprocess
import sys
import threading
import time
import types
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import colloc
from colloc._limits import MAX_TRACED_FUNCTIONS
from colloc.tracing.calls import Call
from colloc.tracing.state import State
from colloc.tracing.trace import Trace, record

CALLS, COUNTS = 0, [0]


def running_maximum():
    memory = {"peak": 0.0}

    def fun(t, y):
        memory["peak"] = max(memory["peak"], y[0])
        return [math.cos(t) - 0.1 * memory["peak"]]

    return fun, lambda: memory["peak"]


def running_sum():
    total = 0

    def fun(t, y):
        nonlocal total
        total = total + 1 + y[0]
        return [1 + 1e-30 * total]

    return fun, lambda: total


def late_counter():
    counts = [0]

    def fun(t, y):
        counts[0] += 1
        return [1.0 * (8 < counts[0] < 11)]

    return fun, lambda: counts[0]


def counter_in_an_array():
    counts = np.zeros(1)

    def fun(t, y):
        np.add(counts, 1, out=counts)
        return [1.0 * (8 < counts[0] < 11)]

    return fun, lambda: counts[0]


def history():
    times = collections.deque()
    same_times = times

    def fun(t, y):
        times.append(t)
        return [1.0 * (8 < len(same_times) < 11)]

    return fun, lambda: len(times)


def toggle():
    state = types.SimpleNamespace(sign=1)

    def fun(t, y, scale=1):
        state.sign = -state.sign
        return [t * scale if scale else state.sign]

    return fun, lambda: state.sign


@dataclasses.dataclass(slots=True, weakref_slot=True)
class Integrator:
    total: float = 0.0
    last: float = 0.0

    def __call__(self, t, y):
        self.total, self.last = self.total + (t - self.last), t
        return [math.sin(self.total)]


def slots():
    model = Integrator()
    return model, lambda: model.last


def proxy():
    model = Integrator()
    near = weakref.proxy(model)

    def fun(t, y):
        near.total += 1
        return [1.0 * (8 < near.total < 11)]

    return fun, lambda: model.total


def class_attribute():
    class Model:
        calls = 0

        def slope(self, t, y):
            Model.calls += 1
            return [1.0 * (8 < self.calls < 11)]

    return Model().slope, lambda: Model.calls


def global_counter():
    global CALLS
    CALLS = 0

    def fun(t, y):
        global CALLS
        CALLS += 1
        return [math.sin(t)]

    return fun, lambda: CALLS


def note_of_the_last_point():
    notes = types.SimpleNamespace()

    def fun(t, y):
        notes.t = t
        return [math.sin(t)]

    return fun, lambda: notes.t


def iterator():
    numbers = itertools.count()
    return lambda t, y: [1.0 * (8 < next(numbers) < 11)], lambda: next(numbers)


def generator_of_numpy():
    generator = np.random.default_rng(1)
    return lambda t, y: [1.0 * (generator.uniform() < 0.1)], generator.uniform


def generator_of_python():
    draw = random.Random(1).uniform
    return lambda t, y: [1.0 * (draw(0, 1) < 0.1)], lambda: draw(0, 1)


def thread_local():
    own = threading.local()
    own.last = 0

    def fun(t, y):
        earlier, own.last = own.last, t
        return [t - earlier]

    return fun, lambda: own.last


def pipe():
    points = queue.SimpleQueue()
    return lambda t, y: [points.put(t) or 1], points.qsize


def delay_line():
    line = types.SimpleNamespace(**dict.fromkeys(["old", "older", "oldest"], np.float64(0)))

    def fun(t, y):
        delayed = line.oldest
        line.oldest, line.older, line.old = line.older, line.old, t * (t > 4) * (t < 5)
        return [delayed]

    return fun, lambda: line.old


def in_a_default_argument():
    def fun(t, y, counts=[0]):  # noqa: B006
        counts[0] += 1
        return [1.0 * (8 < counts[0] < 11)]

    return fun, lambda: fun.__defaults__[0][0]


def on_the_function():
    def fun(t, y):
        fun.calls += 1
        return [1.0 * (8 < fun.calls < 11)]

    fun.calls = 0
    return fun, lambda: fun.calls


def in_a_constructor():
    counts = [0]

    class Stage:
        def __init__(self):
            counts[0] += 1
            self.is_on = 8 < counts[0] < 11

    return lambda t, y: [1.0 * Stage().is_on], lambda: counts[0]


def by_a_computed_name():
    model = types.SimpleNamespace(count_1=0)

    def fun(t, y, k=1):
        setattr(model, f"count_{k}", count := getattr(model, f"count_{k}") + 1)
        return [1.0 * (8 < count < 11)]

    return fun, lambda: model.count_1


def numpys_global_generator():
    np.random.seed(1)
    return lambda t, y: [1.0 * (np.random.uniform() < 0.1)], np.random.uniform


def behind_many_helpers():
    COUNTS[0] = 0

    def count():
        COUNTS[0] += 1
        return 1.0 * (8 < COUNTS[0] < 11)

    for _ in range(MAX_TRACED_FUNCTIONS + 1):
        count = (lambda inner: lambda: inner())(count)
    return lambda t, y: [count()], lambda: COUNTS[0]


def after_a_running_maximum():
    """The second trace stops at the maximum, and never reaches the counter."""
    memory, counts = {"peak": 0.0}, [0]

    def fun(t, y):
        memory["peak"] = max(memory["peak"], y[0])
        counts[0] += 1
        return [1.0 * (8 < counts[0] < 11)]

    return fun, lambda: counts[0]


def one_call_behind():
    """Only the second trace changes the dict."""
    last, memory = [0.0], {"seen": 0.0}

    def fun(t, y):
        seen, memory["seen"] = memory["seen"], last[0]
        last[0] = t + 1
        return [seen]

    memory["seen"] = last[0] = np.float64(1)
    return fun, lambda: memory["seen"]


KEEPERS = [running_maximum, running_sum, late_counter, counter_in_an_array, history, toggle, slots, proxy]
KEEPERS += [class_attribute, global_counter, note_of_the_last_point, iterator, generator_of_numpy, generator_of_python]
KEEPERS += [pipe, thread_local, delay_line, in_a_default_argument, on_the_function, in_a_constructor]
KEEPERS += [by_a_computed_name, numpys_global_generator, behind_many_helpers, after_a_running_maximum, one_call_behind]
EULER = {"method": colloc.Collocation([0]), "steps": 20}


def outcome(keeper, **options):
    fun, state = keeper()
    result = colloc.solve_ivp(fun, (0, 10), [0], **options)
    assert result.success and not result.traced
    return result.y[0].tolist(), state()


@pytest.mark.parametrize("keeper", KEEPERS)
def test_state_is_as_without_tracing(keeper, backend):
    assert outcome(keeper, backend=backend, **EULER) == outcome(keeper, backend=backend, trace=False, **EULER)


def test_an_idle_pool_of_threads_is_not_blamed_for_a_change():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(time.sleep, 0).result()
        time.sleep(0.05)  # until it waits for work
        traced = outcome(after_a_running_maximum, **EULER)
    assert traced == outcome(after_a_running_maximum, trace=False, **EULER)


def test_state_in_a_list_too_long_to_be_watched_is_noticed_all_the_same():
    def keeper():
        buffer = [0] * 200_000

        def fun(t, y):
            earlier, buffer[0] = buffer[0], t
            return [(t - earlier) * (t > 4) * (t < 5)]

        return fun, lambda: buffer[0]

    assert outcome(keeper, **EULER) == outcome(keeper, trace=False, **EULER)


def test_a_running_maximum_under_error_control():
    assert outcome(running_maximum, max_step=0.2) == outcome(running_maximum, trace=False, max_step=0.2)


@pytest.mark.parametrize("keeper", KEEPERS)
def test_state_with_digits_is_as_with_floats(keeper, trace):
    y, state = outcome(keeper, digits=20, trace=trace, **EULER)
    y_of_floats, state_of_floats = outcome(keeper, trace=False, backend="reference", **EULER)
    assert [*y, state] == pytest.approx([*y_of_floats, state_of_floats], rel=1e-13)
    assert not type(state).__module__.startswith("colloc")


def test_no_recording_number_is_left_where_only_the_second_trace_wrote():
    fun, state = one_call_behind()
    fun(np.float64(0), None)
    record([Trace(Call(fun, (), lambda t, y: (t, y), False), 0.0, np.zeros(1), "values")])
    assert type(state()) is np.float64


def test_no_garbage_is_collected_while_the_frames_of_other_threads_are_read():
    """A collection could let such a thread run on and free the frame, which crashes Python 3.11."""
    script = """if True:
        import gc, threading, time
        from colloc.tracing.state import State

        def descend(depth):
            return descend(depth - 1) if depth else time.sleep(0)

        def work():
            while time.monotonic() < end:
                descend(5), sorted([3], key=descend)

        state, end = State(work, ()), time.monotonic() + 0.3
        gc.callbacks.append(lambda *_: time.sleep(1e-5))
        gc.set_threshold(1)
        threading.Thread(target=work).start()
        while time.monotonic() < end:
            state._has_company(that_moved=True)
        assert gc.isenabled()
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=30)


def test_a_search_keeps_nothing_of_another_thread_alive():
    entered, searched, kept, table = threading.Event(), threading.Event(), [], {}

    def work(local):
        kept.append(weakref.ref(local))
        entered.set()
        while not searched.is_set():
            time.sleep(0.001)

    (thread := threading.Thread(target=lambda: work(np.zeros(1)))).start()
    entered.wait()
    state = State(lambda: table, ())
    searched.set()
    thread.join()
    assert state.has_places and kept[0]() is None


def test_a_number_that_another_thread_holds_for_a_moment_is_no_leak(monkeypatch):
    held, is_done = [], threading.Event()
    monkeypatch.setattr(Call, "recorded", lambda call, recording, _: held.append(recording) or [1])
    monkeypatch.setattr(time, "sleep", lambda seconds: held.clear())
    threading.Thread(target=is_done.wait).start()
    try:
        (tape,) = record([Trace(Call(lambda t, y: y, (), lambda t, y: (t, y), False), 0.0, np.zeros(1), "values")])
    finally:
        is_done.set()
    assert tape.outputs == [1]
