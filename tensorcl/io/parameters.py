"""Parameters from a file or object in any dialect, with overrides."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tensorcl.errors import InputError
from tensorcl.io.formats import native, toml
from tensorcl.io.formats.record import describe
from tensorcl.io.formats.spectra import header_as_toml
from tensorcl.io.peers.camb_keys import CAMB
from tensorcl.io.peers.camb_object import camb_keys
from tensorcl.io.peers.class_keys import CLASS
from tensorcl.io.peers.dialect import Dialect
from tensorcl.io.peers.settings import Origin, Settings
from tensorcl.io.text.atomic import write_text
from tensorcl.io.text.ini import LARGEST_FILE, Entry, Ini, read_ini
from tensorcl.io.text.reading import PathLike, read_text
from tensorcl.parameters import kinds
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.run import Run

logger = logging.getLogger("tensorcl")


def read_parameters(path: PathLike, /, **overrides: Any) -> Run:
    """Read a CAMB or CLASS `.ini`, a tensorcl `.toml`, or the header of a table of spectra.

    Overrides go by tensorcl's names or by those of the file's dialect. What had to be assumed is
    in the result's `notes`, and is logged as warnings by the logger "tensorcl".
    """
    return _logged(read_run(path, _entries(overrides, "Override")))


def from_camb(params: Any, /, **overrides: Any) -> Run:
    """The run that a `camb.CAMBparams` object describes. See `read_parameters`."""
    return _from_keys(CAMB, camb_keys(params), "CAMBparams", "object", overrides)


def from_class(params: Mapping[str, Any], /, **overrides: Any) -> Run:
    """The run that a dictionary for `classy.Class.set` describes. See `read_parameters`."""
    if not isinstance(params, Mapping):
        raise InputError("Expected a dictionary. For a classy.Class object, pass its .pars.")
    return _from_keys(CLASS, params, "CLASS dictionary", "dictionary", overrides)


def write_parameters(path: PathLike, run: Run) -> None:
    """Write a run as a TOML file, atomically."""
    if functions := [key for key, value in describe(run).items() if value == kinds.FUNCTION]:
        raise InputError(
            f"A function cannot be written to a file, and {functions[0]} is one. Use a table, "
            "such as a Tabulated for P_t."
        )
    write_text(path, toml.to_toml(run))


def read_run(
    path: PathLike | None,
    overrides: Sequence[Entry],
    fallbacks: Sequence[Entry] = (),
    precision_file: PathLike | None = None,
) -> Run:
    """The run of a file, if any, and overrides. `fallbacks` serve where we have no default.

    A `precision_file` makes the file CLASS's, and is read with it as CLASS reads it.
    """
    if path is not None and precision_file is not None:
        return _with_precision_file(path, precision_file, overrides)
    entries: Iterable[Entry] = []
    if path is not None:
        text = read_text(path, LARGEST_FILE)
        if header := header_as_toml(text):
            entries = toml.from_toml(header, path)
        elif Path(path).suffix.lower() == ".toml":
            entries = toml.from_toml(text, path)
        else:
            ini = read_ini(path, text)
            if dialect := _dialect(ini):
                return _translate(dialect, ini, overrides)
            entries = toml.from_ini(ini)
        if not entries:
            raise InputError(f"{path} has no parameters. Expected lines such as r = 0.01.")
    changes = native.by_name(overrides)
    named = native.override(native.by_name(entries), changes)
    return native.build_run(native.by_name(fallbacks) | named, changes)


def _dialect(ini: Ini) -> Dialect | None:
    """The code that knows most of the keys: CAMB, CLASS, or else tensorcl itself."""
    known = {d: sum(map(d.knows, ini.entries)) for d in (CLASS, CAMB)}
    dialect = max(known, key=lambda d: known[d])
    ours = sum(native.spelling(key) is not None for key in ini.entries)
    # An .ini that suits CLASS and us alike, such as "H0 = 70", is CLASS's.
    tie = known[dialect] == ours > 0 and Path(ini.path).suffix.lower() == ".ini"
    return dialect if known[dialect] > ours or tie else None


def _with_precision_file(path: PathLike, other: PathLike, overrides: Sequence[Entry]) -> Run:
    ini = read_ini(path)
    if _dialect(ini) is not CLASS:
        raise InputError(f"{other} is a precision file of CLASS, and {path} is not CLASS's.")
    for key, entry in read_ini(other).entries.items():  # it may hold physics too
        if ini.entries.setdefault(key, entry).text != entry.text and not CLASS.is_harmless(key):
            raise entry.error(f"already set in {ini.entries[key].where}. Keep one.")
    run = _translate(CLASS, ini, overrides)
    note = f"The numerical settings in {other} are CLASS's own, and are passed over."
    return run.replace(notes=(*run.notes, note))


def _translate(
    dialect: Dialect, ini: Ini, overrides: Sequence[Entry], origin: Origin = "file"
) -> Run:
    settings = Settings(dialect, ini, origin)
    ours = settings.override(overrides)
    if "table" in ours:
        native.refuse_power_law(overrides)
        settings.discard("Pk_ini_type")
    settings.refuse_what_we_lack()
    of_cosmology = {key: entry for key, entry in ours.items() if key in kinds.catalogue(Cosmology)}
    run = dialect.translate(settings, native.settings_in(of_cosmology))
    settings.account_for_unread()
    run = native.finish_run(run, ours)
    if run.setup.values().get("r") == 0:
        settings.note("r = 0, so the spectra are zero.")
    return run.replace(notes=(*settings.notes, *run.notes))


def _from_keys(
    dialect: Dialect,
    keys: Mapping[str, Any],
    name: str,
    origin: Origin,
    overrides: Mapping[str, Any],
) -> Run:
    return _logged(_translate(dialect, as_ini(keys, name), _entries(overrides, "Override"), origin))


def as_ini(keys: Mapping[str, Any], name: str) -> Ini:
    return Ini(name, {entry.key: entry for entry in _entries(keys, name)})


def _entries(values: Mapping[str, Any], where: str) -> list[Entry]:
    return [Entry.of(str(key).strip(), value, where) for key, value in values.items()]


def _logged(run: Run) -> Run:
    for note in run.notes:
        logger.warning("%s", note)
    return run
