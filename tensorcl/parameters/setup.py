"""`Setup`: the physics of one calculation. Runs, skies, batches and Cobaya all build on it."""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self, TypeVar

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters import kinds
from tensorcl.parameters.base import Parameters, Scalar
from tensorcl.parameters.binned import Binned, TopHats
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import REQUIRED, Declaration, choice, number, part
from tensorcl.parameters.features import POWER_LAWS, BrokenPowerLaw, Bump, CutOff, Ripples
from tensorcl.parameters.primordial import Tabulated
from tensorcl.parameters.propagation import Propagation
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.slots import declarations, has_name, idle_names, parts_of, slots_of

# A file means the first of these that has all of its keys, so new kinds go at the end.
SPECTRA = POWER_LAWS | {
    "table": Tabulated,
    "binned": Binned,
    "top_hats": TopHats,
    "bump": Bump,
    "broken_power_law": BrokenPowerLaw,
    "cut_off": CutOff,
    "ripples": Ripples,
}
# These fields act on a finished transfer. Every other is an argument of `tensorcl.transfer`.
AFTER_TRANSFER = ("primordial", "chirality", "birefringence")
SCALE_NAMES = frozenset(declaration.name for declaration in Scales.DECLARED.values())

AnySetup = TypeVar("AnySetup", bound="Setup")


class Setup(Parameters):
    """All the physics that spectra depend on, addressed by flat parameter names.

    Attributes:
        model: A `Cosmology` or `Scales`.
        primordial: Any primordial spectrum. A plain function has no named parameters.
        neutrino_stress: Whether the anisotropic stress of neutrinos acts on the waves.
        photon_stress: The same for photons.
        propagation: How the waves travel, if not as in general relativity.
        chirality: (P_R - P_L) / (P_R + P_L): a number, or a function of k in 1/Mpc.
        birefringence: The angle by which the polarisation of the whole sky is turned, in degrees.
    """

    model: Any = part(REQUIRED, {"cosmology": Cosmology, "scales": Scales})
    primordial: Any = part(REQUIRED, SPECTRA)
    _: dataclasses.KW_ONLY
    neutrino_stress: bool = choice(True, (True, False))
    photon_stress: bool = choice(True, (True, False))
    propagation: Propagation | None = part(None, {"modified": Propagation})
    chirality: Any = number(0.0, (-1.0, 1.0), label=r"\chi", or_function=True)
    birefringence: Scalar = number(0.0, (-90.0, 90.0), unit="deg", label=r"\beta")

    def replace(self, **changes: Any) -> Self:
        """A copy with fields or named parameters changed, whichever part they belong to.

        Naming one of the `Scales` turns a `Cosmology` into its scales. Naming the parameters of
        a feature, such as cut_k, puts that feature on a power law.
        """
        if not changes:
            return self
        model = changes.get("model", self.model)
        if isinstance(model, Scales):
            if "TCMB" in changes:  # which the scales do not replace
                cosmology = (model.cosmology or Cosmology()).replace(TCMB=changes.pop("TCMB"))
                changes["model"] = model.replace(cosmology=cosmology)
            _refuse_cosmology(changes)
        elif scales := _naming_scales(self, changes):
            others = {name: value for name, value in changes.items() if name not in scales}
            changed = Parameters.replace(self, **others)
            return Parameters.replace(changed, model=_as_scales(changed.model, scales))
        return Parameters.replace(self, **changes)


def _naming_scales(setup: Setup, changes: Mapping[str, Any]) -> dict[str, Any]:
    return {n: x for n, x in changes.items() if n in SCALE_NAMES and not has_name(setup, n)}


def _as_scales(cosmology: Cosmology, scales: Mapping[str, Any]) -> Scales:
    if Scales.RANGES.keys() <= scales.keys():  # nothing is left to measure
        return Scales(**{"shape": "cosmology", "cosmology": cosmology, **scales})
    return Scales.from_cosmology(cosmology).replace(**scales)


def _refuse_cosmology(names: Iterable[str]) -> None:
    for name in names:
        if kinds.knows(Cosmology, name):
            raise InputError(f"{name} cannot vary beside scales such as tau_R, which replace it.")


def from_settings(kind: type[AnySetup], settings: Mapping[str, Any]) -> AnySetup:
    """The `Setup`, `Run` or `Sky` that flat settings describe, with defaults for the rest."""
    scales = {name: value for name, value in settings.items() if name in SCALE_NAMES}
    others = {name: value for name, value in settings.items() if name not in scales}
    return kinds.built(kind, others).replace(**scales)


def able_to_vary(setup: AnySetup, names: Iterable[str], given: Collection[str] = ()) -> AnySetup:
    """`setup` in the form in which each of `names` is among its `values()`, or an error.

    Args:
        setup: A `Setup`, or one of its subclasses.
        names: The parameters that are to vary.
        given: Those of them whose values will always be given, so that they need no start.
    """
    names, present = list(names), declarations(setup)
    missing = [name for name in names if name not in present]
    starts = {name: _start(setup, name, name in given) for name in missing}
    if starts.keys() & SCALE_NAMES:
        _refuse_cosmology(name for name in names if name not in SCALE_NAMES)
        setup = setup.replace(model=Scales.from_cosmology(setup.model))
    starts = {name: value for name, value in starts.items() if name not in SCALE_NAMES}
    return setup.replace(**starts) if starts else setup


def _start(setup: Setup, name: str, is_given: bool) -> Any:
    """A value for a parameter that `setup` does not have yet."""
    if name in SCALE_NAMES and name in Scales.RANGES:
        return None  # it is measured
    if reason := idle_names(setup).get(name):
        raise InputError(reason)
    for slot in (slot for owner in parts_of(setup) for slot in slots_of(owner)):
        if slot.declaration.name == name and slot.declaration.absent:
            raise InputError(
                f"{name} cannot vary while it follows the consistency relation, which fixes the "
                "tilt and running. Start from a power law: n_T=0 alpha_T=0."
            )
        if slot.declaration.name == name and slot.value is not None:
            entries = f" Its entries are {slot.field}_0 and so on." if _has_entries(slot) else ""
            raise InputError(f"{name} cannot vary, since it is not one number here.{entries}")
    declaration = kinds.catalogue(type(setup)).get(name)
    if declaration is None or declaration.form != "number":
        raise unknown_name("parameter", name, declarations(setup))
    if declaration.default not in (None, REQUIRED):
        return declaration.default
    if not is_given:
        raise InputError(f"{name} has no value to start from. {declaration.hint or 'Set one.'}")
    return _any_value(declaration)


def _has_entries(slot: Any) -> bool:
    return slot.declaration.form == "array" and not slot.declaration.fixed


def _any_value(declaration: Declaration) -> float:
    return sum(declaration.range) / 2 if declaration.example is None else declaration.example


def transfer_arguments(setup: Setup) -> dict[str, Any]:
    """The arguments of `tensorcl.transfer` that a setup holds, by name."""
    return {field: getattr(setup, field) for field in Setup.DECLARED if field not in AFTER_TRANSFER}


def is_slow(setup: Setup, name: str) -> bool:
    """Whether a change in this parameter needs a new transfer."""
    return any(
        name == Setup.DECLARED[field].name
        or has_name(held, name)
        or kinds.belongs(Setup.DECLARED[field], name)
        for field, held in transfer_arguments(setup).items()
    )


def has_odd_parity(setup: Setup, varying: Collection[str] = ()) -> bool:
    """Whether TB and EB can differ from zero, as the setup is or as these parameters vary."""
    if callable(setup.chirality) or {"chirality", "birefringence", "bump_chirality"} & {*varying}:
        return True
    if type(setup.primordial) is Bump:
        is_chiral = bool(setup.primordial.bump_chirality)
    else:
        is_chiral = hasattr(setup.primordial, "helicity_excess")
    return is_chiral or bool(setup.chirality) or bool(setup.birefringence)


def physics_of(whole: Setup) -> Setup:
    """The plain `Setup` within a `Run` or a `Sky`."""
    return Setup(**{field: getattr(whole, field) for field in Setup.DECLARED})
