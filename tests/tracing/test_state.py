"""A function that keeps something between calls gives what it gives with trace=False, and is left in the same state."""

import collections
import dataclasses
import itertools
import math
import queue
import random
import threading
import types
import weakref

import numpy as np
import pytest

import colloc

CALLS = 0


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


KEEPERS = [running_maximum, running_sum, late_counter, counter_in_an_array, history, toggle, slots, proxy]
KEEPERS += [class_attribute, global_counter, note_of_the_last_point, iterator, generator_of_numpy, generator_of_python]
KEEPERS += [pipe, thread_local]
EULER = {"method": colloc.Collocation([0]), "steps": 20}


def outcome(keeper, **options):
    fun, state = keeper()
    result = colloc.solve_ivp(fun, (0, 10), [0], **options)
    assert result.success and not result.traced
    return result.y[0].tolist(), state()


@pytest.mark.parametrize("keeper", KEEPERS)
def test_state_is_as_without_tracing(keeper, backend):
    assert outcome(keeper, backend=backend, **EULER) == outcome(keeper, backend=backend, trace=False, **EULER)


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


def stored_at_once(store):
    def fun(t, y):
        store["force"] = 3 - t
        return [1]

    return fun, lambda t, y: store["force"]


def stored_after_a_branch(store):
    def fun(t, y):
        if t > 3 and t < 4:
            store["force"] = -1
        elif t >= 4:
            store["force"] = 1
        return [1]

    return fun, lambda t, y: store["force"] * (1 + t)


def appended(store):
    log = store["log"] = [0]

    def fun(t, y):
        log.append(t)
        return [1]

    return fun, lambda t, y: 3 - store["log"][-1]


def counted(store):
    calls = 0

    def fun(t, y):
        nonlocal calls
        calls += 1
        return [1]

    return fun, lambda t, y: 3 - t * (calls > 9)


@pytest.mark.parametrize("pair", [stored_at_once, stored_after_a_branch, appended, counted])
def test_an_event_reads_what_fun_stored(pair, backend):
    def times(trace):
        fun, event = pair({"force": 1})
        options = {"events": event, "max_step": 0.2, "backend": backend, "trace": trace}
        return colloc.solve_ivp(fun, (0, 10), [0], **options).t_events[0].tolist()

    assert times(True) == times(False) and times(True)[0] == pytest.approx(3, abs=0.3)


def test_fun_reads_what_an_event_stored(backend):
    def solve(trace):
        valve = types.SimpleNamespace(flow=0.0)

        def event(t, y):
            if t > 0:
                valve.flow = 1.0 if 4 < t < 5 else 0.0
            return 1

        options = {"events": event, "max_step": 0.2, "backend": backend, "trace": trace}
        return colloc.solve_ivp(lambda t, y: [valve.flow], (0, 10), [0], **options).y[0, -1]

    assert solve(True) == solve(False) > 0.5


def test_a_called_event_that_changes_nothing_leaves_fun_its_tape():
    rates = {"k": 2}
    result = colloc.solve_ivp(lambda t, y: -rates["k"] * y, (0, 1), [1], events=lambda t, y: rates["k"] if t else 1)
    assert result.traced


class Counting:
    def __init__(self):
        self.calls, self.counts, self.log = 0, {"fun": 0}, []

    def __call__(self, t, y):
        self.calls += 1
        self.counts["fun"] += 1
        self.log.append((t, y[0]))
        return -y


def test_counters_and_logs_that_nothing_reads_keep_the_tape():
    model = Counting()
    assert colloc.solve_ivp(model, (0, 1), [1]).traced
    assert model.calls == len(model.log) < 10 and {type(x) for entry in model.log for x in entry} == {np.float64}


class Scratch:
    def __call__(self, t, y):
        self.force = math.sin(t)
        return [self.force]


@pytest.mark.parametrize("fun", [Scratch(), note_of_the_last_point()[0], global_counter()[0]])
def test_total_derivatives_are_taken_in_spite_of_scratch_values(fun):
    result = colloc.solve_ivp(fun, (0, 1), [0], colloc.Hermite(3, 3), steps=10)
    assert result.y[0, -1] == pytest.approx(1 - math.cos(1))


@pytest.mark.parametrize("keeper", [running_maximum, late_counter, history, slots])
def test_total_derivatives_of_a_function_with_memory_are_refused(keeper):
    with pytest.raises(ValueError, match="keeps or reads state"):
        colloc.solve_ivp(keeper()[0], (0, 1), [0], colloc.Hermite(3, 3), steps=10)
