"""A Cobaya theory that supplies `Cl`: tensorcl's tensors plus lensed scalar spectra."""

from typing import Any, ClassVar

import jax
import numpy as np

from tensorcl.birefringence import rotated
from tensorcl.calculation import before_birefringence, transfer_of
from tensorcl.errors import InputError, import_extra, unknown_name
from tensorcl.inference.sky.scalars import fixed_scalars_note, scalar_spectra
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.features import POWER_LAWS
from tensorcl.parameters.kinds import belongs, catalogue
from tensorcl.parameters.setup import Setup, able_to_vary, from_settings, is_slow
from tensorcl.results import Spectra

__all__ = ["TensorCl"]

_theory: Any = import_extra("cobaya.theory", "cobaya")
SPECTRA = ("tt", "ee", "bb", "te", "tb", "eb")
FIRAS = 2.7255  # K


class TensorCl(_theory.Theory):
    """Supplies `Cl` to CMB likelihoods.

    Every flat parameter name works. Those that act on the transfer, such as the cosmology's, are
    slow: only they recompute it. All but r have tensorcl's defaults.

    Attributes:
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
        tensor_lmax: Tensors are computed up to this l, or the highest asked for if that is
            lower, and are zero above.
        scalars: An array in place of the Planck 2018 template, as in `Sky`.
        settings: What is not a number, by flat name: choices, lists such as k_edges, functions.
    """

    precision: Any = "default"
    tensor_lmax: int = 1000
    scalars: Any = None
    settings: Any = None
    speed: float = 1000
    # Cobaya refuses a component without parameters, so the transfer always has this one.
    params: ClassVar = {"TCMB": Cosmology().TCMB}

    def initialize(self) -> None:
        self._lmax = 2
        self._setup = _setup_with(self.settings or {})

    def get_version(self) -> str:
        from tensorcl import __version__

        return __version__

    def get_helper_theories(self) -> dict[str, Any]:
        options = {"stop_at_error": self.stop_at_error}
        self._transfer = _Transfer(options, "tensorcl.transfer", timing=self.timer)
        self._transfer.setup = self._setup
        return {"tensorcl.transfer": self._transfer}

    def get_can_support_params(self) -> list[str]:
        return [*_names(self._setup, slow=False), "A_lens"]

    def get_requirements(self) -> dict[str, Any]:
        return {"r": None} if "r" in self._setup.values() else {}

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
        fast = [name for name in self.input_params if name not in ("A_lens", "TCMB")]
        self._setup = self._transfer.setup = able_to_vary(self._setup, fast, given=fast)
        varied = [name for name in names if name not in fixed]
        if note := fixed_scalars_note(varied, Cosmology.RANGES):
            self.log.warning(note)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> None:
        total = self._scalars * [1, 1, values.pop("A_lens", 1.0), 1]
        state["TCMB"] = values.pop("TCMB")
        setup = self._setup.replace(**values)
        tensors = before_birefringence(setup, self.provider.get_tensor_transfer())
        columns = np.column_stack([getattr(tensors, name) for name in SPECTRA])
        total = np.pad(total, ((0, 0), (0, 2)))  # TB and EB
        total[: len(columns)] += columns
        if setup.birefringence:
            turned = rotated(Spectra(*total.T), setup.birefringence)
            total = np.column_stack([getattr(turned, name) for name in SPECTRA])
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
        return spectra | {"ell": ell, "et": spectra["te"], "bt": spectra["tb"], "be": spectra["eb"]}


def _setup_with(settings: dict[str, Any]) -> Setup:
    """The setup that the option `settings` describes. r will come from Cobaya."""
    needs_r = not settings.keys() & {"primordial", "table_k", "k_bins", "k_edges"}
    return from_settings(Setup, {"r": 0.0} | settings if needs_r else settings)


def _names(setup: Setup, slow: bool) -> list[str]:
    """The slow or the fast parameters that a setup has, or can take on."""
    numbers = [name for name, d in catalogue(Setup).items() if d.form == "number"]
    is_power_law = type(setup.primordial) in POWER_LAWS.values()
    optional = [n for n in numbers if is_power_law or not belongs(Setup.DECLARED["primordial"], n)]
    # Others may share n_s, which matters here only under the consistency relation.
    names = dict.fromkeys([*setup.values(), *(name for name in optional if name != "n_s")])
    return [name for name in names if is_slow(setup, name) == slow]


class _Transfer(_theory.HelperTheory):
    """The slow part, as a component of its own so that Cobaya can cache it."""

    speed: float = 30
    setup: Any = None

    def get_can_support_params(self) -> list[str]:
        return _names(self.setup, slow=True)

    def get_requirements(self) -> dict[str, Any]:
        return {"TCMB": None}

    def must_provide(self, **requirements: Any) -> None:
        super().must_provide(**requirements)
        self._settings = requirements["tensor_transfer"]

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> None:
        # JAX returns before it has computed, and Cobaya would count the time as the fast part's.
        transfer = transfer_of(self.setup.replace(**values), **self._settings)
        state["tensor_transfer"] = jax.block_until_ready(transfer)

    def get_tensor_transfer(self) -> Any:
        return self.current_state["tensor_transfer"]
