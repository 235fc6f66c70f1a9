"""Derivatives of the spectra in named parameters."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tensorcl.chain import Transfer, started, transfer
from tensorcl.errors import InputError, unknown_name
from tensorcl.history.models import Model, prepared_model
from tensorcl.history.table import stress_switches
from tensorcl.numerics.compiling import compiled, is_enclosed
from tensorcl.parameters.base import Scalar, prepared
from tensorcl.parameters.precision import Precision, checked_lmax
from tensorcl.parameters.primordial import PowerLaw, Primordial, SlowRoll
from tensorcl.parameters.setup import Setup
from tensorcl.results import Spectra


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
    lmax, precision = checked_lmax(lmax), Precision.preset(precision)
    switches = stress_switches(neutrino_stress, photon_stress)

    # Step by step, Python takes half as long as the work. So the usual case is compiled whole.
    slow = setup.model.values().keys() & names
    if slow and type(primordial) in (PowerLaw, SlowRoll) and not is_enclosed(setup):
        setup = Setup(setup.model, prepared(cast(PowerLaw | SlowRoll, primordial)))
        fast = values.keys() - setup.model.values()  # all, so that any choice shares the program
        result, slopes = _whole(setup, switches, tuple(sorted(slow | fast)), lmax, precision)
        if np.isfinite(result.tt).all():  # if not, the steps below raise the error
            return result, {name: slopes[name] for name in names}

    stress = {"neutrino_stress": neutrino_stress, "photon_stress": photon_stress}
    return spectra_and_slopes(setup, names, lambda x: transfer(x, lmax, precision, **stress))


@partial(compiled, static_argnums=(2, 3, 4))
def _whole(
    setup: Setup, switches: Array, names: tuple[str, ...], lmax: int, precision: Precision
) -> tuple[Spectra, dict[str, Spectra]]:
    return spectra_and_slopes(setup, names, lambda x: started(x, lmax, precision, switches))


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
