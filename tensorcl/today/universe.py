"""The universe from before the electroweak transition to today, against ln(a).

A `History` starts near z = 1e8. Before then, the plasma of the Standard Model sets the expansion:
its entropy g_s (a T)^3 is constant, so a^4 rho goes as g_rho / g_s^(4/3).
"""

import functools
from importlib import resources
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.history import constants as si
from tensorcl.history.table import History
from tensorcl.numerics.monotone import monotone_cubic

Column: TypeAlias = Float[Array, " rows"]

# The first row is at 1e20 GeV, where a wave of 1e9 Hz is far outside the horizon. Rows are 3%
# apart, so several span recombination, and the QCD transition.
LN_A, LN_A_STEP = np.linspace(-76.0, 0.0, 2433, retstep=True)

_GEV = 1e9 * si.EV / si.K_B  # in K
_PHOTONS, _NEUTRINOS = 2.0, 7 / 8 * 6  # degrees of freedom, in equilibrium
# Weak interactions relax the neutrinos' stress at the rate H (T / T_dec)^3. The damping sets in
# over a decade of frequency, near 3e-11 Hz, which moves in proportion to this temperature.
_DECOUPLING = 1.5e-3  # GeV
# Scattering feeds a quarter of the photons' stress back, through their quadrupole and their
# polarisation: in tight coupling it is -4 h' / (45 kappa') and not -h' / (15 kappa').
_RELAXED_BY_SCATTERING = 0.75


class Universe(NamedTuple):
    """Columns at `LN_A`. The pairs are for neutrinos and then photons."""

    hubble: Column  # a'/a, in 1/Mpc
    dark_energy: Column
    share: Float[Array, "rows 2"]  # the coupling f of each
    speed: Float[Array, "rows 2"]
    collisions: Float[Array, "rows 2"]  # the rate at which its stress relaxes, in 1/Mpc


@functools.cache
def degrees_of_freedom() -> Float[np.ndarray, "3 temperatures"]:
    """T in GeV, g_rho and g_s of the Standard Model (Saikawa & Shirai, arXiv:1803.01038)."""
    with resources.files(__package__).joinpath("degrees_of_freedom.txt").open() as file:
        return np.loadtxt(file, unpack=True)


def _plasma(history: History) -> tuple[Column, Column, Column]:
    """a^4 rho of the plasma and of its neutrinos, over that of today's photons; and T in GeV.

    Neutrinos beyond or short of the Standard Model's share its history: they decouple with them.
    """
    T, g_rho, g_s = degrees_of_freedom()
    entropy = np.minimum((1 - _PHOTONS / g_s[0]) * g_s, _NEUTRINOS)  # constant once decoupled
    energy = _NEUTRINOS * (entropy / _NEUTRINOS) ** (4 / 3)
    species = history.f_nu[0] / history.f_gamma[0] * _PHOTONS / energy[0]  # over the standard
    all_rho, all_s = g_rho + (species - 1) * energy, g_s + (species - 1) * entropy
    heating = (all_s[0] / all_s) ** (1 / 3)  # a T over today's
    ln_a = jnp.log(history.temperature * heating / (T * _GEV))

    def at_rows(column: Array) -> Column:
        return monotone_cubic(ln_a[::-1], column[::-1], LN_A)

    plasma, neutrinos = (at_rows(g * heating**4 / _PHOTONS) for g in (all_rho, species * energy))
    return plasma, neutrinos, history.temperature / _GEV * at_rows(heating) / np.exp(LN_A)


def universe_of(history: History, switches: Array) -> Universe:
    """`history`, and what came before. A species whose switch is false exerts no stress."""
    tau, a = history.tau_0 * np.exp(history.ln_t), jnp.exp(history.ln_a)
    # Times these powers of a, the columns are constant before the history starts.
    steady = [a * history.hubble / tau, a**2 * history.opacity / tau, history.dark_energy]
    steady += [history.f_nu, history.f_gamma, history.neutrino_speed]
    resample = jax.vmap(lambda column: monotone_cubic(history.ln_a, column, LN_A))
    a2_hubble, a2_opacity, dark_energy, f_nu, f_gamma, speed = resample(jnp.stack(steady))

    plasma, neutrinos, T = _plasma(history)
    first = history.f_gamma[0]
    density = 1 + first * (plasma - plasma[-1])  # over what it would be with today's species
    hubble = a2_hubble * jnp.sqrt(density) / np.exp(LN_A)
    f_nu = (f_nu + first * (neutrinos - neutrinos[-1])) / density
    collisions = [
        hubble * (T / _DECOUPLING) ** 3,
        _RELAXED_BY_SCATTERING * a2_opacity / np.exp(2 * LN_A),
    ]
    return Universe(
        hubble=hubble,
        dark_energy=dark_energy,
        share=jnp.stack([f_nu, f_gamma / density], axis=1) * switches[None],
        speed=jnp.stack([speed, jnp.ones_like(speed)], axis=1),
        collisions=jnp.stack(collisions, axis=1),
    )
