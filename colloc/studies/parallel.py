"""Run independent solves on an executor, and bring their warnings and exceptions back to the caller."""

import ctypes
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar, cast

from colloc._checks import shown
from colloc._errors import collected_warnings, warn

T = TypeVar("T")

MOST_BATCHES = 256  # A cluster spends about a millisecond on each task, so short ones travel together.
GLANCE = 0.05  # seconds. Not every interrupt can wake a thread that waits without a timeout.
INTERRUPTS, GRACE = 4, 0.15  # how often a thread is told to stop, and the seconds that it gets each time


class Done(NamedTuple, Generic[T]):
    value: T | None
    warnings: list[tuple[str, type[Warning]]]
    exception: Exception | None

    def result(self) -> T:
        """As if the task had run here."""
        for message, category in self.warnings:
            warn(message, category)
        if self.exception is not None:
            raise self.exception
        return cast(T, self.value)


def _run_batch(tasks: Sequence[Callable[[], T]]) -> list[Done[T]]:
    done: list[Done[T]] = []
    for task in tasks:
        with collected_warnings() as warnings:
            try:
                done.append(Done(task(), warnings, None))
            except Exception as error:
                done.append(Done(None, warnings, error))
    return done


class _Crew:
    """The threads that are now running batches of one `run_all`. Ctrl-C reaches only the main one, which tells them."""

    def __init__(self) -> None:
        self._lock, self._is_dismissed = threading.Lock(), False
        self._threads: set[int] = set()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Crew, ()  # Another process is out of reach.

    def run(self, tasks: Sequence[Callable[[], T]]) -> list[Done[T]]:
        """The lock keeps an interrupt from reaching a thread that has gone on to other work."""
        thread = threading.get_ident()  # Interrupts arrive in calls, so none may precede the discard below.
        try:
            with self._lock:
                self._threads.add(thread)
            return [] if self._is_dismissed else _run_batch(tasks)
        finally:
            with self._lock:
                self._threads.discard(thread)

    def dismiss(self) -> None:
        """Raise KeyboardInterrupt in each thread, as Ctrl-C would, and give them time to unwind.

        It is repeated, since Python drops an exception that happens to arrive in a finalizer or a weak reference.
        """
        for _ in range(INTERRUPTS):
            with self._lock:
                self._is_dismissed = True
                for thread in map(ctypes.c_ulong, self._threads):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(KeyboardInterrupt))
            deadline = time.monotonic() + GRACE
            while self._threads and time.monotonic() < deadline:
                time.sleep(GLANCE)


@contextmanager
def thread_for_each_core() -> Iterator[Executor]:
    """At the end it waits for its threads, but only briefly: a user's function may be deaf to Ctrl-C."""
    threads: list[threading.Thread] = []
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    pool = ThreadPoolExecutor(cores, initializer=lambda: threads.append(threading.current_thread()))
    try:
        yield pool
    finally:
        pool.shutdown(wait=False)
        deadline = time.monotonic() + 2 * GLANCE
        for thread in threads:
            thread.join(deadline - time.monotonic())


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor | None) -> Generator[Done[T], None, None]:
    """In order. Without an executor they run here, one at a time. Closing the generator stops those that remain."""
    if executor is None:
        for task in tasks:
            yield from _run_batch([task])
        return
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures executor, got {shown(executor)}")
    size = len(tasks) // MOST_BATCHES + 1
    batches = [tasks[first : first + size] for first in range(0, len(tasks), size)]
    crew = _Crew()
    futures: list[Future[list[Done[T]]]] = []
    try:
        futures.extend(executor.submit(crew.run, batch) for batch in batches)
        for batch, future in zip(batches, futures):
            while not future.done():
                wait([future], GLANCE)
            try:
                done = future.result()
            except Exception as error:  # The batch could not be sent, or its worker died.
                done = [Done(None, [], error)] * len(batch)
            yield from done
    finally:
        for future in futures:
            future.cancel()
        crew.dismiss()
