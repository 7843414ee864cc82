"""Each extension carries a stamp: the names and checksums of the sources that it was built from.

setup.py runs this file too, so it uses the standard library alone.
"""

import ctypes
import zlib
from functools import cache
from pathlib import Path

SYMBOL = "colloc_stamp"


def stamp(kernels: Path, sources: list[str]) -> str:
    folder = str(kernels)
    return " ".join([f"{source}={_checksum(folder, source)}" for source in sources])


def is_current(kernels: Path, text: str) -> bool:
    return text == stamp(kernels, [entry.partition("=")[0] for entry in text.split()])


def read(extension: str) -> str | None:
    """Without importing the extension, which could fail in any way if it is out of date."""
    try:
        return (ctypes.c_char_p.in_dll(ctypes.CDLL(extension), SYMBOL).value or b"").decode()
    except ValueError:
        return None


@cache
def _checksum(folder: str, source: str) -> int | None:
    try:
        with open(f"{folder}/{source}", "rb", buffering=0) as file:
            return zlib.crc32(file.read().replace(b"\r", b""))  # Git may change the line endings.
    except FileNotFoundError:
        return None
