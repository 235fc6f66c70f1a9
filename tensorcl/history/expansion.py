"""The expansion of a flat universe, as a function of the scale factor."""

import functools

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history import constants as si
from tensorcl.numerics import uniform
from tensorcl.numerics.roots import root
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.cosmology import Cosmology

NEUTRINO_OVER_PHOTON = 7 / 8 * (4 / 11) ** (4 / 3)  # energy density of one species
MASSIVE_NEFF = 3.044 / 3  # the massive species' share of Neff, as in CAMB

_MOMENTA = 14  # nodes of the integrals over a neutrino's momentum

# Conformal time is tabulated against ln(a + _A_LINEAR), in which it is smooth from a = 0 to 1.
_A_LINEAR = 1e-4
_TIME_NODES = 384


@functools.cache
def _fermi_dirac_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Laguerre rule for Int dq q^2 f(q) / (e^q + 1), scaled so that f = q gives 1."""
    momenta, weights = np.polynomial.laguerre.laggauss(count)
    weights = weights * momenta**2 / (1 + np.exp(-momenta))
    return momenta, weights / (weights @ momenta)


class Expansion(eqx.Module):
    """The Friedmann equation of a cosmology.

    Densities are a^4 rho in units of the critical density at H = 100 km/s/Mpc, so that those of
    radiation are constant.
    """

    cosmology: Cosmology
    refinement: int = eqx.field(default=1, static=True)

    @property
    def photons(self) -> Scalar:
        return si.A_RADIATION * self.cosmology.TCMB**4 / (si.CRITICAL_DENSITY * si.C**2)

    def neutrinos(self, a: Float[ArrayLike, "*n"]) -> tuple[Float[Array, "*n"], Float[Array, "*n"]]:
        """Density, and three times the pressure, of all neutrinos (Fermi-Dirac integrals)."""
        c = self.cosmology
        massive = jnp.minimum(c.Neff, MASSIVE_NEFF)
        temperature = si.K_B / si.EV * c.TCMB * (4 / 11) ** (1 / 3) * massive**0.25
        momenta, weights = _fermi_dirac_rule(_MOMENTA * self.refinement)
        momenta = momenta.reshape(-1, *[1] * np.ndim(a))  # first, so that loops run along a
        energy = jnp.sqrt(momenta**2 + (a * c.mnu / temperature) ** 2)
        species = NEUTRINO_OVER_PHOTON * self.photons
        density = c.Neff + massive * (jnp.tensordot(weights, energy, 1) - 1)
        pressure = c.Neff + massive * (jnp.tensordot(weights, momenta**2 / energy, 1) - 1)
        return species * density, species * pressure

    def matter_and_radiation(self, a: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """The density of all but dark energy."""
        c = self.cosmology
        return self.photons + self.neutrinos(a)[0] + (c.ombh2 + c.omch2) * a

    def dark_energy(self, a: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """Its density, which makes up the rest today, for w = w0 + wa (1 - a)."""
        c = self.cosmology
        ln_a = jnp.log(jnp.maximum(a, 1e-30))
        growth = jnp.exp((1 - 3 * (c.w0 + c.wa)) * ln_a - 3 * c.wa * (1 - a))
        return ((c.H0 / 100) ** 2 - self.matter_and_radiation(1.0)) * growth

    def density(self, a: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """The total density."""
        return self.matter_and_radiation(a) + self.dark_energy(a)

    def a2_hubble(self, a: Float[ArrayLike, "*n"]) -> Float[Array, "*n"]:
        """a^2 H = da/dtau, in 1/Mpc."""
        return si.H100 * si.MPC / si.C * jnp.sqrt(self.density(a))

    def scale_factor(
        self, t: Float[ArrayLike, " n"]
    ) -> tuple[Float[Array, " n"], Float[Array, ""]]:
        """a at the fractions t of the conformal age tau_0 = Int da / (a^2 H), and tau_0 in Mpc."""
        nodes = (_TIME_NODES - 1) * self.refinement + 1
        x, step = np.linspace(0, np.log1p(1 / _A_LINEAR), nodes, retstep=True)
        a = _A_LINEAR * np.expm1(x)
        tau = uniform.cumulative((a + _A_LINEAR) / self.a2_hubble(a), float(step))
        fraction = tau / tau[-1]
        guess = jnp.interp(t, fraction, np.arange(len(a), dtype=float))
        index = root(lambda i: uniform.interpolate(fraction, i) - t, guess, iterations=2)
        return _A_LINEAR * jnp.expm1(index * step), tau[-1]
