"""The lensed scalar spectra that tensors are added to: a shipped template, or the user's own."""

import functools
from collections.abc import Iterable
from importlib import resources
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError

SCALAR_PARAMETERS = ("A_s", "n_s")  # of a primordial spectrum; all of the model's count as well


@functools.cache
def template() -> Float[np.ndarray, "ell 4"]:
    """C_l of TT, EE, BB and TE for Planck 2018, in muK^2: see scripts/make_scalar_template.py."""
    with (resources.files(__package__) / "planck2018_lensed.txt").open() as file:
        table = np.loadtxt(file)
    ell = table[:, :1]
    return 2 * np.pi * table[:, 1:] / np.maximum(ell * (ell + 1), 1)


def scalar_spectra(scalars: Any, lmax: int) -> Float[Array, "ell 4"]:
    """Rows 0 to `lmax` of the user's array, or of the template if that is None."""
    table = template() if scalars is None else jnp.asarray(scalars, float)
    if table.ndim != 2 or table.shape[1] != 4:
        raise InputError(
            "The scalar spectra need one row for each l from 0, and the four columns TT, EE, BB "
            f"and TE; their shape is {table.shape}."
        )
    if len(table) <= lmax:
        raise InputError(
            f"The scalar spectra end at l = {len(table) - 1}, but l = {lmax} is needed. "
            "Give a longer array as `scalars`."
        )
    return jnp.asarray(table[: lmax + 1])


def fixed_scalars_note(free: Iterable[str], model_names: Iterable[str]) -> str | None:
    """What to tell a user who frees parameters that true scalar spectra would depend on."""
    relevant = {*model_names, *SCALAR_PARAMETERS}
    names = [name for name in free if name in relevant]
    if not names:
        return None
    return (
        f"The lensed scalar spectra are a fixed template that does not follow {', '.join(names)}: "
        "only the tensors respond."
    )
