"""Lets a worker reuse the memory that it frees.

Dask starts its workers with glibc set to hand every freed array back to the system. Each new one is
then zeroed page by page, which takes nearly as long as the science.
"""

import ctypes
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGEST_REUSED = 32 * 2**20  # as far as glibc goes when it is left alone


@cache
def reuse_freed_memory() -> None:
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED)
