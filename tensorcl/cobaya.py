"""A Cobaya theory that supplies `Cl`: tensorcl's tensors plus lensed scalar spectra."""

from typing import Any, ClassVar

import jax
import numpy as np

from tensorcl import chain
from tensorcl.errors import InputError, import_extra, unknown_name
from tensorcl.inference.sky.scalars import fixed_scalars_note, scalar_spectra
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import PowerLaw

__all__ = ["TensorCl"]

_theory: Any = import_extra("cobaya.theory", "cobaya")
SPECTRA = ("tt", "ee", "bb", "te")
FIRAS = 2.7255  # K


class TensorCl(_theory.Theory):
    """Supplies `Cl` to CMB likelihoods.

    The parameters of `PowerLaw`, and A_lens, are fast. Those of `Cosmology` are slow: only they
    recompute the transfer. All but r have tensorcl's defaults.

    Attributes:
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
        tensor_lmax: Tensors are computed up to this l, or the highest asked for if that is
            lower, and are zero above.
        scalars: An array in place of the Planck 2018 template, as in `Sky`.
    """

    precision: Any = "default"
    tensor_lmax: int = 1000
    scalars: Any = None
    speed: float = 1000
    # Cobaya refuses a component without parameters, so the transfer always has this one.
    params: ClassVar = {"TCMB": Cosmology().TCMB}

    def initialize(self) -> None:
        self._lmax = 2

    def get_version(self) -> str:
        from tensorcl import __version__

        return __version__

    def get_helper_theories(self) -> dict[str, Any]:
        options = {"stop_at_error": self.stop_at_error}
        self._transfer = _Transfer(options, "tensorcl.transfer", timing=self.timer)
        return {"tensorcl.transfer": self._transfer}

    def get_can_support_params(self) -> list[str]:
        return [*PowerLaw.RANGES, "A_lens"]

    def get_requirements(self) -> dict[str, Any]:
        return {"r": None}

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        for name, lmax in requirements.get("Cl", {}).items():
            if "p" in name.lower():
                raise InputError(
                    f"A likelihood needs {name}, but tensorcl has no lensing potential."
                )
            self._lmax = max(self._lmax, int(lmax))
        self._scalars = np.asarray(scalar_spectra(self.scalars, self._lmax))
        lmax = min(self._lmax, self.tensor_lmax)
        return {"tensor_transfer": {"lmax": lmax, "precision": self.precision}}

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        fixed = provider.model.parameterization.constant_params()
        names = dict.fromkeys([*self._transfer.input_params, *self.input_params])
        varied = [name for name in names if name not in fixed]
        if note := fixed_scalars_note(varied, Cosmology.RANGES):
            self.log.warning(note)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> None:
        total = self._scalars * [1, 1, values.pop("A_lens", 1.0), 1]
        state["TCMB"] = values.pop("TCMB")
        tensors = self.provider.get_tensor_transfer().spectra(PowerLaw(**values))
        columns = np.column_stack([getattr(tensors, name) for name in SPECTRA])
        total[: len(columns)] += columns
        state["Cl"] = total

    def get_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, np.ndarray]:
        """The spectra by name, and "ell". The arguments mean what they do for Cobaya's CAMB."""
        total, kelvin = self.current_state["Cl"], self.current_state["TCMB"]
        unit = {
            "1": 1,
            "muK2": kelvin * 1e6,
            "K2": kelvin,
            "FIRASmuK2": FIRAS * 1e6,
            "FIRASK2": FIRAS,
        }
        if str(units) not in unit:
            raise unknown_name("unit", units, unit)
        ell = np.arange(len(total))
        factor = (unit[str(units)] / (kelvin * 1e6)) ** 2
        factor *= ell * (ell + 1) / (2 * np.pi) if ell_factor else 1
        spectra = dict(zip(SPECTRA, factor * total.T, strict=True))
        return spectra | {"ell": ell, "et": spectra["te"]}


class _Transfer(_theory.HelperTheory):
    """The slow part, as a component of its own so that Cobaya can cache it."""

    speed: float = 30

    def get_can_support_params(self) -> list[str]:
        return list(Cosmology.RANGES)

    def get_requirements(self) -> dict[str, Any]:
        return {"TCMB": None}

    def must_provide(self, **requirements: Any) -> None:
        super().must_provide(**requirements)
        self._settings = requirements["tensor_transfer"]

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> None:
        # JAX returns before it has computed, and Cobaya would count the time as the fast part's.
        transfer = chain.transfer(Cosmology(**values), **self._settings)
        state["tensor_transfer"] = jax.block_until_ready(transfer)

    def get_tensor_transfer(self) -> Any:
        return self.current_state["tensor_transfer"]
