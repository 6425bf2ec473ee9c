"""Samples that lie in one piece in a file, read by their offset."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...tasks.errors import InputError


@dataclass(frozen=True)
class ContiguousSamples:
    """Little-endian 16-bit samples from byte `offset` on."""

    path: Path
    offset: int

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, "<i2")
        read_exactly(self.path, self.offset + 2 * start, samples)
        return samples


def read_exactly(path: Path, offset: int, out: np.ndarray) -> None:
    """Fill `out` with bytes that were in the file when it was surveyed."""
    with path.open("rb") as file:
        file.seek(offset)
        if file.readinto(out.view(np.uint8).data) != out.nbytes:
            raise InputError(f"{path}: became shorter while it was being read; try again")
