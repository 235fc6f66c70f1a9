"""The `.dataset` files of CosmoMC and Cobaya, in which BICEP/Keck publish their likelihoods."""

import difflib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import jax.numpy as jnp
import numpy as np

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.likelihoods.bandpowers import Bandpowers, HamimecheLewis, Windows
from tensorcl.inference.likelihoods.full_sky import FullSky, Likelihood
from tensorcl.inference.notes import warn
from tensorcl.inference.sky.maps import FIELDS, Maps, band_weights
from tensorcl.io.text.ini import Entry, Ini, read_ini
from tensorcl.io.text.reading import PathLike, shorten
from tensorcl.io.text.table import Table, read_table

__all__ = ["read_dataset"]

ALL_FIELDS = (*FIELDS, "P")  # P is the lensing potential
FORMS = ("gaussian", "hl", "exact")
GROWTH = {"flat": 0.0, "lin": 1.0, "quad": 2.0}  # decorrelation grows as this power of l
MAX_MULTIPOLE = 10_000
MAX_MAPS = 200
WINDOW_STEMS = ("bin_window", "linear_correction_bin_window")
TABLE_STEMS = ("cl_hat", "cl_noise", "cl_fiducial", "linear_correction_fiducial")
KEYS = (
    *("like_approx", "binned", "nbins", "cl_lmin", "cl_lmax", "use_min", "use_max"),
    *("map_names", "map_fields", "maps_use", "maps_required", "fields_use", "fields_required"),
    *(f"{stem}_{end}" for stem in TABLE_STEMS for end in ("file", "order")),
    *("cl_hat_includes_noise", "cl_fiducial_includes_noise", "fullsky_exact_fksy"),
    *("covmat_fiducial", "covmat_cl", "covmat_scale", "aberration_coeff"),
    *(f"{stem}_{end}" for stem in WINDOW_STEMS for end in ("files", "in_order", "out_order")),
    *(
        f"fpivot_{kind}{end}"
        for kind in ("dust", "sync")
        for end in ("", "_decorr(1)", "_decorr(2)")
    ),
    *("lform_dust_decorr", "lform_sync_decorr"),
    # These only name and label parameters.
    *("nuisance_params", "calibration_param", "calibration_paramname"),
)


def read_dataset(
    path: PathLike,
    *,
    maps: Sequence[str] | None = None,
    bins: tuple[int, int] | None = None,
    overrides: Mapping[str, object] | None = None,
) -> Likelihood:
    """Read a `.dataset` file, and the files that it names.

    Args:
        path: The file.
        maps: The names of the maps to use. The default is the file's choice, or all.
        bins: The first and last bin to use, counted from 1; for unbinned data, multipoles.
        overrides: Values that replace the file's, as in Cobaya's `dataset_params`.

    Returns:
        `Bandpowers`, `HamimecheLewis` or `FullSky`, as the file's `like_approx` says.
    """
    ini = read_ini(path)
    _check_spelling(ini)
    changes = dict(overrides or {})
    for key in changes:
        if not _is_key(key):
            raise unknown_name("key to override", key, KEYS)
    if maps is not None:
        changes["maps_use"] = maps
    if bins is not None:
        if np.shape(bins) != (2,):
            raise InputError(f"`bins` takes the first and the last bin, as in (1, 5), not {bins}.")
        changes["use_min"], changes["use_max"] = bins
    replaced = {key.lower() for key in changes}
    ini.entries = {key: entry for key, entry in ini.entries.items() if key.lower() not in replaced}
    for key, value in changes.items():
        ini.entries[key] = Entry.of(key, value, f"{path}, as asked for", Path(path).parent)
    return _Dataset(ini).likelihood()


def _is_key(word: str) -> bool:
    return word.lower() in KEYS or word.lower().startswith("bandpass[")


def _check_spelling(ini: Ini) -> None:
    """Other programs keep keys of their own in these files, but a near miss is likely a slip."""
    for stray in ini.strays:
        if stray.text and _is_key(stray.key):
            raise InputError(f"{stray.where}: expected '{stray.key} = {shorten(stray.text)}'.")
    for entry in ini.entries.values():
        close = difflib.get_close_matches(entry.key.lower()[:100], KEYS, n=1, cutoff=0.85)
        if close and not _is_key(entry.key):
            warn([f"{entry.where}: the key {entry.key} is not used. Did you mean {close[0]}?"])


class _Dataset:
    """A file's choice of maps and bins, by which the files that it names are read."""

    def __init__(self, ini: Ini) -> None:
        self.ini = ini
        self.choose_maps()
        self.form = self.choice("like_approx", FORMS, "gaussian")
        self.lmin = self.integer("cl_lmin", 2, MAX_MULTIPOLE)
        self.lmax = self.integer("cl_lmax", self.lmin, MAX_MULTIPOLE)
        if self.flag("binned", True) == (self.form == "exact"):
            raise InputError(f"{ini.path}: like_approx = exact needs binned = F, and others T.")
        exact = self.form == "exact"
        first = self.lmin if exact else 1
        self.last_bin = self.lmax if exact else self.integer("nbins", 1, MAX_MULTIPOLE)
        first = self.integer("use_min", first, self.last_bin, first)
        self.bins = range(first, self.integer("use_max", first, self.last_bin, self.last_bin) + 1)

    def choose_maps(self) -> None:
        """Set `used`, the maps with data, and `names`, which adds those that only leak in."""
        ini = self.ini
        if "map_names" in ini:
            names, fields = _words(ini["map_names"]), self.among("map_fields", ALL_FIELDS)
            if len(names) > MAX_MAPS:
                raise ini["map_names"].error(f"the limit is {MAX_MAPS} maps.")
            if not len(fields) == len(names) == len({name.lower() for name in names}):
                raise ini["map_fields"].error("give one field for each of the distinct map_names.")
            self.fields, self.separator = dict(zip(names, fields, strict=True)), "x"
        elif "fields_use" in ini:
            self.fields, self.separator = {field: field for field in ALL_FIELDS}, ""
        else:
            raise InputError(f"{ini.path} is no .dataset file: it lacks map_names and fields_use.")
        fields = self.among("fields_use", ALL_FIELDS) or list(ALL_FIELDS)
        wanted = self.among("maps_use", self.fields)
        wanted = wanted or [name for name, field in self.fields.items() if field in fields]
        leaking = self.among("maps_required" if self.separator else "fields_required", self.fields)
        self.used = [name for name in self.fields if name in wanted]
        self.names = self.used + [
            name for name in self.fields if name in set(leaking) - set(wanted)
        ]
        if any(self.fields[name] == "P" for name in self.names):
            raise InputError(f"{ini.path} uses P, the lensing potential, which tensorcl lacks.")
        self.spectra = {
            f"{a}{self.separator}{b}".lower(): (a, b) for a in self.fields for b in self.fields
        }

    def likelihood(self) -> Likelihood:
        observed, has_noise = self.matrices("cl_hat"), self.flag("cl_hat_includes_noise")
        needs_noise = has_noise or self.form != "gaussian"
        noise = self.matrices("cl_noise") if needs_noise else np.zeros_like(observed)
        observed = observed - has_noise * noise
        if self.form == "exact":
            f_sky = self.ini["fullsky_exact_fksy"].number()  # the format's own spelling
            return FullSky(self.maps(self.used), observed + noise, noise, f_sky, self.bins[0])
        covariance, pairs = self.covariance()
        common = self.maps(self.names), self.windows(), observed, covariance
        if self.form == "gaussian":
            return Bandpowers(*common, pairs=pairs)
        fiducial = self.matrices("cl_fiducial") - self.flag("cl_fiducial_includes_noise") * noise
        return HamimecheLewis(*common, noise, fiducial, pairs=pairs)

    def maps(self, names: list[str]) -> Maps:
        def decorrelation(kind: str, first: float, second: float) -> tuple[float, float, float]:
            return (
                self.number(f"fpivot_{kind}_decorr(1)", first),
                self.number(f"fpivot_{kind}_decorr(2)", second),
                GROWTH[self.choice(f"lform_{kind}_decorr", list(GROWTH), "lin")],
            )

        has_bands = any(key.lower().startswith("bandpass[") for key in self.ini.entries)
        return Maps(
            [self.fields[name] for name in names],
            [self.bandpass(name) for name in names] if has_bands else None,
            names=names,
            dust_pivot=self.number("fpivot_dust", 353.0),
            sync_pivot=self.number("fpivot_sync", 23.0),
            dust_decorrelation=decorrelation("dust", 217.0, 353.0),
            sync_decorrelation=decorrelation("sync", 22.0, 33.0),
            aberration=self.number("aberration_coeff", 0.0),
        )

    def bandpass(self, name: str) -> np.ndarray:
        table = _table(self.ini[f"bandpass[{name}]"])
        band = table.numbers(range(min(table.width, 2)))
        try:
            band_weights(band)
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
        return band

    def matrices(self, stem: str) -> np.ndarray:
        """A table of spectra, as a matrix for each bin. Spectra that it may lack are zero."""
        table = _table(self.ini[f"{stem}_file"])
        if f"{stem}_order" in self.ini:
            pairs = self.pairs(f"{stem}_order", self.used)
            _check_width(table, len(pairs) + 1, f"{stem}_order")
        elif table.names:
            pairs = [self.pair(name, self.used) for name in table.names[1:]]
        else:
            raise InputError(f"{table.path} names no columns. Add a header, or set {stem}_order.")
        columns = {pair: column for column, pair in enumerate(pairs, 1) if pair}
        if len(columns) < len(list(filter(None, pairs))):
            raise InputError(f"{table.path} has two columns for one spectrum. Keep one.")
        for i, j in self.needed(stem):
            if (i, j) not in columns:
                spectrum = f"{self.used[j]}{self.separator}{self.used[i]}"
                raise InputError(f"{table.path} has no column for {spectrum}.")

        rows = _rows(table)
        matrices = np.zeros((len(self.bins), len(self.used), len(self.used)))
        a, b = np.array(list(columns), int).reshape(-1, 2).T
        for matrix, number in zip(matrices, self.bins, strict=True):
            if number not in rows:
                raise InputError(f"{table.path} has no row that starts with {number}.")
            matrix[a, b] = matrix[b, a] = table.row(rows[number], columns.values())
        return matrices

    def needed(self, stem: str) -> list[tuple[int, int]]:
        """The spectra that a table must not leave out."""
        if stem == "linear_correction_fiducial":
            return []
        fitted = (
            self.pairs("covmat_cl", self.used) if stem == "cl_hat" and self.form != "exact" else []
        )
        return [(i, i) for i in range(len(self.used))] + list(filter(None, fitted))

    def windows(self) -> Windows:
        terms = [self.window_terms("bin_window")]
        offset = np.zeros((len(self.bins), len(self.used), len(self.used)))
        if "linear_correction_fiducial_file" in self.ini:
            terms.append(self.window_terms("linear_correction_bin_window"))
            offset -= self.matrices("linear_correction_fiducial")
        weights, source, target = (jnp.asarray(np.concatenate(x)) for x in zip(*terms, strict=True))
        return Windows(weights, source, target, jnp.asarray(offset), self.lmin)

    def window_terms(self, stem: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if entry := self.ini.get(f"{stem}_fix_cl_file"):
            raise entry.error("this key is not supported.")
        in_order, out_order = f"{stem}_in_order", f"{stem}_out_order"
        source = self.pairs(in_order, self.names)
        target = self.pairs(out_order if out_order in self.ini else in_order, self.used)
        if len(source) != len(target):
            raise self.ini[out_order].error(f"give as many spectra as {in_order} has.")
        kept = [term for term in range(len(source)) if source[term] and target[term]]
        if not kept and stem == "bin_window":
            raise self.ini[in_order].error("none of these is a spectrum of the maps in use.")

        weights = np.zeros((len(kept), len(self.bins), self.lmax - self.lmin + 1))
        for index, number in enumerate(self.bins):
            table = _table(self.ini[f"{stem}_files"], number)
            _check_width(table, len(source) + 1, in_order)
            ell = np.array(list(_rows(table)))
            values = table.numbers([term + 1 for term in kept])
            inside = (ell >= self.lmin) & (ell <= self.lmax)
            weights[:, index, ell[inside] - self.lmin] = values[inside].T
            if values[~inside].any():
                warn([f"{table.path} has weights outside cl_lmin to cl_lmax, which are not used."])
        ends = np.array([(source[term], target[term]) for term in kept], int).reshape(-1, 2, 2)
        return weights, ends[:, 0], ends[:, 1]

    def covariance(self) -> tuple[np.ndarray, list[tuple[int, int]]]:
        pairs = self.pairs("covmat_cl", self.used)
        if not any(pairs):
            raise self.ini["covmat_cl"].error("none of these is a spectrum of the maps in use.")
        table, size = _table(self.ini["covmat_fiducial"]), len(pairs) * self.last_bin
        if (len(table), table.width) != (size, size):
            raise InputError(
                f"{table.path} is {len(table)} by {table.width}, but nbins and covmat_cl call for "
                f"{size} by {size}."
            )
        kept = [(b - 1) * len(pairs) + i for b in self.bins for i, pair in enumerate(pairs) if pair]
        covariance = np.array([table.row(row, kept) for row in kept])
        return self.number("covmat_scale", 1.0) * covariance, list(filter(None, pairs))

    def pair(self, spectrum: str, names: list[str]) -> tuple[int, int] | None:
        """Where the two maps of a spectrum stand in `names`, if both are there."""
        a, b = self.spectra.get(spectrum.lower(), ("", ""))
        if a not in names or b not in names:
            return None
        return max(names.index(a), names.index(b)), min(names.index(a), names.index(b))

    def pairs(self, key: str, names: list[str]) -> list[tuple[int, int] | None]:
        spectra = _words(self.ini[key])
        for spectrum in spectra:
            if spectrum.lower() not in self.spectra:
                raise self.ini[key].error(f"{spectrum!r} is not a spectrum of two known maps.")
        return [self.pair(spectrum, names) for spectrum in spectra]

    def among(self, key: str, known: Sequence[str] | Mapping[str, str]) -> list[str]:
        """The words of a setting, each of which must be known, in any letter case."""
        spelling = {name.lower(): name for name in known}
        words = _words(self.ini[key]) if key in self.ini else []
        for word in words:
            if word.lower() not in spelling:
                raise self.ini[key].error(str(unknown_name("name", word, known)))
        return [spelling[word.lower()] for word in words]

    def choice(self, key: str, known: Sequence[str], default: str) -> str:
        return next(iter(self.among(key, known)), default)

    def number(self, key: str, default: float) -> float:
        return self.ini[key].number() if key in self.ini else default

    def flag(self, key: str, default: bool = False) -> bool:
        return self.ini[key].flag() if key in self.ini else default

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        if default is not None and key not in self.ini:
            return default
        if not low <= (value := self.ini[key].integer()) <= high:
            raise self.ini[key].error(f"expected {low} to {high}.")
        return value


def _words(entry: Entry) -> list[str]:
    return entry.text.replace(",", " ").split()


def _table(entry: Entry, number: int | None = None) -> Table:
    """The table that a setting names. `number` takes the place of %u in the file's name."""
    path = entry.path()
    if number is not None:
        if not re.search(r"%\d*[udi]", entry.text):
            raise entry.error("expected %u in the place of the bin's number.")
        path = Path(re.sub(r"%\d*[udi](?!.*%\d*[udi])", lambda m: m[0] % number, str(path)))
    if not path.is_file():
        raise entry.error(f"there is no file {path}.")
    return read_table(path)


def _rows(table: Table) -> dict[int, int]:
    """The row of each bin or multipole, which the first column gives."""
    rows: dict[int, int] = {}
    for row, number in enumerate(table.column(0)):
        if number % 1 or abs(number) > 1e9 or rows.setdefault(int(number), row) != row:
            raise InputError(
                f"{table.where(row)}: the first column must count bins or multipoles, each once, "
                f"but holds {number:g}."
            )
    return rows


def _check_width(table: Table, width: int, key: str) -> None:
    if table.width != width:
        raise InputError(f"{table.path} has {table.width} columns, but {key} calls for {width}.")
