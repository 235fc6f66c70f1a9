"""A theory function for candl, the JAX package of CMB likelihoods. Gradients flow through it."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference import Foregrounds, Sky
from tensorcl.parameters.kinds import catalogue, knows

__all__ = ["theory"]

SPECTRA = ("TT", "EE", "BB", "TE", "TB", "EB")
LOG_AMPLITUDE = "logA"  # ln(1e10 A_s), as candl's emulators and priors have it
OWN_KEYS = ("Dl",)  # candl adds this to the caller's parameters
# candl's likelihoods have foregrounds and calibrations of their own.
NOT_IN_THE_CMB = Foregrounds.RANGES.keys() - {"A_lens"}


def theory(likelihood: Any, sky: Sky) -> Callable[..., dict[str, Any]]:
    """The `pars_to_theory_specs` that the functions of `candl.tools` take.

    It maps a dictionary of parameters, and the highest and lowest l, to D_l in muK^2 under "TT",
    "EE", "BB", "TE", "TB" and "EB". Parameters go by our names or by CAMB's, such as tau and ns,
    and logA is ln(1e10 A_s). A name that neither we nor the likelihood know is an error.

    Args:
        likelihood: A `candl.Like`. Its nuisance parameters are left to it.
        sky: The values of the parameters that are not in the dictionary.
    """
    if not hasattr(likelihood, "required_nuisance_parameters") or not isinstance(sky, Sky):
        raise InputError("Give a candl.Like and a Sky, in that order.")
    if missing := [
        kind for kind in likelihood.spec_types if kind not in (*SPECTRA, "ET", "BT", "BE")
    ]:
        raise InputError(
            f"This likelihood needs {missing[0]}, and tensorcl has no lensing potential."
        )
    nuisances = {*likelihood.required_nuisance_parameters, *OWN_KEYS}

    def pars_to_theory_specs(
        pars: Mapping[str, Any], ell_high_cut: int, ell_low_cut: int = 2
    ) -> dict[str, Any]:
        given = {name: value for name, value in pars.items() if name not in nuisances}
        values = _by_our_names(given, sky, likelihood.required_prior_parameters)
        dl = sky.replace(**values).spectra(int(ell_high_cut)).dl()
        spectra = {name: getattr(dl, name.lower())[ell_low_cut:] for name in SPECTRA}
        spectra |= {name[::-1]: spectrum for name, spectrum in spectra.items()}
        return spectra | {"ell": np.arange(ell_low_cut, ell_high_cut + 1)}

    return pars_to_theory_specs


def _by_our_names(pars: Mapping[str, Any], sky: Sky, with_priors: list[str]) -> dict[str, Any]:
    ours = {declared.camb: name for name, declared in catalogue(Sky).items() if declared.camb}
    values: dict[str, Any] = {}
    for key, value in pars.items():
        name = ours.get(key, key)
        if key == LOG_AMPLITUDE:
            name, value = "A_s", 1e-10 * jnp.exp(value)
        if name in values:
            raise InputError(f"{name} is given twice, once as {key}. Keep one.")
        if name not in NOT_IN_THE_CMB and (knows(Sky, name) or name in sky.values()):
            values[name] = value
        elif key not in with_priors:
            raise unknown_name(
                "parameter", key, [n for n in sky.values() if n not in NOT_IN_THE_CMB]
            )
    return values
