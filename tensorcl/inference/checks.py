"""Checks of the arrays and counts that users pass in."""

import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tensorcl.errors import InputError
from tensorcl.parameters.base import Limit, is_traced

LARGEST_SEED = 2**32 - 1


def checked(name: str, array: Any, shape: tuple[int, ...]) -> Array:
    """`array` as floats, if it is finite and has this shape."""
    array = jnp.asarray(array, float)
    if array.shape != shape:
        raise InputError(f"`{name}` must have the shape {shape}, not {array.shape}.")
    if not is_traced(array) and not np.isfinite(array).all():
        raise InputError(f"`{name}` holds a value that is not finite.")
    return array


def checked_spectra(name: str, array: Any, shape: tuple[int, ...]) -> Array:
    """The same, for spectra between maps, which must be symmetric in their last two indices."""
    array = checked(name, array, shape)
    if not is_traced(array) and not is_symmetric(np.asarray(array)):
        raise InputError(
            f"`{name}` is not symmetric: give each cross-spectrum at [i, j] and [j, i]."
        )
    return array


def is_symmetric(matrices: np.ndarray) -> bool:
    """Whether matrices are symmetric, as far as a table with five digits can be."""
    scale = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    allowed = 1e-4 * (scale[..., :, None] * scale[..., None, :] + np.abs(matrices))
    return bool(np.all(np.abs(matrices - matrices.mT) <= allowed))


def check_count(name: str, value: Any, low: int, high: int) -> None:
    if not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    Limit(name, int(value), low, high).check()
