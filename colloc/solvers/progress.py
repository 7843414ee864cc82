"""A progress bar that watches a solve from another thread, so no kernel need know of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

REFRESH_SECONDS = 0.1
LONG_SECONDS = 3.0  # With digits=, a solve that has run for so long shows a bar unasked.

Look = Callable[[], tuple[float | None, str]]  # the share that is done, if that is known, and where the solve is


def progress_bar(look: Look, is_wanted: bool | None, digits: int | None) -> AbstractContextManager[None]:
    if is_wanted or (is_wanted is None and digits is not None):
        return _watched(look, 0 if is_wanted else LONG_SECONDS)
    return nullcontext()


@contextmanager
def _watched(look: Look, delay: float) -> Iterator[None]:
    finished = threading.Event()

    def watch() -> None:
        if delay and finished.wait(delay):
            return
        from tqdm.auto import tqdm

        is_bounded = look()[0] is not None
        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]" if is_bounded else "{desc} [{elapsed}]"
        with tqdm(total=1 if is_bounded else None, initial=look()[0] or 0, bar_format=layout, leave=not delay) as bar:
            is_over = False
            while not is_over:
                is_over, (share, place) = finished.wait(REFRESH_SECONDS), look()
                bar.n = 0 if share is None else 1 if is_over and share > 0.9 else min(max(share, bar.n), 1)
                bar.set_description_str(place)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
