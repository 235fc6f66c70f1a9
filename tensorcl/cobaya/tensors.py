"""What both theories share: the tensors, as a slow component and a fast one."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from tensorcl.birefringence import rotated
from tensorcl.calculation import before_birefringence, is_sharp, transfer_of
from tensorcl.chain import Transfer
from tensorcl.cobaya import checks, names, options
from tensorcl.cobaya.derived import Derived
from tensorcl.errors import ComputationError, InputError, TensorclError, import_extra, unknown_name
from tensorcl.parameters import kinds
from tensorcl.parameters.features import POWER_LAWS
from tensorcl.parameters.primordial import Tabulated
from tensorcl.parameters.setup import SCALE_NAMES, Setup, able_to_vary, is_slow
from tensorcl.results import Spectra

theory: Any = import_extra("cobaya.theory", "cobaya")
_log: Any = import_extra("cobaya.log", "cobaya")

SPECTRA = ("tt", "ee", "bb", "te", "tb", "eb")
FIRAS = 2.7255  # K
_REFUSALS_LOGGED = 3  # in each process; a chain may meet the edge of a range thousands of times


class Slow(NamedTuple):
    """What the slow parameters decide."""

    setup: Setup
    transfer: Transfer
    derived: Derived


class Tensors(theory.Theory):
    """The options and the calculation. A subclass supplies the cosmology and the scalars.

    Attributes:
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
        tensor_lmax: Tensors are computed up to this l, or the highest asked for if that is
            lower, and are zero above.
        settings: Fixed values by tensorcl's names, also choices, lists and functions.
        extra_args: The same, by the names of CAMB or CLASS.
        external_primordial_pk: Whether another theory supplies `primordial_tensor_pk`.
    """

    precision: Any = "default"
    tensor_lmax: Any = 1000
    speed: float = 1000
    # Without a default here, these are not written to a run's output unless they are given. So
    # the runs of earlier releases can be resumed.
    settings: Any
    extra_args: Any
    external_primordial_pk: bool

    def set_instance_defaults(self) -> None:
        self.settings, self.extra_args, self.external_primordial_pk = None, None, False

    def initialize(self) -> None:
        self._precision = options.precision_of(self.precision)
        self._tensor_lmax = options.lmax_of(self.tensor_lmax)
        self._fixed = options.fixed_by({**(self.extra_args or {}), **(self.settings or {})})
        self._setup = self._fixed.setup
        self._lmax = 2
        self._unused: set[str] = set()
        self._refusals = 0
        self._said: set[str] = set()

    def get_version(self) -> str:
        from tensorcl import __version__

        return __version__

    def get_helper_theories(self) -> dict[str, Any]:
        info = {"stop_at_error": self.stop_at_error}
        self._helper = _TransferTheory(info, "tensorcl.transfer", timing=self.timer)
        self._helper.owner = self
        return {"tensorcl.transfer": self._helper}

    def get_can_support_params(self) -> list[str]:
        return [name for name in self._supported() if not self._is_slow(name)]

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        self._lmax = max([self._lmax, *map(int, requirements.get("Cl", {}).values())])
        lmax = min(self._lmax, self._tensor_lmax)
        needs: dict[str, Any] = {"tensor_transfer": {"lmax": lmax}}
        if self.external_primordial_pk:
            needs["primordial_tensor_pk"] = {"lmax": lmax}
        return needs

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        for name in {*self._helper.input_params, *self.input_params} - {"TCMB"}:
            if name in self._fixed.values:
                raise InputError(f"{name} is both a parameter and a fixed option. Keep one.")
        self._unused = checks.superseded(self._given(), provider.model)
        given = [name for name in self._given() if name not in self._unused]
        constants = provider.model.parameterization.constant_params() | self._fixed.values
        checks.require_in_range({name: constants[name] for name in given if name in constants})

        # Parameters that would have no effect, or that lack their partners, are refused here.
        exempt = {*SCALE_NAMES, *names.OF_SCALARS, "TCMB", "k_pivot", "n_T", "alpha_T"}
        varied = [n for n in map(names.ours, given) if kinds.knows(Setup, n) and n not in exempt]
        self._setup = able_to_vary(self._fixed.setup, varied, given=varied)
        if "r" in self._setup.values() and "r" not in varied and not self.external_primordial_pk:
            self._say("There is no parameter r, so the tensors are zero.")
        if self._fixed.passed_over:
            passed_over = ", ".join(self._fixed.passed_over)
            self._say(f"Passed over, as settings of CAMB or CLASS: {passed_over}.", warn=False)

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> bool:
        return self._guarded(lambda: self._calculate(state, want_derived, values))

    def get_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, np.ndarray]:
        """The spectra by name, and "ell". The arguments mean what they do for Cobaya's CAMB."""
        state = self.current_state
        kelvin = state["TCMB"]
        unit = {"1": 1, "muK2": kelvin * 1e6, "K2": kelvin, "FIRASmuK2": FIRAS * 1e6}
        unit["FIRASK2"] = FIRAS
        if str(units) not in unit:
            raise unknown_name("unit", units, unit)
        ell = np.arange(len(state["Cl"]))
        factor = (unit[str(units)] / (kelvin * 1e6)) ** 2
        factor *= ell * (ell + 1) / (2 * np.pi) if ell_factor else 1
        spectra = dict(zip(SPECTRA, factor * state["Cl"].T, strict=True))
        return spectra | {"ell": ell, "et": spectra["te"], "bt": spectra["tb"], "be": spectra["eb"]}

    def _supported(self) -> list[str]:
        """Every name that the setup has or can take on, and the peers' names for those."""
        primordial = Setup.DECLARED["primordial"]
        own = [name for name, d in kinds.catalogue(Setup).items() if d.form == "number"]
        if type(self._fixed.setup.primordial) not in POWER_LAWS.values():
            own = [name for name in own if not kinds.belongs(primordial, name)]
        own += self._fixed.setup.values()
        if self.external_primordial_pk:
            own = [name for name in own if not kinds.belongs(primordial, name)]
        own += [*names.OF_SCALARS, *names.ZERO]
        return list(dict.fromkeys([*own, *(n for n in names.DECIDES if names.ours(n) in own)]))

    def _is_slow(self, name: str) -> bool:
        is_of_cosmology = name in (*names.ZERO, *names.OF_NEUTRINOS)
        return is_of_cosmology or is_slow(self._fixed.setup, names.ours(name))

    def _given(self) -> list[str]:
        """The names that have a value. TCMB always has one, so it gives way to T_cmb."""
        given = dict.fromkeys([*self._helper.input_params, *self.input_params, *self._fixed.values])
        return [name for name in given if name != "TCMB" or "T_cmb" not in given]

    def _of_speed(self, values: Mapping[str, Any], slow: bool) -> dict[str, Any]:
        """The slow or the fast among the values of a sample and the fixed ones."""
        every = {**values, **self._fixed.values}
        if "T_cmb" in every:
            every.pop("TCMB", None)
        return {
            n: x for n, x in every.items() if n not in self._unused and self._is_slow(n) == slow
        }

    def _slow_setup(self, values: Mapping[str, Any]) -> Setup:
        return names.with_slow(self._setup, self._of_speed(values, slow=True))

    def _slow(self, values: Mapping[str, Any], lmax: int) -> Slow:
        setup = self._slow_setup(values)
        sharp = self.external_primordial_pk or is_sharp(setup)
        # JAX returns before it has computed, and Cobaya would count the time as the fast part's.
        transfer = jax.block_until_ready(transfer_of(setup, lmax, self._precision, sharp=sharp))
        return Slow(setup, transfer, Derived(setup.model))

    def _slow_requirements(self) -> dict[str, Any]:
        """What the transfer needs of other components."""
        return {}

    @abc.abstractmethod
    def _calculate(self, state: dict[str, Any], want_derived: bool, values: Mapping) -> None:
        """Put "Cl", in the form of `_total`, and "TCMB" in the state."""

    def _total(self, slow: Slow, setup: Setup, scalars: np.ndarray) -> np.ndarray:
        """C_l in muK^2, with a column for each of `SPECTRA`, from the first four of the scalars."""
        if self.external_primordial_pk:
            setup = setup.replace(primordial=_tabulated(self.provider.get_primordial_tensor_pk()))
        total = np.pad(scalars, ((0, 0), (0, 2)))
        tensors = _columns(before_birefringence(setup, slow.transfer))
        total[: len(tensors)] += tensors
        if setup.birefringence:
            total = _columns(rotated(Spectra(*total.T), setup.birefringence))
        if not np.isfinite(total).all():
            raise ComputationError("The spectra are not finite.")
        return total

    def _guarded(self, calculation: Callable[[], object]) -> bool:
        """Give zero likelihood outside our ranges, and let no other error pass for that."""
        try:
            calculation()
        except TensorclError as error:
            if self.stop_at_error:
                raise
            self._refusals += 1
            if self._refusals <= _REFUSALS_LOGGED:
                self.log.warning("A point has zero likelihood: %s", error)
            return False
        except _log.always_stop_exceptions:
            raise
        except Exception as error:
            raise _log.LoggedError(self.log, "The calculation failed: %r", error) from error
        return True

    def _say(self, text: str, warn: bool = True, every_process: bool = False) -> None:
        """Log once. What all processes know is said by the first alone."""
        if text and text not in self._said:
            self._said.add(text)
            warning = self.log.warning if every_process else self.mpi_warning
            (warning if warn else self.mpi_info)("%s", text)


class _TransferTheory(theory.HelperTheory):
    """The slow part, as a component of its own so that Cobaya can cache it."""

    speed: float = 30
    owner: Any = None

    def get_can_support_params(self) -> list[str]:
        return [name for name in self.owner._supported() if self.owner._is_slow(name)]

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        self._lmax = requirements["tensor_transfer"]["lmax"]
        return self.owner._slow_requirements()

    def calculate(self, state: dict[str, Any], want_derived: bool = True, **values: float) -> bool:
        return self.owner._guarded(lambda: state.update(slow=self.owner._slow(values, self._lmax)))

    def get_tensor_transfer(self) -> Slow:
        return self.current_state["slow"]


def _columns(spectra: Spectra) -> np.ndarray:
    return np.column_stack([getattr(spectra, name) for name in SPECTRA])


def _tabulated(given: Mapping[str, Any]) -> Tabulated:
    """P_t in either form that Cobaya's CAMB takes. As there, it is constant beyond its ends."""
    power: Any = np.asarray(given["Pk"], float)
    is_regular = given.get("log_regular", True)
    k: Any = np.geomspace(given["kmin"], given["kmax"], len(power)) if is_regular else given["k"]
    return Tabulated(k, power, "constant")
