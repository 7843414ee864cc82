"""Plain-text tables."""

from __future__ import annotations

from collections.abc import Sequence


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> list[str]:
    """Columns are flush right, except those listed in ``left``."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    ruled = [header, ["-" * width for width in widths], *rows]
    return [
        "  ".join((str.ljust if k in left else str.rjust)(*cell) for k, cell in enumerate(zip(row, widths))).rstrip()
        for row in ruled
    ]
