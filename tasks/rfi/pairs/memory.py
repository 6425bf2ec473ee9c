"""Large working arrays that are used again. A fresh page costs more than the sums that fill it."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from ...signal.simd import aligned

_MOST_KEPT_BYTES = 2**27  # the phasors of 48 antennas take 50 MB at most

_spare: dict[str, deque[np.ndarray]] = {}


def scratch(purpose: str, shape: tuple[int, ...]) -> np.ndarray:
    """Aligned float32 of any content. Once it and its views are gone, the next call gets it."""
    spare, size = _spare.setdefault(purpose, deque(maxlen=1)), int(np.prod(shape))
    memory = np.empty(0, np.float32)
    with suppress(IndexError):
        memory = spare.pop()
    if len(memory) < size:
        memory = aligned.py_func(size)  # NumPy asks for huge pages, and Numba does not
    # Through a memoryview, so that NumPy has every view keep `lent` alive, and not just `memory`.
    lent = np.frombuffer(memory[:size].data, np.float32)
    if memory.nbytes <= _MOST_KEPT_BYTES:
        weakref.finalize(lent, spare.append, memory)
    return lent.reshape(shape)


def keep_freed_memory() -> None:
    """Spare each antenna the page faults of fresh arrays, which can cost more than its FFT.

    glibc hands freed memory back to the system once it exceeds twice the largest block freed so
    far (see mallopt(3)). So free one large block, which is never touched and costs nothing.
    """
    np.empty(2**24, np.uint8)
