"""tensorcl's own parameter names, as TOML files and `key=value` arguments use them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from tensorcl.errors import InputError, unknown_name
from tensorcl.io.formats.primordial import read_primordial
from tensorcl.io.formats.record import PRECISION_FIELDS, cosmology_of, has_paper_shape
from tensorcl.io.text.ini import Entry
from tensorcl.io.text.reading import is_number
from tensorcl.parameters import kinds
from tensorcl.parameters.binned import Binned, TopHats
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import Declaration
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import CONSISTENT, SlowRoll, Tabulated
from tensorcl.parameters.run import Run
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup, from_settings
from tensorcl.parameters.slots import idle_names, numbered, switched_off

FORMAT_VERSION = 1

POWER_LAW = tuple(kinds.catalogue(SlowRoll))
TABLE = ("table", *kinds.catalogue(Tabulated))
KEYS = (*kinds.catalogue(Run), "table", "lmax", "precision")
_BY_LOWER_CASE = {key.lower(): key for key in (*KEYS, *PRECISION_FIELDS, "format_version")}
_STEMS = {stem.lower(): stem for stem in kinds.arrays(Run)}
_PEERS = {peer: name for name, d in kinds.catalogue(Run).items() for peer in d.peers}
_PRIMORDIAL = Setup.DECLARED["primordial"]
# The keys that put another spectrum in the place of the power law.
_REPLACING = {"table": Tabulated, "table_k": Tabulated, "k_bins": Binned, "k_edges": TopHats}


def spelling(key: str) -> str | None:
    """Our spelling of `key`, whatever its letter case; None if it is not one of ours."""
    stem, index = numbered(key.lower()) or ("", 0)
    entry = f"{_STEMS[stem]}_{index}" if stem in _STEMS else None
    return _BY_LOWER_CASE.get(key.lower(), entry)


def unknown(entry: Entry, known: Iterable[str]) -> InputError:
    """The error for a key that is not among `known`, with the one that was probably meant."""
    if entry.key.lower() in ("omk", "omega_k"):
        return entry.error("tensorcl has no curvature. Leave it out.")
    if ours := _PEERS.get(entry.key):
        return InputError(f"{entry.where}: Unknown parameter {entry.key!r}. Did you mean {ours!r}?")
    return InputError(f"{entry.where}: {unknown_name('parameter', entry.key, known)}")


def by_name(entries: Iterable[Entry]) -> dict[str, Entry]:
    """The entries under our spelling of their keys. An unknown or repeated key is an error."""
    named: dict[str, Entry] = {}
    for entry in entries:
        key = spelling(entry.key)
        if entry.text == kinds.FUNCTION and key != "table":
            raise entry.error("a file cannot hold a function. Run the program that made this one.")
        if key is None:
            raise unknown(entry, PRECISION_FIELDS if entry.key.startswith("precision.") else KEYS)
        if named.setdefault(key, entry).text != entry.text:
            raise entry.error(f"{key} is already set to {named[key].text}. Keep one.")
    if (version := named.pop("format_version", None)) and version.integer() != FORMAT_VERSION:
        raise version.error(f"this tensorcl reads format {FORMAT_VERSION}. Upgrade it.")
    return named


def override(entries: Mapping[str, Entry], changes: Mapping[str, Entry]) -> dict[str, Entry]:
    """`entries` with `changes` made, and without the keys that those make obsolete."""
    obsolete = {key for key in entries if _is_displaced(key, changes)}
    if "table" in changes:
        obsolete |= {"table_k", "table_power"}
    if "precision" in changes:
        obsolete |= PRECISION_FIELDS.keys()
    if "n_T" in changes and is_consistent(changes["n_T"]):
        obsolete.add("alpha_T")
    elif not any(is_consistent({**entries, **changes}.get(key)) for key in ("n_T", "alpha_T")):
        obsolete |= {"n_s"} if changes.keys() & {"n_T", "alpha_T"} else set()
    return {key: entry for key, entry in entries.items() if key not in obsolete} | dict(changes)


def _is_displaced(key: str, changes: Mapping[str, Entry]) -> bool:
    """Whether the changes choose a spectrum or a model that has no use for this key."""
    if kind := next((_REPLACING[name] for name in changes if name in _REPLACING), None):
        is_primordial = key == "table" or kinds.belongs(_PRIMORDIAL, key)
        if is_primordial and not kinds.knows(kind, key):
            return True
    catalogue = kinds.catalogue(Run)
    conditions = catalogue[key].only_with if key in catalogue else {}
    for other, options in conditions.items():
        if other in changes and _value(changes[other], other) not in options:
            return True
        is_part_given = other in catalogue and any(
            kinds.belongs(catalogue[other], name) for name in changes
        )
        if is_part_given and options == (None,):
            return True
    return False


def is_consistent(n_T: Entry | None) -> bool:
    return n_T is not None and n_T.text.lower() == CONSISTENT


def numbers(entries: Mapping[str, Entry], keys: Iterable[str]) -> dict[str, float]:
    return {key: entries[key].number() for key in keys if key in entries}


def settings_in(entries: Mapping[str, Entry], has_bins: bool = False) -> dict[str, Any]:
    """The declared settings among entries, as numbers, lists and choices. Tables are read."""
    has_bins = has_bins or bool(entries.keys() & {"k_bins", "k_edges"})
    settings = {
        key: _value(entry, key, has_bins) for key, entry in entries.items() if kinds.knows(Run, key)
    }
    if entries.keys() & {"table", "table_k", "table_power"}:
        refuse_power_law(entries.values())
    if "table" in entries:
        table = read_primordial(entries["table"].path(), settings.get("extrapolation"))
        settings |= kinds.settings_of(table)
    return settings


def _value(entry: Entry, key: str, has_bins: bool = False) -> Any:
    """What the text of an entry stands for."""
    meanings = kinds.meanings(Run, key)
    forms = {declaration.form for declaration in meanings}
    if entry.text.lower() in (declaration.absent for declaration in meanings if declaration.absent):
        return entry.text.lower()
    if "choice" in forms:
        return _option(entry, meanings[0])
    if "part" in forms:
        if not meanings[0].kinds:
            raise entry.error("this takes a function, which only a Python program can give.")
        return entry.text.lower()
    is_list = "array" in forms and has_bins and not is_number(entry.text)
    return entry.numbers() if is_list or "number" not in forms else entry.number()


def _option(entry: Entry, choice: Declaration) -> Any:
    if isinstance(choice.options[0], bool):
        return entry.flag()
    if isinstance(choice.options[0], int):
        return entry.integer()
    return next((x for x in choice.options if str(x).lower() == entry.text.lower()), entry.text)


def build_run(entries: Mapping[str, Entry], overrides: Collection[str] = ()) -> Run:
    """The run that entries under our names describe, with our defaults for the rest.

    A key that has no effect is refused if it is among the `overrides`, and else noted.
    """
    if "extrapolation" in entries and not entries.keys() & {"table", "table_k"}:
        raise InputError("Name the table of P_t too, as in table=power.txt.")
    if "r" not in entries and not entries.keys() & _REPLACING.keys():
        raise InputError("The tensor-to-scalar ratio has no default. Give it, as in r=0.01.")
    return _completed(from_settings(Run, settings_in(entries)), entries, overrides)


def finish_run(run: Run, entries: Mapping[str, Entry]) -> Run:
    """Apply to the run of a CAMB or CLASS file the overrides that those codes have no keys for."""
    settings = settings_in(entries, isinstance(run.primordial, Binned | TopHats))
    if kind := next((_REPLACING[key] for key in entries if key in _REPLACING), None):
        had = {} if kind is Tabulated else kinds.settings_of(run.primordial)
        own = {key: settings.pop(key) for key in list(settings) if kinds.belongs(_PRIMORDIAL, key)}
        own = {key: had[key] for key in ("r", "A_s") if key in had} | own
        run = run.replace(primordial=kinds.built(kinds.chosen_kind(_PRIMORDIAL, None, own), own))
    elif "extrapolation" in entries and not isinstance(run.primordial, Tabulated):
        raise InputError("Name the table of P_t too, as in table=power.txt.")
    run = _completed(run.replace(**settings), entries, entries)
    if has_paper_shape(run) and cosmology_of(run).tau_reio:
        note = f"shape = {run.model.shape} has no reionisation, so the file's is left out."
        return run.replace(notes=(*run.notes, note))
    return run


def _completed(run: Run, entries: Mapping[str, Entry], overrides: Collection[str]) -> Run:
    """The run with its lmax and precision, and with notes on the entries that have no effect."""
    idle = {key: reason for key, reason in _idle(run, entries).items() if key in entries}
    if refused := [key for key in idle if key in overrides]:
        raise InputError(f"{entries[refused[0]].where}: {idle[refused[0]]}")
    notes = [f"These have no effect here, and are left out: {', '.join(idle)}."] if idle else []
    unused = switched_off(cosmology_of(run)) | switched_off(run)
    notes += [reason for key, reason in unused.items() if key in entries and key not in idle]
    lmax = entries["lmax"].integer() if "lmax" in entries else run.lmax
    return run.replace(lmax=lmax, precision=_precision(entries), notes=(*run.notes, *notes))


def _idle(run: Run, entries: Mapping[str, Entry]) -> dict[str, str]:
    """The keys that this run makes no use of, each with the reason."""
    idle = idle_names(run)
    if not has_paper_shape(run):
        return idle
    measures_scales = not Scales.RANGES.keys() <= entries.keys()
    for key in entries:
        if not kinds.knows(Cosmology, key) or key == "TCMB":
            continue
        if _is_of_reionisation(key):
            if not (key == "tau_reio" and entries[key].number() == 0):
                idle[key] = f"shape = {run.model.shape} has no reionisation. Leave out {key}."
        elif not measures_scales:
            idle[key] = f"{key} has no effect once every scale is given. Leave it out."
    return idle


def _is_of_reionisation(key: str) -> bool:
    stem, _ = numbered(key) or (key, 0)
    conditions = Cosmology.DECLARED[stem].only_with if stem in Cosmology.DECLARED else {}
    return key == "reio_model" or "reio_model" in conditions


def refuse_power_law(entries: Iterable[Entry]) -> None:
    """Refuse the keys that would have no effect beside a table of P_t."""
    for entry in entries:
        if spelling(entry.key) in POWER_LAW:
            raise entry.error("a table of P_t takes the place of the power law. Keep one.")


def _precision(entries: Mapping[str, Entry]) -> str | Precision:
    name = entries["precision"].text.lower() if "precision" in entries else "default"
    preset = Precision.preset(name)
    changes = {
        field: entry.integer() if isinstance(getattr(preset, field), int) else entry.number()
        for key, field in PRECISION_FIELDS.items()
        if (entry := entries.get(key))
    }
    return preset.replace(**changes) if changes else name
