"""A set of observed maps, and the cross-spectra that the sky model predicts for them."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.sky.foregrounds import (
    ELL_PIVOT,
    Foregrounds,
    cmb_emission,
    correlation,
    root,
)
from tensorcl.inference.sky.model import Components, Sky, components
from tensorcl.parameters.base import Limit

FIELDS = ("T", "E", "B")
FREQUENCY_RANGE = (1.0, 3000.0)  # GHz
SHIFTED_BANDS = (95, 150, 220)


class Maps(eqx.Module):
    """Maps of T, E or B in muK_CMB, each through one band. T maps have no foregrounds.

    Args:
        fields: One letter for each map, such as "BBB".
        bands: For each map, a frequency in GHz, or a bandpass: rows of frequency and response
            to a source of uniform spectral radiance. Without bands, maps hold the CMB alone.
        names: A name for each map.
        delensing: The fraction of the lensing B-mode power that has been removed.
        dust_pivot: The frequency at which the dust amplitude is defined, in GHz.
        sync_pivot: The same for synchrotron.
        dust_decorrelation: The two frequencies between which `delta_dust` is defined, and the
            power of l/80 with which decorrelation grows.
        sync_decorrelation: The same for `delta_sync`.
        aberration: c in C_l + c l dC_l/dl, which corrects the CMB for our motion.
    """

    fields: tuple[str, ...] = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    frequency: Float[Array, "map nu"] | None
    weight: Float[Array, "map nu"] | None
    # Held as arrays, these are arguments of compiled programs, and new values reuse them.
    delensing: Float[np.ndarray, ""]
    dust_pivot: Float[np.ndarray, ""]
    sync_pivot: Float[np.ndarray, ""]
    dust_decorrelation: Float[np.ndarray, " 3"]
    sync_decorrelation: Float[np.ndarray, " 3"]
    aberration: float = eqx.field(static=True)

    def __init__(
        self,
        fields: Sequence[str],
        bands: Sequence[Any] | None = None,
        *,
        names: Sequence[str] | None = None,
        delensing: float = 0.0,
        dust_pivot: float = 353.0,
        sync_pivot: float = 23.0,
        dust_decorrelation: tuple[float, float, float] = (217.0, 353.0, 1.0),
        sync_decorrelation: tuple[float, float, float] = (22.0, 33.0, 1.0),
        aberration: float = 0.0,
    ) -> None:
        for field in fields:
            if field not in FIELDS:
                raise unknown_name("field", field, FIELDS)
        if not fields or any(len(x) != len(fields) for x in (bands, names) if x is not None):
            raise InputError("Give at least one field, and as many bands and names as fields.")
        Limit("delensing", delensing, 0.0, 1.0).check()
        self.fields = tuple(fields)
        self.names = tuple(names or (f"{field}[{i}]" for i, field in enumerate(fields)))
        self.frequency, self.weight = (None, None) if bands is None else _stack(bands)
        self.delensing, self.aberration = np.array(delensing, float), float(aberration)
        self.dust_pivot = _frequencies("The pivot of dust", dust_pivot)
        self.sync_pivot = _frequencies("The pivot of synchrotron", sync_pivot)
        self.dust_decorrelation = _decorrelation("dust", dust_decorrelation)
        self.sync_decorrelation = _decorrelation("synchrotron", sync_decorrelation)

    def spectra(self, sky: Sky, lmax: int) -> Float[Array, "ell map map"]:
        """D_l between every two maps, in muK^2 and without noise. The first index is l."""
        signal = all_spectra(self, components(sky, lmax), 2, lmax)
        return jnp.pad(signal, ((2, 0), (0, 0), (0, 0)))


@jax.jit(static_argnums=(2, 3))
def all_spectra(maps: Maps, sky: Components, lmin: int, lmax: int) -> Float[Array, "ell map map"]:
    """D_l between every two maps."""
    count = len(maps.fields)
    first, second = np.indices((count, count)).reshape(2, -1)
    return pair_spectra(maps, sky, first, second, lmin, lmax).T.reshape(-1, count, count)


def pair_spectra(
    maps: Maps,
    sky: Components,
    first: Int[Array | np.ndarray, " pair"],
    second: Int[Array | np.ndarray, " pair"],
    lmin: int,
    lmax: int,
) -> Float[Array, "pair ell"]:
    """D_l between the maps `first` and `second`, in muK^2."""
    foregrounds = sky.foregrounds
    ell = jnp.arange(lmin, lmax + 1, dtype=float)
    field = jnp.array([FIELDS.index(field) for field in maps.fields])

    total = sky.cmb(maps.delensing)[field[first], field[second], lmin : lmax + 1]
    if maps.aberration:
        slope = jnp.gradient(total / (ell * (ell + 1)), axis=1)[:, 1:-1]  # type: ignore[call-overload]
        total += maps.aberration * ell**2 * (ell + 1) * jnp.pad(slope, ((0, 0), (1, 1)), "edge")
    if maps.frequency is not None:
        polarised = (field[first] == field[second]) & (field[first] > 0)
        total += polarised[:, None] * _galaxy(maps, foregrounds, first, second, ell / ELL_PIVOT)
    return total * foregrounds.nan_unless_in_range() / foregrounds.calibration**2


def _galaxy(
    maps: Maps, p: Foregrounds, i: Any, j: Any, x: Float[Array, " ell"]
) -> Float[Array, "pair ell"]:
    """Dust and synchrotron between bands i and j at x = l/80 (arXiv:1810.05216), in muK^2:

    D_l = A_d f_d^i f_d^j Delta_d x^alpha_d + A_s f_s^i f_s^j Delta_s x^alpha_s
        + epsilon sqrt(A_d A_s) (f_d^i f_s^j + f_s^i f_d^j) x^((alpha_d + alpha_s)/2),

    where Delta = delta^(x^power ln^2(nu_i/nu_j) / ln^2(nu_1/nu_2)).
    """
    nu, weight = jnp.asarray(maps.frequency), jnp.asarray(maps.weight)
    centre = jnp.sum(weight * nu, axis=1)
    shifted = centre * (1 + jnp.array([_band_error(name, p) for name in maps.names]))
    is_e = np.array(maps.fields) == "E"

    def scaling(emission: Callable[[Any], Array], pivot: Any) -> Float[Array, " map"]:
        """f: the band's response to the emission, over its response to the CMB."""

        def temperature(frequency: Any) -> Array:
            return emission(frequency) / cmb_emission(frequency)

        band = jnp.sum(weight * emission(nu), axis=1) / jnp.sum(weight * cmb_emission(nu), axis=1)
        return band / temperature(pivot) * temperature(shifted) / temperature(centre)

    def coherence(delta: Any, nu_1: Any, nu_2: Any, power: Any) -> Float[Array, "pair ell"]:
        distance = (jnp.log(shifted[i] / shifted[j]) / jnp.log(nu_1 / nu_2)) ** 2
        return correlation(delta, jnp.outer(distance, x**power))

    dust = scaling(p.dust_emission, maps.dust_pivot) * jnp.where(is_e, root(p.EEtoBB_dust), 1)
    sync = scaling(p.sync_emission, maps.sync_pivot) * jnp.where(is_e, root(p.EEtoBB_sync), 1)
    dust_power = jnp.outer(dust[i] * dust[j], p.BBdust * x**p.BBalphadust)
    sync_power = jnp.outer(sync[i] * sync[j], p.BBsync * x**p.BBalphasync)
    shared_power = jnp.outer(
        dust[i] * sync[j] + sync[i] * dust[j],
        p.BBdustsynccorr * root(p.BBdust * p.BBsync) * x ** ((p.BBalphadust + p.BBalphasync) / 2),
    )
    return (
        dust_power * coherence(p.delta_dust, *maps.dust_decorrelation)
        + sync_power * coherence(p.delta_sync, *maps.sync_decorrelation)
        + shared_power
    )


def _band_error(name: str, foregrounds: Foregrounds) -> Any:
    for band in SHIFTED_BANDS:
        if band in map(int, re.findall(r"\d+", name)):
            return foregrounds.gamma_corr + getattr(foregrounds, f"gamma_{band}")
    return 0.0


def _frequencies(name: str, value: Any) -> np.ndarray:
    Limit(name, value, *FREQUENCY_RANGE, "Frequencies are in GHz.").check()
    return np.array(value, float)


def _decorrelation(kind: str, rule: tuple[float, float, float]) -> Float[np.ndarray, " 3"]:
    if len(rule) != 3 or rule[0] == rule[1]:
        raise InputError(
            f"The decorrelation of {kind} needs two different frequencies and a power, not {rule}."
        )
    return np.append(_frequencies(f"A pivot of {kind}'s decorrelation", rule[:2]), rule[2])


def _stack(bands: Sequence[Any]) -> tuple[Float[Array, "map nu"], Float[Array, "map nu"]]:
    """Frequencies and weights of all the bands, padded to one length."""
    rules = [band_weights(band) for band in bands]
    size = max(len(nu) for nu, _ in rules)
    frequency = [np.pad(nu, (0, size - len(nu)), "edge") for nu, _ in rules]
    weight = [np.pad(weight, (0, size - len(weight))) for _, weight in rules]
    return jnp.asarray(np.array(frequency)), jnp.asarray(np.array(weight))


def band_weights(band: Any) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of a band, and the weights that average over it."""
    band = np.asarray(band, float)
    if band.size == 1:
        return _frequencies("frequency", band.reshape(1)), np.ones(1)
    if band.ndim != 2 or band.shape[1] != 2 or len(band) < 2:
        raise InputError("A bandpass needs at least two rows, of frequency in GHz and response.")
    nu, response = band[np.argsort(band[:, 0], kind="stable")].T
    weight = response * np.gradient(nu)
    if not weight.sum() > 0:
        raise InputError("The response of a bandpass must have a positive integral.")
    nu, weight = nu[nu > 0], weight[nu > 0] / weight.sum()
    _frequencies("The band's centre", weight @ nu)
    return nu, weight
