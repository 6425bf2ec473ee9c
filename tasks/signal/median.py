"""The median of a few numbers. NumPy's takes ten times as long, and an event needs a thousand."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def median(values: ArrayLike) -> Any:
    """Of all the values. NaN if there are none, or if one is NaN."""
    ranked = np.sort(values, axis=None)  # which puts NaN last
    if not len(ranked) or ranked[-1] != ranked[-1]:
        return np.float64(np.nan)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
