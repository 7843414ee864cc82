"""State that a function shares with an event or another thread, and bookkeeping that is no state at all."""

import collections
import math
import threading
import time  # noqa: F401 (A function below has an attribute of this name.)
import types

import numpy as np
import pytest
import scipy.integrate
from tracing.test_state import (
    global_counter,
    history,
    late_counter,
    note_of_the_last_point,
    running_maximum,
    slots,
)

import colloc
from colloc.tracing.state import State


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
        return colloc.solve_ivp(fun, (0, 4.5), [0], **options).t_events[0].tolist()

    assert times(True) == times(False) and times(True)[0] == pytest.approx(3, abs=0.3)


def test_fun_reads_what_an_event_stored(backend):
    def solve(trace):
        valve = types.SimpleNamespace(flow=0.0)

        def event(t, y):
            if t > 0:
                valve.flow = 1.0 if 4 < t < 5 else 0.0
            return 1

        options = {"events": event, "max_step": 0.2, "backend": backend, "trace": trace}
        return colloc.solve_ivp(lambda t, y: [valve.flow], (0, 6), [0], **options).y[0, -1]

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
    with pytest.raises(ValueError, match=r"keeps or reads state|its tape differ"):
        colloc.solve_ivp(keeper()[0], (0, 1), [0], colloc.Hermite(3, 3), steps=10)


class Bookkeeping:
    calls, time, kind, times = 0, 1.0, "random", ()

    def spelt_out(self, t, y):
        self.calls = self.calls + 1
        return [math.sin(t)]

    def rebuilt(self, t, y):
        self.matrix = np.eye(1)
        return self.matrix @ [np.sin(t)]

    def named_like_a_module(self, t, y):
        return [math.sin(t) * self.time * (self.kind == "random")]

    def with_a_log(self, t, y):
        self.times = np.append(self.times, t)
        return [math.sin(t)]

    def with_progress(self, t, y):
        self.calls += 1
        if self.calls % 1000 == 0:
            print(self.calls)
        return [math.sin(t)]

    def with_a_cast(self, t, y):
        if y.dtype != float:
            y = y.astype(float)
        return np.sin(t) + 0 * y


@pytest.mark.parametrize(
    "fun", [Scratch(), Bookkeeping().spelt_out, Bookkeeping().rebuilt, Bookkeeping().named_like_a_module]
)
def test_scratch_values_and_harmless_names_keep_the_tape(fun):
    result = colloc.solve_ivp(fun, (0, 1), [0], rtol=1e-8)
    assert result.traced and result.y[0, -1] == pytest.approx(1 - math.cos(1))


@pytest.mark.parametrize("name", ["rebuilt", "with_a_log", "with_progress", "with_a_cast"])
def test_total_derivatives_are_taken_from_a_doubtful_tape_that_is_right_at_every_step(name):
    result = colloc.solve_ivp(getattr(Bookkeeping(), name), (0, 1), [0], colloc.Hermite(3, 3), steps=10)
    assert result.y[0, -1] == pytest.approx(1 - math.cos(1))


def test_total_derivatives_are_refused_if_a_doubtful_tape_is_wrong_for_a_while():
    def fun(t, y):
        return 0 * y + (t > 4) * (t < 5) if y.dtype == float else 0 * y

    with pytest.raises(ValueError, match="differ at t = 4"):
        colloc.solve_ivp(fun, (0, 10), [0], colloc.Hermite(3, 3), steps=20)


@pytest.mark.parametrize(
    "write",
    [
        lambda valve, flow: setattr(valve, "fl" + "ow".strip(), np.array([flow])),
        lambda valve, flow: np.copyto(valve.flow, flow),
        lambda valve, flow: valve.flows.appendleft(flow),
    ],
)
def test_an_event_may_write_in_any_way(write):
    valve = types.SimpleNamespace(flow=np.zeros(1), flows=collections.deque([0.0]))

    def event(t, y):
        if t > 1 and valve.flow.size + len(valve.flows):
            write(valve, 1.0 if 4 < t < 5 else 0.0)
        return 1

    result = colloc.solve_ivp(lambda t, y: valve.flow + valve.flows[0], (0, 10), [0], events=event, max_step=0.2)
    assert result.y[0, -1] == pytest.approx(1, abs=0.3)


def test_an_event_may_update_an_array_in_place():
    flow = np.zeros(1)

    def event(t, y):
        if t > 1:
            same = flow
            same += (4 < t < 5) - same
        return 1

    result = colloc.solve_ivp(lambda t, y: flow + 0 * y, (0, 10), [0], events=event, max_step=0.2)
    assert result.y[0, -1] == pytest.approx(1, abs=0.3)


def test_an_event_that_updates_its_own_variable_leaves_fun_its_tape():
    def event(t, y, p):
        left = p["end"]
        left -= t
        return left if t else 1

    assert colloc.solve_ivp(lambda t, y, p: -p["k"] * y, (0, 1), [1], events=event, args=[{"k": 1, "end": 2}]).traced


def test_an_event_reads_the_log_of_fun_under_another_name():
    log = []
    seen = log

    def fun(t, y):
        log.append(1)
        return [1]

    result = colloc.solve_ivp(fun, (0, 10), [0], max_step=0.2, events=lambda t, y: 3 - t * (len(seen) > 20))
    assert result.t_events[0] == pytest.approx([3])


def test_what_another_thread_writes_during_the_trace_is_kept():
    rates, model = {"mine": 1.0}, types.SimpleNamespace(gains=[1.0, 1.0], done=0)

    def other_work():
        rates["theirs"], model.gains[1], model.done = 2.0, 3.0, 1

    workers = [threading.Thread(target=other_work)]

    class Pause:  # A library, where Python may switch threads.
        __module__ = "numpy"

        def __init__(self, t):
            if not isinstance(t, float) and not workers[0].ident:
                workers[0].start()
                workers[0].join()

    def fun(t, y):
        slope = np.zeros(1)
        slope[0], _ = -rates["mine"] * model.gains[0] * y[0], Pause(t)
        return slope

    assert colloc.solve_ivp(fun, (0, 1), [1]).traced
    assert (rates, vars(model)) == ({"mine": 1, "theirs": 2}, {"gains": [1, 3], "done": 1})


def test_nothing_but_recording_numbers_is_undone_once_another_thread_has_run():
    results, go = {}, threading.Event()
    worker = threading.Thread(target=lambda: go.wait() and results.update(theirs=1))
    worker.start()
    state = State(lambda t, y: results.get("mine", 0) * y, ())
    go.set()
    worker.join()
    state.restore()
    assert results == {"theirs": 1}


def test_an_unrelated_thread_keeps_nothing_from_being_undone():
    counts, go = [0], threading.Event()
    (bystander := threading.Thread(target=go.wait)).start()
    state = State(lambda t, y: counts[0] * y, ())
    counts[0] += 1
    go.set()
    bystander.join()
    state.restore()
    assert counts == [0]


def test_state_is_seen_through_the_wrapper_that_scipy_makes_for_args():
    def fun(t, y, memory):
        memory["peak"] = np.maximum(memory["peak"], 1.0 * (t > 4) * (t < 5))
        return [memory["peak"] * (t < 6)]

    result = scipy.integrate.solve_ivp(fun, (0, 10), [0], colloc.Radau, args=[memory := {"peak": 0.0}], max_step=0.2)
    assert result.y[0, -1] == pytest.approx(2, abs=0.3) and isinstance(memory["peak"], float)


def test_a_large_table_is_not_walked_through():
    def size(count):
        rows = [{"k": [1.0]} for _ in range(count)]
        return State(lambda t, y: rows[0]["k"][0] * y, ()).size

    assert size(20_000) < 2 * 20_000
