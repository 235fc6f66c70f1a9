"""Spherical Bessel functions and the projection kernels, by recurrence in l over many x at once.

They do not depend on the cosmology, so they are made once, with NumPy.
"""

from typing import TypeAlias

import numpy as np
from jaxtyping import Inexact, Integer

Multipoles: TypeAlias = Integer[np.ndarray, " l"]
Table: TypeAlias = Inexact[np.ndarray, "*x l"]
Kernels: TypeAlias = Inexact[np.ndarray, "3 *x l"]

_SMALLEST_X = 1e-6


def bessel_pair(ell: Multipoles, x: np.ndarray) -> tuple[Table, Table]:
    """j_l(x) and j_(l-1)(x) for x > 0, by Miller's downward recurrence."""
    # Each x starts from an order at which j_l has fallen below about 1e-10 of its peak.
    start = (x + 8 * np.cbrt(x) + 8).astype(int)
    column = {int(order): i for i, order in enumerate(ell)}
    pair = np.zeros((2, len(ell), *x.shape))
    above, here = np.zeros_like(x), np.zeros_like(x)
    for order in range(int(start.max()), 0, -1):
        here[start == order] = 1e-100
        above, here = here, (2 * order + 1) / x * here - above
        if order in column:
            pair[:, column[order]] = above, here
    # Normalise by x j_0 sin x + (j_0 - x j_1) cos x = 1, which has no zeros.
    scale = 1 / ((here * x) * np.sin(x) + (here - x * above) * np.cos(x))
    return np.moveaxis(pair[0] * scale, 0, -1), np.moveaxis(pair[1] * scale, 0, -1)


def hankel_pair(ell: Multipoles, x: np.ndarray) -> tuple[Table, Table]:
    """h_l(x) = j_l + i y_l and h_(l-1)(x) for x > l, by upward recurrence."""
    column = {int(order): i for i, order in enumerate(ell)}
    pair = np.zeros((2, len(ell), *x.shape), complex)
    below = np.exp(1j * x) / x
    here, inverse = -1j * below, 1 / x
    for order in range(1, max(column) + 1):
        below, here = here, (2 * order - 1) * inverse * here - below
        if order in column:
            pair[:, column[order]] = here, below
    return np.moveaxis(pair[0], 0, -1), np.moveaxis(pair[1], 0, -1)


def from_pair(ell: Multipoles, x: np.ndarray, j: Table, j_below: Table) -> Kernels:
    """The T, E and B kernels (Pritchard & Kamionkowski 2005, section 2):

    P_T = sqrt((l+2)!/(l-2)!) j/x^2,  P_E = -j + j'' + 2 j/x^2 + 4 j'/x,  P_B = 2 j' + 4 j/x.
    """
    x, order = x[..., None], ell.astype(float)
    slope = j_below - (order + 1) * j / x
    square = order * (order + 1)
    return np.stack(
        [
            np.sqrt(square * (square - 2)) * j / x**2,
            ((square + 2) / x**2 - 2) * j + 2 * slope / x,  # Bessel's equation gives j''
            2 * slope + 4 * j / x,
        ]
    )


def kernels(ell: Multipoles, x: np.ndarray) -> Kernels:
    """The kernels at any real x. They continue to x < 0 by parity."""
    size = np.maximum(np.abs(x), _SMALLEST_X)
    values = from_pair(ell, size, *bessel_pair(ell, size))
    is_odd = (ell + np.array([0, 0, 1]).reshape(3, *[1] * (x.ndim + 1))) % 2 == 1
    return np.where(is_odd & (x[..., None] < 0), -values, values)


def outgoing_kernels(ell: Multipoles, x: np.ndarray) -> Kernels:
    """The complex kernels whose real parts are `kernels`, for x > l."""
    return from_pair(ell, x, *hankel_pair(ell, x))
