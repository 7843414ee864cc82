"""Run independent solves on an executor, and bring their warnings and exceptions back to the caller."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor
from typing import Generic, NamedTuple, TypeVar, cast

from colloc._checks import shown
from colloc._errors import collected_warnings, warn

T = TypeVar("T")

MOST_BATCHES = 256  # A cluster spends about a millisecond on each task, so short ones travel together.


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


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor | None) -> Generator[Done[T], None, None]:
    """In order. Without an executor they run here, one at a time."""
    if executor is None:
        for task in tasks:
            yield from _run_batch([task])
        return
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures executor, got {shown(executor)}")
    size = len(tasks) // MOST_BATCHES + 1
    batches = [tasks[first : first + size] for first in range(0, len(tasks), size)]
    futures = [executor.submit(_run_batch, batch) for batch in batches]
    try:
        for batch, future in zip(batches, futures):
            try:
                done = future.result()
            except Exception as error:  # The batch could not be sent, or its worker died.
                done = [Done(None, [], error)] * len(batch)
            yield from done
    finally:
        for future in futures:
            future.cancel()
