"""A sky as a function of its free parameters, with the work that they cannot change done once."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from tensorcl import chain
from tensorcl.calculation import before_birefringence, transfer_of
from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.sky.model import Components, Sky, components
from tensorcl.inference.sky.scalars import fixed_scalars_note
from tensorcl.parameters.primordial import PowerLaw
from tensorcl.parameters.setup import able_to_vary, is_slow, physics_of
from tensorcl.parameters.slots import has_name
from tensorcl.results import Spectra


class FreeSky(eqx.Module):
    """A `Sky` in which the parameters `names` vary.

    With the model fixed, `transfer` is computed here. If a power law's r is all that changes
    the tensors, they are r times `unit_tensors`, and no integral is left at all.
    """

    sky: Sky
    transfer: chain.Transfer | None
    unit_tensors: Spectra | None
    names: tuple[str, ...] = eqx.field(static=True)
    lmax: int = eqx.field(static=True)

    def __init__(self, sky: Sky, names: str | Sequence[str], lmax: int) -> None:
        self.names = (names,) if isinstance(names, str) else tuple(names)
        sky = able_to_vary(sky, self.names)
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"Free at least one parameter, and each once, not {list(self.names)}.")
        # As arrays, the values are arguments of compiled programs, and new ones reuse them.
        self.sky = jax.tree.map(lambda x: np.float64(x) if isinstance(x, float) else x, sky)
        self.lmax = lmax

        changing = {name for name in self.names if has_name(physics_of(sky), name)} - {
            "birefringence"
        }
        transfer, unit_tensors = None, None
        if not any(is_slow(sky, name) for name in changing):
            transfer = transfer_of(sky, lmax, sky.precision)
            if changing <= {"r"} and type(sky.primordial) is PowerLaw:
                unit_tensors = before_birefringence(sky.replace(r=1.0), transfer)
                transfer = None
        self.transfer, self.unit_tensors = transfer, unit_tensors

    def start(self) -> Float[np.ndarray, " free"]:
        """The values of the free parameters in the sky as given."""
        values = self.sky.values()
        return np.array([values[name] for name in self.names], float)

    def at(self, x: Any) -> Sky:
        return self.sky.replace(**dict(zip(self.names, x, strict=True)))

    def components(self, x: Float[Array, " free"]) -> Components:
        sky = self.at(x)
        if self.unit_tensors is not None:
            unit = components(sky, self.lmax, self.unit_tensors)
            return unit._replace(tensors=sky.values()["r"] * unit.tensors)
        tensors = None if self.transfer is None else before_birefringence(sky, self.transfer)
        return components(sky, self.lmax, tensors)

    def require_free(self, kind: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.sky.values():
                raise unknown_name("parameter", name, self.names)
            if name not in self.names:
                raise InputError(f"There is a {kind} on {name}, which is not free. Free it.")

    def caveats(self) -> tuple[str, ...]:
        """What the user should know about this choice of free parameters."""
        note = fixed_scalars_note(self.names, self.sky.model.values())
        return (note,) if note and not callable(self.sky.scalars) else ()


class InferenceWarning(UserWarning):
    """Data or a result need care. A result has the same text in its `notes`."""


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, InferenceWarning, stacklevel=3)
