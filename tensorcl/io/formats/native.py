"""tensorcl's own parameter names, as TOML files and `key=value` arguments use them."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tensorcl.errors import InputError, unknown_name
from tensorcl.io.formats.primordial import read_primordial
from tensorcl.io.run import Run
from tensorcl.io.text.ini import Entry
from tensorcl.parameters.base import as_float64
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import PowerLaw, Primordial, SlowRoll, Tabulated
from tensorcl.parameters.scales import Scales

FORMAT_VERSION = 1
CONSISTENT = "consistent"  # the value of n_T that asks for the consistency relation

POWER_LAW = ("r", "n_T", "alpha_T", "A_s", "k_pivot", "n_s")
TABLE = ("table", "table_k", "table_power", "extrapolation")
SETTINGS = ("lmax", "precision", "neutrino_stress", "photon_stress", "chirality")
KEYS = (*Cosmology.RANGES, *Scales.RANGES, "shape", *POWER_LAW, *TABLE, *SETTINGS)
_PRECISION_FIELDS = {f"precision.{f.name}": f.name for f in dataclasses.fields(Precision)}
_BY_LOWER_CASE = {key.lower(): key for key in (*KEYS, *_PRECISION_FIELDS, "format_version")}

# Names from other codes whose nearest spelling among ours is the wrong one.
_HINTS = {"tau": "tau_reio", "h": "H0", "hubble": "H0", "omega_b": "ombh2", "omega_cdm": "omch2"}
_HINTS |= {"nnu": "Neff", "ntrun": "alpha_T", "z_reio": "tau_reio", "pivot_tensor": "k_pivot"}


def spelling(key: str) -> str | None:
    """Our spelling of `key`, whatever its letter case; None if it is not one of ours."""
    return _BY_LOWER_CASE.get(key.lower())


def unknown(entry: Entry, known: Iterable[str]) -> InputError:
    """The error for a key that is not among `known`, with the one that was probably meant."""
    if entry.key.lower() in ("omk", "omega_k"):
        return entry.error("tensorcl has no curvature. Leave it out.")
    if hint := _HINTS.get(entry.key.lower()):
        return InputError(f"{entry.where}: Unknown parameter {entry.key!r}. Did you mean {hint!r}?")
    return InputError(f"{entry.where}: {unknown_name('parameter', entry.key, known)}")


def by_name(entries: Iterable[Entry]) -> dict[str, Entry]:
    """The entries under our spelling of their keys. An unknown or repeated key is an error."""
    named: dict[str, Entry] = {}
    for entry in entries:
        key = spelling(entry.key)
        if key is None:
            raise unknown(entry, _PRECISION_FIELDS if entry.key.startswith("precision.") else KEYS)
        if named.setdefault(key, entry).text != entry.text:
            raise entry.error(f"{key} is already set to {named[key].text}. Keep one.")
    if (version := named.pop("format_version", None)) and version.integer() != FORMAT_VERSION:
        raise version.error(f"this tensorcl reads format {FORMAT_VERSION}. Upgrade it.")
    return named


def override(entries: Mapping[str, Entry], changes: Mapping[str, Entry]) -> dict[str, Entry]:
    """`entries` with `changes` made, and without the keys that those make obsolete."""
    obsolete: list[str] = []
    if "table" in changes:
        obsolete += [*POWER_LAW, "table_k", "table_power"]
    if "precision" in changes:
        obsolete += _PRECISION_FIELDS
    if "n_T" in changes:
        obsolete += ["alpha_T"] if is_consistent(changes["n_T"]) else ["n_s"]
    return {key: entry for key, entry in entries.items() if key not in obsolete} | dict(changes)


def is_consistent(n_T: Entry | None) -> bool:
    return n_T is not None and n_T.text.lower() == CONSISTENT


def numbers(entries: Mapping[str, Entry], keys: Iterable[str]) -> dict[str, float]:
    return {key: entries[key].number() for key in keys if key in entries}


def build_run(entries: Mapping[str, Entry]) -> Run:
    """The run that entries under our names describe, with our defaults for the rest."""
    cosmology = Cosmology(**numbers(entries, Cosmology.RANGES))
    return finish_run(Run(cosmology, _primordial(entries)), entries)


def finish_run(run: Run, entries: Mapping[str, Entry]) -> Run:
    """Apply what CAMB and CLASS have no keys for: scales, a table of P_t, and settings."""
    changes: dict[str, Any] = numbers(entries, ["chirality"])
    scales: dict[str, Any] = numbers(entries, Scales.RANGES)
    if "shape" in entries:
        scales["shape"] = entries["shape"].text.lower()
    if scales:
        assert isinstance(run.model, Cosmology)
        changes["model"] = Scales.from_cosmology(run.model).replace(**scales)
    if entries.keys() & TABLE and not isinstance(run.primordial, Tabulated):
        changes["primordial"] = _primordial(entries)
    if "lmax" in entries:
        changes["lmax"] = entries["lmax"].integer()
    for key in ("neutrino_stress", "photon_stress"):
        if key in entries:
            changes[key] = entries[key].flag()
    return run.replace(precision=_precision(entries), **changes)


def _primordial(entries: Mapping[str, Entry]) -> Primordial:
    if entries.keys() & TABLE:
        return _table(entries)
    if "r" not in entries:
        raise InputError("The tensor-to-scalar ratio has no default. Give it, as in r=0.01.")
    if is_consistent(entries.get("n_T")):
        if "alpha_T" in entries:
            raise entries["alpha_T"].error(f"n_T = {CONSISTENT} already fixes the running.")
        return SlowRoll(**numbers(entries, SlowRoll.RANGES))
    values = numbers(entries, PowerLaw.RANGES)
    if "n_s" in entries:
        raise entries["n_s"].error(f"the scalar tilt matters only with n_T = {CONSISTENT}.")
    return PowerLaw(**values)


def _table(entries: Mapping[str, Entry]) -> Tabulated:
    extrapolation: Any = (
        entries["extrapolation"].text.lower() if "extrapolation" in entries else None
    )
    if "table" not in entries and not {"table_k", "table_power"} <= entries.keys():
        raise InputError("Name the table of P_t too, as in table=power.txt.")
    refuse_power_law(entries.values())
    if "table" in entries:
        return read_primordial(entries["table"].path(), extrapolation)
    k: Any = entries["table_k"].numbers()
    power: Any = entries["table_power"].numbers()
    return Tabulated(k, power, extrapolation)


def refuse_power_law(entries: Iterable[Entry]) -> None:
    """Refuse the keys that would have no effect beside a table of P_t."""
    for entry in entries:
        if spelling(entry.key) in POWER_LAW:
            raise entry.error("a table of P_t takes the place of the power law. Keep one.")


def _precision(entries: Mapping[str, Entry]) -> str | Precision:
    name = entries["precision"].text.lower() if "precision" in entries else "default"
    preset = Precision.preset(name)
    changes = {
        field: entries[key].integer() if field == "moments" else entries[key].number()
        for key, field in _PRECISION_FIELDS.items()
        if key in entries
    }
    return preset.replace(**changes) if changes else name


def cosmology_of(run: Run) -> Cosmology:
    """The cosmology of a run, or the one behind its `Scales`."""
    return run.model if isinstance(run.model, Cosmology) else run.model.cosmology or Cosmology()


def describe(run: Run) -> dict[str, Any]:
    """Every value that a run uses, under the keys that would give it back."""
    named = cosmology_of(run).values() | run.setup.values()
    values: dict[str, Any] = {name: float(as_float64(name, x)) for name, x in named.items()}
    if isinstance(run.model, Scales):
        values["shape"] = run.model.shape
    if isinstance(run.primordial, SlowRoll):
        values["n_T"] = CONSISTENT
    elif isinstance(run.primordial, Tabulated):
        values["table_k"] = np.asarray(run.primordial.k).tolist()
        values["table_power"] = np.asarray(run.primordial.power).tolist()
        if run.primordial.extrapolation:
            values["extrapolation"] = run.primordial.extrapolation
    values["lmax"] = int(run.lmax)
    if isinstance(run.precision, str):
        values["precision"] = run.precision
    else:
        values |= {
            key: np.asarray(getattr(run.precision, field)).item()
            for key, field in _PRECISION_FIELDS.items()
        }
    values["neutrino_stress"] = bool(run.neutrino_stress)
    values["photon_stress"] = bool(run.photon_stress)
    return values | {"chirality": float(run.chirality)}
