"""A progress bar that watches the time at which a field was last evaluated, so no kernel need know of it."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from colloc._numbers import Real
from colloc.kernels.evaluate.field import Field

REFRESH_SECONDS = 0.1


@contextmanager
def progress_bar(field: Field, start: Real, end: Real) -> Iterator[None]:
    from tqdm.auto import tqdm

    t0, t_end = float(start), float(end)
    is_bounded = abs(t_end) < math.inf
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]" if is_bounded else "{desc} [{elapsed}]"
    finished = threading.Event()
    with tqdm(total=1 if is_bounded else None, bar_format=layout) as bar:

        def show() -> None:
            t = float(field.latest_time) if field.evaluations else t0
            bar.n = min(max((t - t0) / (t_end - t0), 0), 1)
            bar.set_description_str(f"t = {t:.6g}")

        def watch() -> None:
            while not finished.wait(REFRESH_SECONDS):
                show()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
            show()
            bar.n = 1 if bar.n > 0.9 and is_bounded else bar.n
