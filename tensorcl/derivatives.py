"""Derivatives of the spectra in named parameters."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tensorcl.chain import Transfer, transfer
from tensorcl.errors import InputError, unknown_name
from tensorcl.history.models import Model, prepared_model
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import Primordial
from tensorcl.parameters.setup import Setup
from tensorcl.projection.power import Spectra


def jacobian(
    model: Model,
    primordial: Primordial,
    names: Sequence[str],
    lmax: int = 1000,
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> tuple[Spectra, dict[str, Spectra]]:
    """The spectra, and their derivative in each named parameter.

    The numbers are those of `jax.jacfwd`, but primordial parameters cost only the k integral.
    """
    setup = Setup(prepared_model(model), primordial)
    values = setup.values()
    if isinstance(names, str):
        raise InputError(f"names must be a list of parameters, such as [{names!r}].")
    for name in set(names) - values.keys():
        raise unknown_name("parameter", name, values)
    stress = {"neutrino_stress": neutrino_stress, "photon_stress": photon_stress}
    return spectra_and_slopes(setup, names, lambda x: transfer(x, lmax, precision, **stress))


def spectra_and_slopes(
    setup: Setup,
    names: Sequence[str],
    transfer_of: Callable[[Model], Transfer],
    chirality: Scalar = 0.0,
) -> tuple[Spectra, dict[str, Spectra]]:
    """`jacobian` for known names. Only the model's parameters pass through `transfer_of`."""
    values = setup.values()
    slow = {name: jnp.asarray(values[name]) for name in names if name in setup.model.values()}
    fast = {name: jnp.asarray(values[name]) for name in names if name not in slow}

    def integrated(kept: Transfer, changes: dict[str, Array]) -> Spectra:
        return kept.spectra(setup.replace(**changes).primordial, chirality=chirality)

    def through_transfer(changes: dict[str, Array]) -> tuple[Spectra, tuple[Spectra, Transfer]]:
        kept = transfer_of(setup.replace(**changes).model)
        result = integrated(kept, {})
        return result, (result, kept)

    slow_part, (result, kept) = (
        jax.jacfwd(through_transfer, has_aux=True)(slow) if slow else through_transfer({})
    )
    parts = dict.fromkeys(slow, slow_part)
    if fast:
        parts |= dict.fromkeys(fast, jax.jacfwd(integrated, argnums=1)(kept, fast))

    def column(name: str) -> Spectra:
        return jax.tree.map(lambda x: x[name], parts[name], is_leaf=lambda x: isinstance(x, dict))

    return result, {name: column(name) for name in names}
