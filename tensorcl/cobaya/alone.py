"""`TensorCl`: the theory that takes the place of CAMB or CLASS."""

import os
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from tensorcl.cobaya import checks, derived, names
from tensorcl.cobaya.tensors import Tensors
from tensorcl.errors import InputError
from tensorcl.inference.sky.model import Sky
from tensorcl.inference.sky.scalars import Source, lensed_scalars, scalar_notes
from tensorcl.io.formats.record import cosmology_of
from tensorcl.io.formats.scalars import read_scalars
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw
from tensorcl.parameters.setup import Setup

_OF_PRIMORDIAL = ("As", "A_s", "nt", "n_t", "n_T")  # derived, like `derived.FORMULAE`


class TensorCl(Tensors):
    """Supplies `Cl` to CMB likelihoods: tensorcl's tensors plus the lensed scalars of a `Sky`.

    Parameters go by tensorcl's names, or by those of CAMB or CLASS. Those that act on the
    transfer, such as the cosmology's, are slow: only they recompute it.

    Attributes:
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
        tensor_lmax: Tensors are computed up to this l, or the highest asked for if that is
            lower, and are zero above.
        scalars: As in `Sky`, or the name of a file of lensed spectra.
        settings: Fixed values by tensorcl's names, also choices, lists and functions.
        extra_args: The same, by the names of CAMB or CLASS.
        external_primordial_pk: Whether another theory supplies `primordial_tensor_pk`.
    """

    scalars: Any = None
    # Cobaya refuses a component without parameters, so the transfer always has this one.
    params: ClassVar = {"TCMB": Cosmology().TCMB}

    def initialize(self) -> None:
        super().initialize()
        source = self.scalars
        if isinstance(source, str | os.PathLike) and source not in list(Source):
            source = read_scalars(source)
        self._sky = Sky(self._setup.model, PowerLaw(0.0), scalars=source)
        self._derived: set[str] = set()

    def get_can_provide_params(self) -> list[str]:
        return [*derived.FORMULAE, *derived.UNAVAILABLE, *_OF_PRIMORDIAL]

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        for name in requirements.get("Cl", {}):
            if "p" in name.lower():
                raise InputError(
                    f"A likelihood needs {name}, but tensorcl has no lensing potential. Use "
                    "tensorcl.cobaya.AddTensors beside CAMB or CLASS."
                )
        self._derived |= requirements.keys() - {"Cl"}
        return super().must_provide(**requirements)

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        model, given = provider.model, self._given()
        needed = {name for each in model.components for name in each.input_params_extra}
        for name in self._derived.intersection(derived.UNAVAILABLE):
            if name in needed:
                raise InputError(f"A likelihood needs {name}, which tensorcl does not compute.")
            self._say(f"tensorcl does not compute {name}: the chain will hold NaN for it.")

        of_peers = any(name in names.DECIDES for name in given) or bool(self.extra_args)
        self._say(checks.note_on_defaults(self._setup, given), warn=of_peers)
        if running := [name for name in given if names.ours(name) in ("nrun", "nrunrun")]:
            self._say(f"The lensed scalar spectra do not follow {', '.join(running)}.")
        if self.external_primordial_pk:
            self._say("The lensed scalar spectra follow A_s and n_s, not primordial_scalar_pk.")
        sampled = [name for name in given if name not in self._fixed.values]
        self._prepare_scalars(sampled, model)
        for warning in checks.priors_past_ranges(sampled, self._try_out, model):
            self._say(warning)

    def _try_out(self, values: Mapping[str, Any]) -> None:
        for note in scalar_notes(self._sky_of(*self._build(values))):
            self._say(note)

    def _prepare_scalars(self, sampled: list[str], model: Any) -> None:
        """Check that they reach far enough, and follow what varies, also by way of theta or BBN."""
        try:
            here, nearby = (
                self._sky_of(*self._build(point)) for point in checks.two_points(sampled, model)
            )
        except InputError:  # the check of the priors reports it
            here = nearby = self._sky
        varied = [name for name, x in here.values().items() if x != nearby.values()[name]]
        if isinstance(self.scalars, str) and self.scalars == Source.CAMB:
            here = self._sky = here.with_camb_scalars(varied, lmax=self._lmax)
        lensed_scalars(here, self._lmax)
        for note in scalar_notes(here, varied):
            self._say(note)

    def _sky_of(self, setup: Setup, scalars: names.Scalars) -> Sky:
        power = PowerLaw(0.0, A_s=scalars.A_s, k_pivot=scalars.pivot)
        return Sky(setup.model, power, scalars=self._sky.scalars, n_s=scalars.n_s)

    def _build(self, values: Mapping[str, Any]) -> tuple[Setup, names.Scalars]:
        return names.with_fast(self._slow_setup(values), self._of_speed(values, slow=False))

    def _calculate(self, state: dict[str, Any], want_derived: bool, values: Mapping) -> None:
        slow = self.provider.get_tensor_transfer()
        setup, scalars = names.with_fast(slow.setup, self._of_speed(values, slow=False))
        sky = self._sky_of(setup, scalars)
        for note in scalar_notes(sky):
            self._say(note, every_process=True)
        lensed = np.asarray(lensed_scalars(sky, self._lmax)) * [1, 1, scalars.A_lens, 1]
        state["Cl"] = self._total(slow, setup, lensed)
        state["TCMB"] = float(cosmology_of(setup).TCMB)
        if want_derived:
            state["derived"] = {
                name: _of_primordial(name, setup, scalars)
                if name in _OF_PRIMORDIAL
                else slow.derived[name]
                for name in self._derived
            }


def _of_primordial(name: str, setup: Setup, scalars: names.Scalars) -> float:
    if names.ours(name) == "A_s":
        return scalars.A_s
    power_law = getattr(setup.primordial, "base", setup.primordial)
    return float(getattr(power_law, "n_T", np.nan))
