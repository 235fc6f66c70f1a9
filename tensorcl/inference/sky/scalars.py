"""The lensed scalar spectra that tensors are added to, from whichever source a sky names."""

import enum
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib import resources
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.response import coverage
from tensorcl.inference.response.building import own_response
from tensorcl.inference.response.model import Response
from tensorcl.inference.response.settings import at_pivot, scalar_settings
from tensorcl.parameters.base import as_number, is_traced


@jax.tree_util.register_static
class Source(enum.StrEnum):
    """The scalars that have a name. To JAX each is a constant, which a plain string is not."""

    RESPONSE = "response"
    TEMPLATE = "template"
    CAMB = "camb"


class HasScalars(Protocol):
    """A `Sky`, as far as its scalars go."""

    model: Any
    primordial: Any
    n_s: Any
    scalars: Any


def checked_source(scalars: Any) -> Any:
    """What a user gave as `scalars`, in the form that a sky holds."""
    if isinstance(scalars, str):
        if scalars not in list(Source):
            raise unknown_name("source of scalars", scalars, map(str, Source))
        return Source(scalars)
    if scalars is None or callable(scalars) or isinstance(scalars, Response):
        return scalars
    return as_number("Each entry of `scalars`", scalars)


@functools.cache
def template() -> Float[np.ndarray, "ell 4"]:
    """C_l of TT, EE, BB and TE for Planck 2018, in muK^2: see scripts/make_scalar_template.py."""
    with (resources.files(__package__) / "planck2018_lensed.txt").open() as file:
        table = np.loadtxt(file)
    ell = table[:, :1]
    return 2 * np.pi * table[:, 1:] / np.maximum(ell * (ell + 1), 1)


@functools.cache
def shipped_response() -> Response:
    """The response about that template: see scripts/make_scalar_response.py."""
    with resources.as_file(resources.files(__package__) / "planck2018_response.npz") as path:
        return Response.read(path)


def lensed_scalars(sky: HasScalars, lmax: int, watch: bool = False) -> Float[Array, "ell 4"]:
    """C_l of TT, EE, BB and TE in muK^2, from l = 0. With `watch`, what they lack is warned of."""
    response = _response_of(sky, lmax)
    if response is None:
        given = template() if sky.scalars is Source.TEMPLATE else sky.scalars
        return _rows_of(given(sky) if callable(given) else given, lmax)
    _require_length(response.lmax, lmax)
    settings = _settings_for(response, sky)
    spectra = response.spectra(settings, lmax)
    return coverage.watched(response, settings, spectra) if watch else spectra


def scalar_notes(
    sky: HasScalars, free: Collection[str] = (), visited: Mapping[str, np.ndarray] | None = None
) -> tuple[str, ...]:
    """What the scalars do not follow, as those `free` vary, or take the values `visited`."""
    if callable(sky.scalars) or sky.scalars is Source.CAMB:
        return ()
    if (response := _response_of(sky, 2)) is not None:
        return coverage.notes_on(response, _settings_for(response, sky, visited), free)
    if names := [name for name in free if name in settings_of_scalars(sky) and name != "k_pivot"]:
        return (
            f"The lensed scalar spectra are a fixed template that does not follow "
            f"{', '.join(names)}: only the tensors respond.",
        )
    return ()


def scalars_change_with(sky: HasScalars, names: Iterable[str]) -> bool:
    """Whether any of these parameters can change the scalars."""
    if callable(sky.scalars):
        return True
    response = _response_of(sky, 2)
    followed = response.box.names if response else ()
    acting = {*followed, *(["k_pivot", "n_s"] if "A_s" in followed else [])}
    return not acting.isdisjoint(names)


def settings_of_scalars(sky: HasScalars) -> dict[str, Any]:
    return scalar_settings(sky.model, sky.primordial, sky.n_s)


def response_from_camb(
    sky: HasScalars, free: Sequence[str], ranges: Mapping[str, tuple[float, float]], lmax: int
) -> Response:
    settings = settings_of_scalars(sky)
    if traced := [name for name, value in settings.items() if is_traced(value)]:
        raise InputError(
            f"CAMB cannot run inside a JAX transformation, where {traced[0]} is traced. Call "
            "sky.with_camb_scalars(free) beforehand."
        )
    return own_response(settings, free, ranges, lmax)


def _response_of(sky: HasScalars, lmax: int) -> Response | None:
    if sky.scalars is None or sky.scalars is Source.RESPONSE:
        return shipped_response()
    if sky.scalars is Source.CAMB:
        return response_from_camb(sky, (), {}, lmax)
    return sky.scalars if isinstance(sky.scalars, Response) else None


def _settings_for(
    response: Response, sky: HasScalars, visited: Mapping[str, np.ndarray] | None = None
) -> dict[str, Any]:
    settings = settings_of_scalars(sky)
    settings |= {name: x for name, x in (visited or {}).items() if name in settings}
    if "A_s" not in response.box.names:
        return settings
    return at_pivot(settings, float(response.settings["k_pivot"]))


def _rows_of(scalars: Any, lmax: int) -> Float[Array, "ell 4"]:
    table = scalars if isinstance(scalars, np.ndarray) else jnp.asarray(scalars, float)
    if table.ndim != 2 or table.shape[1] != 4:
        raise InputError(
            "The scalar spectra need one row for each l from 0, and the four columns TT, EE, BB "
            f"and TE; their shape is {table.shape}."
        )
    _require_length(len(table) - 1, lmax)
    return jnp.asarray(table[: lmax + 1], float)


def _require_length(available: int, lmax: int) -> None:
    if available < lmax:
        raise InputError(
            f"The scalar spectra end at l = {available}, but l = {lmax} is needed. Give a longer "
            'array as `scalars` or, with CAMB installed, scalars="camb" (--scalars camb).'
        )
