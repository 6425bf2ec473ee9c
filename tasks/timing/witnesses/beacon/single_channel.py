"""The paper's estimator: the average phase of one channel against one dipole."""

import numpy as np


def single_channel_phases(values: np.ndarray, reference: int) -> tuple[np.ndarray, np.ndarray]:
    """The phase of each antenna in (antenna, block), and its error, in radians.

    Phi = arg(mean over blocks of exp(i (phi - phi_reference)))

    Half of the variance of a pair is the reference's, which is common to all and drops out of any
    difference; the error is the other half. Lost blocks do not count.
    """
    product = np.nan_to_num(values * values[reference].conj())
    unit = product / abs(product).clip(min=1e-30)
    total = unit.sum(axis=1)
    across = (unit * np.exp(-1j * np.angle(total))[:, None]).imag
    error = np.sqrt((across**2).sum(axis=1) / 2) / abs(total).clip(min=1e-30)
    error[total == 0] = np.inf
    error[reference] = np.median(np.delete(error, reference))
    return np.angle(total), error
