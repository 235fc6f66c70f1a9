"""Digests of a batch's inputs, by which it knows its own checkpoints, across releases too."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tensorcl.batch.rows import Rows
from tensorcl.history.models import history_of, prepared_model
from tensorcl.io.formats.record import cosmology_of, physical_settings
from tensorcl.parameters import kinds
from tensorcl.parameters.base import Function
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import PowerLaw, SlowRoll, Tabulated
from tensorcl.parameters.run import Run
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import SPECTRA, transfer_arguments
from tensorcl.parameters.slots import Declared, parts_of

# Releases whose chunks have today's layout, and agree with today's within their stated accuracy.
# Those of the first series hashed every setting; the later ones, only what is not a default.
FIRST_SERIES = ("0.1.0", "0.1.1", "0.1.2")
LATER_RELEASES: tuple[str, ...] = ()

# The first series' keys in their order, and its presets. They must never change.
_OLD_COSMOLOGY = ("H0", "ombh2", "omch2", "tau_reio", "mnu", "Neff", "YHe", "TCMB", "w0", "wa")
_OLD_SCALES = ("tau_0", "tau_R", "delta_tau_R", "tau_eq", "f_nu")
_OLD_POWER_LAW = ("r", "n_T", "alpha_T", "A_s", "k_pivot", "shape")
_OLD_SLOW_ROLL = ("r", "A_s", "k_pivot", "n_s", "shape", "n_T")
_OLD_TABLE = ("shape", "table_k", "table_power", "extrapolation")
_OLD_SWITCHES = ("neutrino_stress", "photon_stress", "chirality")
_OLD_SPECTRA = (PowerLaw, SlowRoll, Tabulated)
_OLD_PRECISION = (
    "time_step", "phase_step", "moments", "mode_step", "multipole_step", "reach", "taper"
)  # fmt: skip
_OLD_PRESETS = {
    "fast": (0.022, 1.5, 6, 0.08, 0.11, 1.8, 260.0),
    "default": (0.013, 1.2, 8, 0.055, 0.085, 3.0, 350.0),
    "high": (0.009, 0.75, 14, 0.04, 0.055, 5.0, 800.0),
}


@dataclasses.dataclass(frozen=True)
class Inputs:
    """All that the result of a batch depends on."""

    run: Run
    rows: Rows
    jacobian: tuple[str, ...]
    probe: Run  # the run with the values of one row, on which functions are sampled

    def fingerprint(self, version: str) -> str:
        """The digest. Defaults are left out, so that a new parameter does not change it."""
        settings = kinds.without_defaults(Run, _as_given(self.run))
        settings |= {"lmax": self.run.lmax, "precision": _precision_as_chosen(self.run.precision)}
        return self._digest(version, dict(sorted(settings.items())), _samples(self.probe))

    def earlier_fingerprints(self) -> dict[str, str]:
        """The digests that earlier releases gave these inputs, each with its release."""
        found = {self.fingerprint(version): version for version in LATER_RELEASES}
        is_function = type(self.run.primordial) not in _OLD_SPECTRA
        for settings in _first_series_settings(self.run):
            samples = [self.run.primordial(_wavenumbers())] if is_function else []
            found |= {self._digest(each, settings, samples): each for each in FIRST_SERIES}
        return found

    def _digest(self, version: str, settings: Mapping[str, Any], samples: Iterable[Any]) -> str:
        rows = self.rows
        shared = {name: value for name, value in settings.items() if name not in rows.values}
        inputs = version, shared, self.jacobian, list(rows.values), rows.errors
        digest = hashlib.sha256(repr(inputs).encode())
        weights = [] if rows.weights is None else [rows.weights]
        for array in (*rows.values.values(), *weights, *samples):
            digest.update(np.asarray(array, "<f8").tobytes())
        return digest.hexdigest()


def _as_given(run: Run) -> dict[str, Any]:
    """The settings without the scales that were measured, which move as the numerics improve."""
    settings = physical_settings(run)
    if not isinstance(run.model, Scales) or run.model.cosmology is None:
        return settings
    measured = Scales.from_cosmology(run.model.cosmology).values()
    settings = physical_settings(run.replace(model=run.model.cosmology)) | settings
    return {name: x for name, x in settings.items() if name not in measured or x != measured[name]}


def _wavenumbers() -> jax.Array:
    return jnp.geomspace(1e-6, 10, 100_000)


def _samples(run: Run) -> Iterator[Any]:
    """The values of the run's functions, which its settings cannot show."""
    if type(run.primordial) not in SPECTRA.values():
        yield run.primordial(_wavenumbers())
        if hasattr(run.primordial, "helicity_excess"):
            yield run.primordial.helicity_excess(_wavenumbers())
    if callable(run.chirality):
        yield run.chirality(_wavenumbers())
    others = transfer_arguments(run)
    model = others.pop("model")
    if type(model) not in (Cosmology, Scales) or _functions_in(cosmology_of(run)):
        yield from jax.tree.leaves(jax.jit(history_of)(prepared_model(model)))
    for held in others.values():  # any function in these is of the scale factor
        yield from (function(jnp.geomspace(1e-8, 1, 10_000)) for function in _functions_in(held))


def _functions_in(held: Any) -> list[Function]:
    parts = parts_of(held) if isinstance(held, Declared) else ()
    return [part for part in parts if isinstance(part, Function)]


def _precision_as_chosen(precision: str | Precision) -> Any:
    """The name of a preset, or else the settings that differ from the default's."""
    settings = Precision.preset(precision)
    for name in _OLD_PRESETS:
        if settings == Precision.preset(name):
            return name
    default = dataclasses.asdict(Precision())
    return {key: x for key, x in dataclasses.asdict(settings).items() if x != default[key]}


def _first_series_settings(run: Run) -> Iterator[dict[str, Any]]:
    """What the first series may have recorded of this run; nothing if it needs a later one."""
    today = kinds.settings_of(cosmology_of(run)) | physical_settings(run)
    today = {name: np.asarray(value).tolist() for name, value in today.items()}
    kind: Any = type(run.primordial)
    of_spectrum = {SlowRoll: _OLD_SLOW_ROLL, Tabulated: _OLD_TABLE}.get(kind, _OLD_POWER_LAW)
    if kind not in _OLD_SPECTRA:
        today.pop("primordial", None)
        own = getattr(run.primordial, "RANGES", {})
        of_spectrum = (*own, "shape")
        today = {n: x for n, x in today.items() if n not in ("k_bins", "r") or n in own}
    keys = (*_OLD_COSMOLOGY, *(_OLD_SCALES if isinstance(run.model, Scales) else ()), *of_spectrum)
    if kinds.without_defaults(Run, today).keys() - {*keys, *_OLD_SWITCHES}:
        return
    physics = {name: today[name] for name in keys if name in today} | {"lmax": run.lmax}
    switches = {name: today[name] for name in _OLD_SWITCHES}
    for numbers in _first_series_precisions(run.precision):
        fields = {f"precision.{key}": x for key, x in zip(_OLD_PRECISION, numbers, strict=True)}
        if isinstance(run.precision, str):
            yield physics | {"precision": run.precision} | switches | fields
        else:
            yield physics | fields | switches


def _first_series_precisions(precision: str | Precision) -> Iterator[tuple[Any, ...]]:
    """The numbers that the same call gave then. Those not set by the user came from a preset."""
    if isinstance(precision, str):
        yield _OLD_PRESETS[precision]
        return
    given = [np.asarray(getattr(precision, key)).item() for key in _OLD_PRECISION]
    for name, old in _OLD_PRESETS.items():
        new = {key: getattr(Precision.preset(name), key) for key in _OLD_PRECISION}
        if precision.replace(**new) == Precision.preset(name):  # no later setting was changed
            # A value that is the preset's today may have been typed, or have been the preset's
            # then.
            triples = zip(given, new.values(), old, strict=True)
            yield from itertools.product(
                *({x, then} if x == now else {x} for x, now, then in triples)
            )
