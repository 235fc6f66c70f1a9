"""Bandpowers in SACC files, as the B-mode pipeline of the Simons Observatory writes them."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError, import_extra, unknown_name
from tensorcl.inference.checks import check_count
from tensorcl.inference.likelihoods.bandpowers import Bandpowers, HamimecheLewis, Windows
from tensorcl.inference.sky.maps import Maps
from tensorcl.io.text.reading import PathLike
from tensorcl.parameters.precision import LARGEST_LMAX

__all__ = ["read_sacc"]

Pair: TypeAlias = tuple[str, str]

SUFFIXES = (".fits", ".sacc", ".hdf5", ".hdf", ".h5", ".gz")
DATA_TYPE = re.compile(r"(?:cmb_polarization_)?cl_([0eb])([0eb])")
FIELD_OF = {"0": "T", "e": "E", "b": "B"}
IN_GHZ = {"ghz": 1.0, "mhz": 1e-3, "hz": 1e-9}
IN_MICROKELVIN = {"uk_cmb": 1.0, "muk_cmb": 1.0, "none": 1.0, "mk_cmb": 1e3, "k_cmb": 1e6}


def read_sacc(
    path: PathLike,
    *,
    maps: Sequence[str] | None = None,
    bins: tuple[int, int] | None = None,
    noise: PathLike | None = None,
    fiducial: PathLike | None = None,
    windows_on: str = "cl",
) -> Bandpowers:
    """Read bandpowers with their windows, covariance and bandpasses. Needs the "sacc" extra.

    The bandpowers must be free of noise bias and of the beam. They are returned as averages of D_l.

    Args:
        path: The file, in FITS or HDF5.
        maps: The maps to use, each a tracer and a field, as in "band1_B". The default is every B.
        bins: The first and last bin to use, counted from 1.
        noise: A file with the noise bias of the same spectra.
        fiducial: One with the model, without noise, for which the covariance was computed.
        windows_on: What the windows multiply: "cl", or "dl" for l (l + 1) C_l / 2 pi.

    Returns:
        `HamimecheLewis` if `noise` and `fiducial` are given, else Gaussian `Bandpowers`.
    """
    if (noise is None) != (fiducial is None):
        raise InputError("The Hamimeche-Lewis likelihood needs both the noise and the fiducial.")
    if windows_on not in ("cl", "dl"):
        raise unknown_name("value of windows_on", windows_on, ("cl", "dl"))
    data = _File(path)
    names = data.chosen_maps(maps)
    indices = np.transpose(np.tril_indices(len(names)))
    if noise is None:  # a Gaussian likelihood can do without some spectra
        indices = np.array([(i, j) for i, j in indices if data.has((names[i], names[j]))])
    if not len(indices):
        raise InputError(f"{path} has no spectrum between {', '.join(names)}.")
    pairs = [(names[i], names[j]) for i, j in indices]
    centres = data.centres(pairs[0])
    used = _chosen_bins(bins, len(centres))
    rows = data.rows(pairs, centres)[used]

    weights = data.weights(rows, windows_on)
    to_dl = 1 / weights.sum(axis=2).mean(axis=1, keepdims=True)

    def matrices(file: _File) -> Float[np.ndarray, "bin map map"]:
        values = file.contents.mean[file.rows(pairs, centres)[used]] * file.units(pairs) * to_dl
        filled = np.zeros((len(values), len(names), len(names)))
        first, second = indices.T
        filled[:, first, second] = filled[:, second, first] = values
        return filled

    observed = matrices(data)
    scale = (data.units(pairs) * to_dl).ravel()
    covariance = data.covariance(rows.ravel()) * np.outer(scale, scale)
    terms, maps_of_terms = jnp.asarray(weights.swapaxes(0, 1) * to_dl), jnp.asarray(indices)
    windows = Windows(terms, maps_of_terms, maps_of_terms, jnp.zeros(observed.shape), lmin=2)
    shared = data.maps(names), windows, observed, covariance
    if noise is None or fiducial is None:
        return Bandpowers(*shared, pairs=indices.tolist())
    return HamimecheLewis(*shared, matrices(_File(noise)), matrices(_File(fiducial)))


def is_sacc(path: PathLike) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def _chosen_bins(bins: tuple[int, int] | None, count: int) -> slice:
    if bins is None:
        return slice(None)
    if np.shape(bins) != (2,):
        raise InputError(f"`bins` takes the first and the last bin, as in (1, 5), not {bins}.")
    check_count("The first bin", bins[0], 1, count)
    check_count("The last bin", bins[1], bins[0], count)
    return slice(bins[0] - 1, bins[1])


class _File:
    """The CMB spectra of a SACC file, by the names of their two maps."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.sacc = path, import_extra("sacc", "sacc")
        if not Path(path).is_file():
            raise InputError(f"Cannot read {path}: there is no such file.")
        try:
            self.contents = self.sacc.Sacc.load(str(path))
        except Exception as error:  # the library passes on whatever astropy or h5py raise
            raise InputError(f"{path} cannot be read as a SACC file: {error}") from error
        self.spectra: dict[Pair, list[int]] = collections.defaultdict(list)
        for row, point in enumerate(self.contents.data):
            if match := DATA_TYPE.fullmatch(point.data_type):
                first, second = (
                    f"{tracer}_{FIELD_OF[letter]}"
                    for tracer, letter in zip(point.tracers, match.groups(), strict=True)
                )
                self.spectra[first, second].append(row)

    def chosen_maps(self, wanted: Sequence[str] | None) -> list[str]:
        known = list(dict.fromkeys(name for pair in self.spectra for name in pair))
        if wanted is None:
            if names := [name for name in known if name.endswith("_B")]:
                return names
            others = f" Choose maps from: {', '.join(known)}." if known else ""
            raise InputError(f"{self.path} has no B modes (data of the type cl_bb).{others}")
        names = wanted.split() if isinstance(wanted, str) else list(wanted)
        for name in names:
            if name not in known:
                raise unknown_name("map", name, known)
        if not names or len(set(names)) < len(names):
            raise InputError(f"Choose at least one map, and each once, not {names}.")
        return names

    def has(self, pair: Pair) -> bool:
        return pair in self.spectra or pair[::-1] in self.spectra

    def centres(self, pair: Pair) -> Float[np.ndarray, " bin"]:
        return np.array([self.contents.data[row].tags["ell"] for row in self._rows_of(pair)], float)

    def rows(self, pairs: Sequence[Pair], centres: np.ndarray) -> np.ndarray:
        """The rows of the file's data vector, by bin and pair."""
        for pair in pairs:
            own = self.centres(pair)
            if own.shape != centres.shape or not np.allclose(own, centres):
                raise InputError(
                    f"{self.path}: {' x '.join(pair)} has other bins than the first spectrum of "
                    "the data. Choose maps whose spectra share their bins."
                )
        return np.transpose([self._rows_of(pair) for pair in pairs])

    def weights(self, rows: np.ndarray, windows_on: str) -> Float[np.ndarray, "bin pair ell"]:
        """The weights of D_l, from l = 2 to the last that has any."""
        windows = [self._window(row) for row in rows.ravel()]
        lmax = max(ell.max(initial=2) for ell, _ in windows)
        if lmax > LARGEST_LMAX:
            raise InputError(f"{self.path}: a window reaches l = {lmax}, past {LARGEST_LMAX}.")
        weights = np.zeros((rows.size, lmax - 1))
        for target, (ell, weight) in zip(weights, windows, strict=True):
            target[ell - 2] = weight * (
                2 * np.pi / (ell * (ell + 1.0)) if windows_on == "cl" else 1
            )
        if not np.all(weights.sum(axis=1) > 0):
            raise InputError(f"{self.path}: a window has no weight at l >= 2. Leave out its bin.")
        return weights.reshape(*rows.shape, -1)

    def covariance(self, rows: np.ndarray) -> np.ndarray:
        if self.contents.covariance is None:
            raise InputError(f"{self.path} has no covariance. Add one with Sacc.add_covariance.")
        return np.asarray(self.contents.covariance.dense, float)[np.ix_(rows, rows)]

    def units(self, pairs: Sequence[Pair]) -> Float[np.ndarray, " pair"]:
        """The unit of each spectrum, in muK^2."""
        units = [[self._unit(name, "map_unit", IN_MICROKELVIN) for name in pair] for pair in pairs]
        return np.prod(units, axis=1)

    def maps(self, names: Sequence[str]) -> Maps:
        fields, tracers = [name[-1] for name in names], [self._tracer(name) for name in names]
        have_bands = [hasattr(tracer, "bandpass") for tracer in tracers]
        if not any(have_bands):
            return Maps(fields, names=names)
        if not all(have_bands):
            raise InputError(
                f"{self.path}: {names[have_bands.index(False)]} has no bandpass, and other maps "
                "have. Choose maps of one kind."
            )
        bands = []
        for name, tracer in zip(names, tracers, strict=True):
            nu = np.ravel(tracer.nu) * self._unit(name, "nu_unit", IN_GHZ)
            bands.append(nu if len(nu) == 1 else np.column_stack([nu, tracer.bandpass]))
        return Maps(fields, bands, names=names)

    def _rows_of(self, pair: Pair) -> list[int]:
        if not self.has(pair):
            raise InputError(f"{self.path} lacks the spectrum {' x '.join(pair)}.")
        rows = self.spectra.get(pair) or self.spectra[pair[::-1]]
        return sorted(rows, key=lambda row: self.contents.data[row].tags["ell"])

    def _window(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The multipoles from 2 that have weight in a bandpower, and those weights."""
        tags = self.contents.data[row].tags
        window = tags.get("window")
        if not isinstance(window, self.sacc.BandpowerWindow) or np.any(window.values % 1):
            raise InputError(
                f"{self.path}: every bandpower needs a BandpowerWindow over whole multipoles."
            )
        weight = window.weight[:, int(tags["window_ind"])]
        counts = (window.values >= 2) & (weight != 0)
        return window.values[counts].astype(int), weight[counts]

    def _tracer(self, name: str) -> Any:
        return self.contents.tracers[name.rpartition("_")[0]]

    def _unit(self, name: str, attribute: str, known: dict[str, float]) -> float:
        unit = str(getattr(self._tracer(name), attribute, "none"))
        if unit.lower() not in known:
            raise InputError(
                f"{self.path}: the {attribute} of {name} is {unit!r}. Convert it to one of "
                f"{', '.join(known)}."
            )
        return known[unit.lower()]
