"""An experiment's channels, its noise, and mock data from it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.checks import LARGEST_SEED, check_count
from tensorcl.inference.experiments.presets import PRESETS
from tensorcl.inference.likelihoods.full_sky import FullSky
from tensorcl.inference.sky.maps import FIELDS, FREQUENCY_RANGE, Maps, all_spectra
from tensorcl.inference.sky.model import Sky, components
from tensorcl.parameters.base import Limit, as_number
from tensorcl.parameters.precision import LARGEST_LMAX

ARCMIN = np.pi / 180 / 60
MAX_CHANNELS = 64
MAX_SPECTRA = (
    2e7  # multipoles times maps squared: a forecast holds several copies for each parameter
)
MAX_BEAM_EXPONENT = 200.0  # a channel has no weight long before this; more could overflow
COLUMNS = {
    "frequency": FREQUENCY_RANGE,
    "beam": (0.0, 1200.0),
    "depth": (0.0, 1e6),
    "l_knee": (0.0, 1e4),
    "alpha": (-10.0, 0.0),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Instrument:
    """An experiment. The first five attributes have a value for each channel, or one for all.

    Attributes:
        frequency: In GHz. Bands are delta functions.
        beam: FWHM of the Gaussian beam, in arcmin.
        depth: White noise in polarisation, in muK arcmin. T is deeper by sqrt(2).
        l_knee: The multipole at which 1/f noise equals white noise; 0 for none.
        alpha: The slope of the 1/f noise, which is negative.
        f_sky: The fraction of the sky that is used.
        lmin: The first multipole that is used.
        lmax: The last.
        delensing: The fraction of the lensing B-mode power that is removed.
        fields: "B" for BB alone, "TEB" for all six spectra, or any other choice of letters.
    """

    frequency: float | Sequence[float]
    beam: float | Sequence[float]
    depth: float | Sequence[float]
    l_knee: float | Sequence[float] = 0.0
    alpha: float | Sequence[float] = 0.0
    f_sky: float
    lmin: int = 2
    lmax: int
    delensing: float = 0.0
    fields: str = "B"

    def __post_init__(self) -> None:
        count = np.size(self.frequency)
        Limit("The number of channels", count, 1, MAX_CHANNELS).check()
        for name, span in COLUMNS.items():
            column = np.asarray(as_number(name, getattr(self, name)))
            if column.shape not in ((), (count,)):
                raise InputError(f"{name} has {column.size} values, for {count} frequencies.")
            Limit(name, column, *span).check()
            object.__setattr__(self, name, tuple(np.broadcast_to(column, count).tolist()))
        if np.any(np.not_equal(self.l_knee, 0) & np.equal(self.alpha, 0)):
            raise InputError("A channel with an l_knee needs alpha, the slope of its 1/f noise.")
        if np.count_nonzero(self.depth) < count - 1:
            raise InputError("At most one channel may have a depth of 0: use one, or add noise.")
        for name in ("lmin", "lmax"):
            if as_number(name, value := getattr(self, name)) % 1 != 0:
                raise InputError(f"{name} must be a whole number, not {value}.")
            object.__setattr__(self, name, int(value))
        Limit("lmin", self.lmin, 2, LARGEST_LMAX).check()
        Limit("lmax", self.lmax, self.lmin, LARGEST_LMAX).check()
        Limit("f_sky", as_number("f_sky", self.f_sky), 1e-6, 1.0).check()
        Limit("delensing", as_number("delensing", self.delensing), 0.0, 1.0).check()
        if not self.fields or len(set(self.fields) & set(FIELDS)) != len(self.fields):
            raise InputError(f"fields takes T, E and B, each at most once, not {self.fields!r}.")
        maps, multipoles = count * len(self.fields), self.lmax - self.lmin + 1
        if multipoles * maps**2 > MAX_SPECTRA:
            raise InputError(
                f"{maps} maps at {multipoles} multipoles would need too much memory. Use fewer "
                f"channels or fields, or at most {MAX_SPECTRA // maps**2:.0f} multipoles."
            )

    @classmethod
    def preset(cls, name: str) -> Self:
        """A planned experiment: "so_sat", "litebird" or "pico"."""
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        return cls(**PRESETS[name])

    def replace(self, **changes: Any) -> Self:
        """A copy with the named attributes changed."""
        for name in changes:
            if name not in vars(self):
                raise unknown_name("instrument attribute", name, vars(self))
        return dataclasses.replace(self, **changes)

    def maps(self) -> Maps:
        """A map for each field and channel, in that order."""
        fields, bands = zip(
            *((f, nu) for f in self.fields for nu in np.ravel(self.frequency)), strict=True
        )
        names = [f"{nu:g}_{field}" for field, nu in zip(fields, bands, strict=True)]
        return Maps(fields, bands, names=names, delensing=self.delensing)

    def noise(self) -> Float[np.ndarray, "ell map map"]:
        """D_l of the noise from `lmin` to `lmax`, in muK^2, with the beam divided out.

        N_l = depth^2 (1 + (l/l_knee)^alpha) exp(l (l + 1) beam^2 / (8 ln 2)), in radians.
        """
        ell = np.arange(self.lmin, self.lmax + 1.0)[:, None]
        beam, depth = ARCMIN * np.array([self.beam, self.depth])
        knee, alpha = np.array([self.l_knee, self.alpha])
        red = np.where(knee > 0, (knee / ell) ** -alpha, 0.0)
        exponent = np.minimum(ell * (ell + 1) * beam**2 / (8 * np.log(2)), MAX_BEAM_EXPONENT)
        power = ell * (ell + 1) / (2 * np.pi) * depth**2 * (1 + red) * np.exp(exponent)
        diagonal = np.hstack([power / 2 if field == "T" else power for field in self.fields])
        return diagonal[:, :, None] * np.eye(diagonal.shape[1])

    def mock(self, sky: Sky, seed: int | None = None) -> FullSky:
        """The likelihood of simulated data.

        With a seed, each l is measured from (2l + 1) f_sky Gaussian modes of sky and noise,
        rounded to a whole number, at least 1. Without one, the data are their expectation.
        """
        if seed is not None:
            check_count("seed", seed, 0, LARGEST_SEED)
        maps, noise = self.maps(), self.noise()
        signal = all_spectra(maps, components(sky, self.lmax), self.lmin, self.lmax)
        expected = np.asarray(signal) + noise
        try:
            factor = np.linalg.cholesky(expected)
        except np.linalg.LinAlgError:
            raise InputError("Sky plus noise must have positive power at every l.") from None
        if seed is None:
            return FullSky(maps, expected, noise, self.f_sky, self.lmin)
        all_modes = 2 * np.arange(self.lmin, self.lmax + 1) + 1
        modes = np.maximum(np.rint(all_modes * self.f_sky), 1)
        draw = factor @ _bartlett(np.random.default_rng(seed), modes, len(maps.fields))
        observed = draw @ draw.mT / modes[:, None, None]
        return FullSky(maps, observed, noise, modes / all_modes, self.lmin)


def _bartlett(rng: np.random.Generator, modes: np.ndarray, size: int) -> np.ndarray:
    """A such that A A^T is distributed as Sum z z^T over `modes` unit normal vectors z.

    This is Bartlett's decomposition of the Wishart distribution: A is lower triangular, with
    unit normals below the diagonal, A_jj^2 ~ chi^2(modes - j), and no column past `modes`.
    """
    freedom = modes[:, None] - np.arange(size)
    diagonal = np.sqrt(rng.chisquare(np.maximum(freedom, 1)))
    below = np.tril(rng.standard_normal((len(modes), size, size)), -1)
    return (below + diagonal[:, None, :] * np.eye(size)) * (freedom > 0)[:, None, :]
