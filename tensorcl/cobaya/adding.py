"""`AddTensors`: the theory that adds tensorcl's tensors to the scalars of CAMB or CLASS."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from tensorcl.cobaya import checks, names
from tensorcl.cobaya.tensors import SPECTRA, Tensors
from tensorcl.errors import InputError, unknown_name
from tensorcl.io.parameters import as_ini
from tensorcl.io.peers import camb_run, class_run, hi_class
from tensorcl.io.peers.camb_keys import CAMB
from tensorcl.io.peers.camb_object import cosmology_keys
from tensorcl.io.peers.class_keys import CLASS
from tensorcl.io.peers.settings import Settings
from tensorcl.parameters import kinds
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.primordial import CONSISTENT
from tensorcl.parameters.setup import SCALE_NAMES, Setup

# What each code takes for the scalar power law when it is not told.
_USUAL_SCALARS = {
    "camb": {"A_s": 2e-9, "n_s": 0.96},
    "classy": {"A_s": class_run.DEFAULT_A_S, "n_s": class_run.DEFAULT_N_S},
}
# A product of each that orders it before us. We cannot ask it for Cl, which we provide ourselves.
_PRODUCT = {"camb": "lensed_scal_Cl", "classy": "unlensed_Cl"}
_CAMB_TENSORS = ("r", "At", "nt", "ntrun")
_OF_THE_PEER = (*names.OF_SCALARS, *names.ZERO, *SCALE_NAMES, "k_pivot")


class AddTensors(Tensors):
    """Supplies `Cl`: all that Cobaya's CAMB or CLASS computes for scalars, plus our tensors.

    The cosmology and the scalar power law are that code's, with its names and defaults. It
    computes no tensors. The other options are those of `TensorCl`, but for `scalars`.

    Attributes:
        to: That code: "camb" or "classy".
    """

    to: str = "camb"
    provides: ClassVar = ["Cl"]

    def initialize(self) -> None:
        if self.to not in _PRODUCT:
            raise unknown_name("theory", self.to, _PRODUCT)
        super().initialize()
        for name in (*(self.settings or {}), *(self.extra_args or {})):
            if _is_the_peers(name) or name in names.OF_NEUTRINOS:
                raise InputError(f"{name} is for {self.to} to set. AddTensors follows that.")
        self._wanted: dict[str, int] = {}
        self._arguments: dict[str, Any] = {}
        self._has_read_cosmology = False

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        needs = super().must_provide(**requirements)
        for name, lmax in requirements["Cl"].items():
            for each in _scalar_spectra_for(name.lower()):
                self._wanted[each] = max(self._wanted.get(each, 0), int(lmax))
        return needs | {_PRODUCT[self.to]: dict(self._wanted)}

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        self._peer = peer = provider.requirement_providers[_PRODUCT[self.to]]
        if "sigma8" in (*peer.input_params, *peer.extra_args):
            raise InputError(f"r refers to A_s, so give {self.to} that in place of sigma8.")
        self._arguments |= _primordial_arguments(peer)
        if self.to == "camb":
            _switch_off_tensors(peer)
        elif "t" in peer.extra_args.get("modes", "s") or peer.extra_args.get("r"):
            raise InputError(
                "classy must compute no tensors. Take modes out of its extra_args, and move r, "
                "n_t and alpha_t to those of AddTensors."
            )
        peer.must_provide(Cl=dict(self._wanted))
        self._follow_the_peers_tilt()

        model, understood = provider.model, super()._supported()
        theirs = [name for name in model.input_params if name in understood and _is_the_peers(name)]
        sampled = [name for name in self._given() if name not in self._fixed.values]
        unused = checks.superseded(theirs, model)
        sampled += [name for name in theirs if name not in unused]
        for warning in checks.priors_past_ranges(sampled, self._roughly, model):
            self._say(warning)

    def get_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, np.ndarray]:
        """As `TensorCl.get_Cl`, with the lensing potential if a likelihood has asked for it."""
        return self._peer.get_Cl(ell_factor, units) | super().get_Cl(ell_factor, units)

    def _supported(self) -> list[str]:
        """None of the peer's own: CLASS gets only the parameters that nothing else takes."""
        return [name for name in super()._supported() if not _is_the_peers(name)]

    def _follow_the_peers_tilt(self) -> None:
        """Both codes take the consistency relation, unless they are given a tilt."""
        decided = {*map(names.ours, [*self._given(), *self._arguments])}
        chosen = {*map(names.ours, [*(self.settings or {}), *(self.extra_args or {})])}
        is_free = "n_T" not in decided | chosen and not self.external_primordial_pk
        if is_free and "n_T" in self._setup.values():
            untilted: Any = self._setup.primordial
            settings = kinds.settings_of(untilted)
            del settings["alpha_T"]
            settings |= {"n_T": CONSISTENT, "n_s": names.USUAL_N_S}
            kind = kinds.chosen_kind(Setup.DECLARED["primordial"], None, settings)
            self._setup = self._setup.replace(primordial=kinds.built(kind, settings))
            self._say(
                "The tilt follows r, as in CAMB and CLASS. For another, give n_T.", warn=False
            )

    def _slow_requirements(self) -> dict[str, Any]:
        return {"CAMB_transfers": None} if self.to == "camb" else {"unlensed_Cl": {"tt": 2}}

    def _roughly(self, values: Mapping[str, Any]) -> object:
        """The setup of a sample, as far as it can be told without running the peer."""
        slow = names.with_slow(self._setup, self._of_speed(values, slow=True))
        return names.with_fast(slow, self._of_speed(values, slow=False))

    def _slow_setup(self, values: Mapping[str, Any]) -> Setup:
        if self.to == "camb":
            keys = cosmology_keys(self.provider.get_CAMB_transfers()[0])
            settings = Settings(CAMB, as_ini(keys, "CAMB"), "object")
            settings.refuse_what_we_lack()
            physics: dict[str, Any] = {"model": camb_run.cosmology_of(settings, {})}
        else:
            settings = Settings(CLASS, as_ini(self._peer.extra_args | self._sample(), "classy"))
            settings.refuse_what_we_lack()
            physics = hi_class.propagation(settings)
            physics["model"] = class_run.cosmology_of(settings, {})
        if not self._has_read_cosmology:  # later samples would repeat the notes, with other numbers
            self._has_read_cosmology = True
            for note in settings.notes:
                self._say(note)
        return names.with_slow(self._setup.replace(**physics), self._of_speed(values, slow=True))

    def _sample(self) -> dict[str, Any]:
        """The parameters of the peer's fast component, by its own names."""
        values = self._peer.current_state["params"]
        return {self._peer.translate_param(name): value for name, value in values.items()}

    def _calculate(self, state: dict[str, Any], want_derived: bool, values: Mapping) -> None:
        slow = self.provider.get_tensor_transfer()
        theirs = {n: x for n, x in self._sample().items() if _is_primordial(n) and _is_the_peers(n)}
        fast = self._arguments | theirs | self._of_speed(values, slow=False)
        decided = set(map(names.ours, fast))
        fast |= {n: x for n, x in _USUAL_SCALARS[self.to].items() if n not in decided}
        setup, _ = names.with_fast(slow.setup, fast)

        cl = self._peer.get_Cl(units="muK2")
        scalars = np.column_stack([cl.get(name, 0.0 * cl["ell"]) for name in SPECTRA[:4]])
        state["Cl"] = self._total(slow, setup, scalars)
        state["TCMB"] = float(setup.model.TCMB)


def _primordial_arguments(peer: Any) -> dict[str, Any]:
    """The fixed values in the peer's block that describe the primordial spectra."""
    arguments = peer.extra_args | getattr(peer, "initial_power_args", {})
    if str(arguments.get("tensor_parameterization", 2)) not in ("2", "tensor_param_rpivot"):
        raise InputError("AddTensors takes only CAMB's default tensor_parameterization.")
    return {name: x for name, x in arguments.items() if _is_primordial(name) and x is not None}


def _switch_off_tensors(camb: Any) -> None:
    """Cobaya gives CAMB any r that it sees. Take it back, so that CAMB need not run as r moves."""
    camb.input_params = [name for name in camb.input_params if name not in _CAMB_TENSORS]
    for name in _CAMB_TENSORS:
        camb.initial_power_args.pop(name, None)
    camb.extra_args.pop("WantTensors", None)
    camb.extra_attrs["WantTensors"] = False
    camb.extra_attrs["Accuracy.AccurateBB"] = True  # as it is beside CAMB's own tensors


def _is_the_peers(name: str) -> bool:
    return names.ours(name) in _OF_THE_PEER or kinds.knows(Cosmology, names.ours(name))


def _is_primordial(name: str) -> bool:
    ours = names.ours(name)
    return ours != "A_lens" and ours in (*names.OF_SCALARS, "k_pivot", "r", "n_T", "alpha_T")


def _scalar_spectra_for(name: str) -> tuple[str, ...]:
    """Birefringence mixes the spectra of E and B, so each needs the others."""
    if "p" in name:
        return (name,)
    return ("tt",) if name == "tt" else ("tt", "te", "ee", "bb")
