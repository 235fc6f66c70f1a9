"""How the waves travel, in general relativity or beyond it."""

import functools
import logging
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import Parameters
from tensorcl.parameters.declarations import choice, number
from tensorcl.parameters.limits import Limit, Scalar, is_traced

INVERSE_MPC = 6.39493e-30  # hbar c / Mpc, in eV
SLOWEST, FASTEST = 0.3, 2.0
_FRICTIONS = (-1.0, 3.0)
_LN_A_OF_M2_INI = np.log(1e-14)  # as in hi_class

# A user's function of a is checked at these ln(a). It may bend this much in a unit of ln(a): enough
# for a smooth step over a third of an e-fold, which the time steps still follow.
_LN_A, _LN_A_STEP = np.linspace(np.log(1e-9), 0, 1000, retstep=True)
_SHARPEST_BEND = 20.0


class Law(NamedTuple):
    """The coefficients of the wave equation along an expansion history."""

    speed_squared: Float[Array, " n"]  # c_T^2
    friction: Float[Array, " n"]  # alpha_M
    mass: Float[Array, " n"]  # a m_g, in 1/Mpc
    coupling: Float[Array, " n"]  # the factor on the anisotropic stress
    ln_m2: Float[Array, " n"]  # ln(M^2) = Int alpha_M d ln(a), from a = 1e-14


class Propagation(Parameters):
    """The wave equation. The defaults are general relativity. With H = a'/a,

        h'' + (2 + alpha_M) H h' + (c_T^2 k^2 + a^2 m_g^2) h
            = 24 H^2 (f_nu Pi_nu + f_gamma Pi_gamma).

    The background, and the streaming of photons and neutrinos, do not change.

    Attributes:
        c_T: Speed of the waves over that of light: a number, or a JAX function of a.
        alpha_M: Extra friction, d ln(M^2) / d ln(a) for a running Planck mass M: the same.
        m_g: Mass of the graviton, in eV.
        evolution: How numbers for `c_T` and `alpha_M` act. With f = 1 ("constant"), Omega_DE(a)
            ("omega_de") or a ("scale_factor"), the friction is alpha_M f and the squared speed is
            1 + (c_T^2 - 1) f.
        k_min: With a mass, P_t is cut off below this wavenumber in 1/Mpc, by the factor
            k^4 / (k^4 + k_min^4). The quadrupoles of T and E depend on it.
        M2_ini: If given, the stress is divided by M^2, which has this value at a = 1e-14, as in
            hi_class.
    """

    c_T: Scalar | Callable = number(1.0, (SLOWEST, FASTEST), label="c_T", or_function=True)
    alpha_M: Scalar | Callable = number(0.0, _FRICTIONS, label=r"\alpha_M", or_function=True)
    m_g: Scalar = number(0.0, (0.0, 1e-28), unit="eV", label="m_g", example=3e-31)
    evolution: Literal["constant", "omega_de", "scale_factor"] = choice(
        "constant", ("constant", "omega_de", "scale_factor"), kw_only=True
    )
    k_min: Scalar = number(
        1e-6, (1e-8, 1e-4), unit="1/Mpc", label=r"k_\mathrm{min}", off_with=("m_g",), kw_only=True
    )
    M2_ini: Scalar | None = number(
        None, (0.25, 100.0), label=r"M^2_\mathrm{ini}", example=1.5, kw_only=True
    )

    def along(self, ln_a: Float[ArrayLike, " n"], dark_energy: Float[ArrayLike, " n"]) -> Law:
        """The coefficients at rising and closely spaced ln(a), where Omega_DE is `dark_energy`."""
        ln_a = jnp.asarray(ln_a)
        a, one = jnp.exp(ln_a), jnp.ones_like(ln_a)
        shapes = {"constant": one, "omega_de": jnp.asarray(dark_energy), "scale_factor": a}
        f = shapes[self.evolution]
        c_T, alpha_M = self.c_T, self.alpha_M
        speed_squared = one * c_T(a) ** 2 if callable(c_T) else one + (c_T**2 - 1) * f
        friction = one * alpha_M(a) if callable(alpha_M) else alpha_M * f

        earlier = jnp.append(friction[0], friction[:-1])
        ln_m2 = jnp.cumsum((earlier + friction) / 2 * jnp.diff(ln_a, prepend=_LN_A_OF_M2_INI))
        coupling = one if self.M2_ini is None else jnp.exp(-ln_m2) / self.M2_ini
        return Law(speed_squared, friction, a * self.m_g / INVERSE_MPC, coupling, ln_m2)

    def low_k_cut(self, k: Float[Array, "*k"]) -> Float[Array, "*k"]:
        """The factor on P_t(k) that `k_min` describes."""
        return jnp.where(self.m_g > 0, 1 / (1 + (self.k_min / k) ** 4), 1.0)

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        for name, span in (("c_T", (SLOWEST, FASTEST)), ("alpha_M", _FRICTIONS)):
            if callable(function := getattr(self, name)):
                values = jnp.broadcast_to(function(jnp.exp(_LN_A)), _LN_A.shape)
                yield Limit(f"{name}(a)", values, *span)
                bend = jnp.diff(values, 2) / _LN_A_STEP**2
                advice = "The time steps would not follow so sudden a change. Make it smoother."
                yield Limit(
                    f"d^2 {name} / d ln(a)^2", bend, -_SHARPEST_BEND, _SHARPEST_BEND, advice
                )
        if self.M2_ini is not None:
            advice = "Gravity would be too strong. Leave out M2_ini, or raise alpha_M."
            yield Limit("1 / M^2", self.along(_LN_A, 0 * _LN_A).coupling, 0.0, 12.0, advice)


def is_modified(propagation: Propagation | None) -> bool:
    """False if the waves are certain to obey general relativity. A traced value may be anything."""
    if propagation is None:
        return False
    if not isinstance(propagation, Propagation):
        raise InputError(f"propagation must be a Propagation, not {type(propagation).__name__}.")
    usual = ((propagation.c_T, 1), (propagation.alpha_M, 0), (propagation.m_g, 0))
    differs = any(callable(x) or is_traced(x) or np.any(x != default) for x, default in usual)
    return differs or propagation.M2_ini is not None


def note_the_cut(propagation: Propagation) -> None:
    """Tell the user of a massive wave, once for each `k_min`, that it decides the quadrupole."""
    m_g, k_min = propagation.m_g, propagation.k_min
    if not is_traced(k_min) and (not is_traced(m_g) and m_g > 0):
        _log_the_cut(float(k_min))


@functools.cache
def _log_the_cut(k_min: float) -> None:
    logging.getLogger("tensorcl").warning(
        "With a mass, waves oscillate even at k = 0, so TT, EE and TE at l = 2 depend on the "
        "lowest k. P_t is cut off below k_min = %g /Mpc, which you can move.",
        k_min,
    )
