"""From the parameters that CAMB and CLASS accept to those of `Cosmology`."""

import functools
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy.optimize import brentq

from tensorcl.errors import InputError
from tensorcl.history import constants as si
from tensorcl.history import reionisation
from tensorcl.history.expansion import MASSIVE_NEFF, NEUTRINO_OVER_PHOTON, Expansion
from tensorcl.history.table import look_up
from tensorcl.history.thermal import thermal_history
from tensorcl.io.peers.dialect import Settings
from tensorcl.io.text.ini import Entry
from tensorcl.numerics.roots import newton
from tensorcl.parameters.cosmology import Cosmology

# The three acoustic angles r_s / D_M differ in the moment that they take for last scattering.
Angle = Literal["cosmomc", "unit optical depth", "visibility peak"]

STANDARD_TEMPERATURE = (4 / 11) ** (1 / 3)  # of neutrinos, in units of TCMB
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


class Species(NamedTuple):
    """A massive neutrino: its share of Neff, and its Omega h^2 today."""

    neff: float
    density: float


def photon_density(TCMB: float) -> float:
    """Omega h^2 of photons."""
    return float(Expansion(Cosmology()).photons * (TCMB / Cosmology.TCMB) ** 4)


def massless_density(neff: float, TCMB: float) -> float:
    """Omega h^2 of massless neutrinos."""
    return neff * NEUTRINO_OVER_PHOTON * photon_density(TCMB)


def thermal_species(mass: float, temperature: float, TCMB: float) -> Species:
    """A Fermi-Dirac relic of `mass` in eV, whose `temperature` is in units of TCMB."""
    neff = (temperature / STANDARD_TEMPERATURE) ** 4
    q = 20 * (_NODES + 1)  # momentum over temperature
    number = _WEIGHTS * q**2 / (np.exp(q) + 1)
    energy = np.hypot(q, mass * si.EV / (si.K_B * temperature * TCMB))
    return Species(neff, massless_density(neff, TCMB) * float(number @ energy / (number @ q)))


def our_species(mnu: float, Neff: float, TCMB: float) -> Species:
    """The massive species of a `Cosmology`."""
    return thermal_species(mnu, STANDARD_TEMPERATURE * min(Neff, MASSIVE_NEFF) ** 0.25, TCMB)


def neutrino_mass(
    settings: Settings, species: Sequence[Species], Neff: float, TCMB: float
) -> float:
    """The mnu of the one species that has the density of all of these today."""
    massive = [s for s in species if s.density > 1.01 * massless_density(s.neff, TCMB)]
    if not massive:
        return 0.0
    largest = Cosmology.RANGES["mnu"][1]
    heaviest, density = our_species(largest, Neff, TCMB), sum(s.density for s in massive)
    coldest = max(s.density / s.neff for s in massive)
    if density > heaviest.density or coldest > 1.1 * heaviest.density / heaviest.neff:
        raise InputError(
            f"{settings.path}: tensorcl has no heavy or sterile neutrinos. Their masses may add "
            f"up to {largest} eV, at about the standard temperature."
        )
    if density <= our_species(0.0, Neff, TCMB).density:
        return 0.0
    mnu = brentq(lambda m: our_species(m, Neff, TCMB).density - density, 0.0, largest)
    if abs(sum(s.neff for s in massive) / heaviest.neff - 1) > 0.05:
        settings.note(
            f"The massive neutrinos are taken as one species of {mnu:.4g} eV, with the same "
            "density and Neff. That changes the spectra by up to 0.3%."
        )
    return float(f"{mnu:.10g}")


def bbn_helium(ombh2: float, Neff: float) -> float:
    """YHe from nucleosynthesis.

    A least-squares fit to CLASS's table sBBN_2025.dat (from PArthENoPE 3.0), good to 2e-4 for
    Neff above 1.05.
    """
    x, n = np.log(ombh2 / 0.0224), Neff - 3.046
    if ombh2 > 0.0329 or n > 3:
        raise InputError("YHe = BBN is known up to omega_b = 0.0329 and Neff = 6.046. Give YHe.")
    baryons = 9.515e-3 * x - 8.201e-4 * x**2 + 5.578e-4 * x**3
    neutrinos = (1.34155e-2 + 4.88e-5 * x) * n - 1.0023e-3 * n**2 + 7.87e-5 * n**3
    return round(float(0.2453408 + baryons + neutrinos), 12)


def depth_at_redshift(cosmology: Cosmology, z_reio: float) -> float:
    """The tau_reio of reionisation at `z_reio`."""
    return float(jax.jit(reionisation.optical_depth)(cosmology, z_reio))


def note_reionisation_widths(settings: Settings, hydrogen: str, helium: str) -> None:
    """Say what our fixed widths do to the spectra. The sizes were measured with CAMB."""
    width = settings.number(hydrogen, reionisation.WIDTH, report=False)
    if width != reionisation.WIDTH:
        _require_within(settings, hydrogen, 0.0, 1.5, reionisation.WIDTH)
        settings.note(
            f"{hydrogen} = {width:g} is NOT applied: reionisation has a width of "
            f"{reionisation.WIDTH} in tensorcl. Below l = 50, EE and BB differ from "
            f"{settings.dialect.name}'s by up to about {2.6 * abs(width**2 - 0.25):.1g}%, for "
            "tau_reio near 0.055."
        )
    _require_within(settings, helium, 0.3, 0.5, reionisation.HELIUM_WIDTH)  # within 0.05%


def _require_within(settings: Settings, key: str, low: float, high: float, ours: float) -> None:
    if (entry := settings.get(key)) and not low <= entry.number() <= high:
        raise entry.error(f"tensorcl has no such reionisation history. It needs {key} = {ours}.")


def solve_for_angle(
    cosmology_at: Callable[[float], Cosmology], angle: Angle, theta: float, entry: Entry
) -> Cosmology:
    """The cosmology, among those that `cosmology_at` gives for each H0, that has this angle."""
    low, high = Cosmology.RANGES["H0"]
    H0, slope, last = 67.0, 0.2, None  # slope is d ln(theta) / d ln(H0)
    for _ in range(30):
        cosmology = cosmology_at(H0)
        miss = np.log(float(_acoustic_angle(cosmology, angle)) / max(theta, 1e-30))
        if abs(miss) < 1e-10:
            return cosmology
        if last is not None:
            if last[0] == H0:
                break
            slope = (miss - last[1]) / np.log(H0 / last[0])
        last = H0, miss
        H0 = float(np.clip(H0 * np.exp(np.clip(-miss / slope, -0.2, 0.2)), low, high))
    scale = "100 theta, near 1.04" if angle == "visibility peak" else "theta, near 0.0104"
    raise entry.error(f"no H0 from {low:g} to {high:g} gives this angle. The key takes {scale}.")


@functools.partial(jax.jit, static_argnames="angle")
def _acoustic_angle(cosmology: Cosmology, angle: Angle) -> Float[Array, ""]:
    expansion = Expansion(cosmology)
    if angle == "cosmomc":
        a_star, baryon_load = 1 / (1 + _fitted_redshift(cosmology)), 3e4 * cosmology.ombh2
    else:
        a_star = _last_scattering(cosmology, angle)
        baryon_load = 3 * cosmology.ombh2 / (4 * expansion.photons)

    def integral(speed: Callable[[Array], ArrayLike], start: ArrayLike, end: ArrayLike) -> Array:
        """Int speed dtau between two scale factors, in the variable sqrt(a)."""
        half = (jnp.sqrt(end) - jnp.sqrt(start)) / 2
        root = jnp.sqrt(start) + half * (_NODES + 1)
        return half * _WEIGHTS @ (2 * root * speed(root**2) / expansion.a2_hubble(root**2))

    sound_horizon = integral(lambda a: (3 + 3 * baryon_load * a) ** -0.5, 0.0, a_star)
    return sound_horizon / integral(lambda a: 1.0, a_star, 1.0)


def _last_scattering(cosmology: Cosmology, angle: Angle) -> Float[Array, ""]:
    """The scale factor then. Reionisation does not count towards the optical depth."""
    history = thermal_history(cosmology).without_reionisation()
    ln_t = jnp.log(history.last_scattering()[0] / history.tau_0)
    if angle == "unit optical depth":
        depth = history.depth
        ln_t = newton(lambda ln_t: look_up(depth, ln_t) - 1, ln_t, iterations=4)
    return jnp.exp(look_up(history.ln_a, ln_t))


def _fitted_redshift(cosmology: Cosmology) -> Float[Array, ""]:
    """z of last scattering from Hu and Sugiyama's fit, which defines CosmoMC's theta."""
    c, b = cosmology, cosmology.ombh2
    massless = NEUTRINO_OVER_PHOTON * Expansion(c).photons * jnp.maximum(c.Neff - MASSIVE_NEFF, 0)
    matter = b + c.omch2 + jnp.where(c.mnu > 0, Expansion(c).neutrinos(1.0)[0] - massless, 0)
    g1, g2 = 0.0783 * b**-0.238 / (1 + 39.5 * b**0.763), 0.560 / (1 + 21.1 * b**1.81)
    return 1048 * (1 + 0.00124 * b**-0.738) * (1 + g1 * matter**g2)
