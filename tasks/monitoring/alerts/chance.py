"""How surprising a run of events is, by those that went before."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln

# Most stations take part nearly always, and most channels are nearly always empty.
_RARE, _USUAL = 0.1, 1.0


def chance_of_break(odd: ArrayLike, of: ArrayLike, odd_before: ArrayLike, before: ArrayLike) -> Any:
    """The chance of `odd` exceptions in `of` events, after `odd_before` in `before` events.

    It is the beta-binomial probability, which allows for a rate that few events leave uncertain:

        P = C(n, k) B(a + k, b + n - k) / B(a, b),  a = 0.1 + k_before,  b = 1 + n_before - k_before
    """
    k, n = np.asarray(odd), np.asarray(of)
    a, b = _RARE + np.asarray(odd_before), _USUAL + np.subtract(before, odd_before)
    orders = -np.log(n + 1) - betaln(k + 1, n - k + 1)
    return np.exp(orders + betaln(a + k, b + n - k) - betaln(a, b))
