"""Spares a process work that the managers of its memory would do in vain."""

import ctypes
import gc
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGEST_REUSED = 32 * 2**20  # as far as glibc goes when it is left alone


@cache
def reuse_freed_memory() -> None:
    """Dask starts its workers with glibc set to hand every freed array back to the system.

    Each new one is then zeroed page by page, which takes nearly as long as the science.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED)


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many lasting objects. Do not search them for garbage, now, later or at exit."""
    enabled, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if enabled:
            gc.enable()
