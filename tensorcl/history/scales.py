"""The history that the paper's three scales describe, and the scales of a cosmology."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.table import Column, History, ln_times, look_up
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.scales import Scales

# Over this share of tau_R, the Gaussian shape has the opacity of a real plasma. Its visibility is
# then many widths away.
_PLASMA_UNTIL = 0.25


def measure(history: History) -> dict[str, Array]:
    """The parameters of `Scales` that a history has."""
    tau_R, delta_tau_R = history.last_scattering()
    return {
        "tau_0": history.tau_0,
        "tau_R": tau_R,
        "delta_tau_R": delta_tau_R,
        "tau_eq": history.equality(),
        "f_nu": history.f_nu[0] / history.radiation[0],
    }


def _two_fluids(t: Float[ArrayLike, " n"], t_eq: Scalar) -> tuple[Column, Column, Column]:
    """ln a, tau a'/a and radiation's share, for a = a_eq eta (eta + 2) (the paper's appendix B)."""
    eta, today = (np.sqrt(2) - 1) * jnp.asarray(t) / t_eq, (np.sqrt(2) - 1) / t_eq
    ln_a = jnp.log(eta * (eta + 2) / (today * (today + 2)))
    return ln_a, 2 * (eta + 1) / (eta + 2), 1 / (1 + eta) ** 2


def _paper_opacity(scales: Scales, t: np.ndarray) -> Column:
    """tau kappa' for the paper's two shapes (section 5)."""
    tau = jnp.asarray(scales.tau_0 * t)
    if scales.shape == "exponential":  # kappa = exp(-(tau - tau_R) / delta_tau_R)
        return tau / scales.delta_tau_R * jnp.exp((scales.tau_R - tau) / scales.delta_tau_R)
    # The Gaussian has unit area and the height 1 / (e delta_tau_R); kappa' = g / Int g.
    sigma = np.e / np.sqrt(2 * np.pi) * scales.delta_tau_R
    z = (tau - scales.tau_R) / sigma
    hazard = jnp.exp(-(z**2) / 2 - jax.scipy.special.log_ndtr(z)) / np.sqrt(2 * np.pi)
    # That stays finite at tau = 0. While g is still negligible, add the 1/a^2 of a real plasma.
    early = tau / scales.tau_R
    return tau / sigma * hazard * (1 + jnp.exp(-((early / _PLASMA_UNTIL) ** 2)) / early**2)


def _stretched_opacity(scales: Scales, template: History, own: dict[str, Array]) -> Column:
    """The template's recombination, with its optical depth shifted and stretched about the peak."""
    x = scales.tau_0 * np.exp(template.ln_t) / scales.tau_R
    p = (own["delta_tau_R"] / own["tau_R"]) / (scales.delta_tau_R / scales.tau_R)
    # A straight line through the peak would reach the template's tau = 0 too soon or too late.
    # So, before the peak, it bends to the origin; value, slope and curvature match at the peak.
    d, after = jnp.minimum(x - 1, 0), 1 + p * jnp.maximum(x - 1, 0)
    mapped = jnp.where(x < 1, x * jnp.exp((p - 1) * d * (1 - (p + 1) * d / 2)), after)
    log_slope = jnp.where(x < 1, 1 + x * (p - 1) * (1 - (p + 1) * d), p * x / after)
    ln_t = jnp.log(mapped * own["tau_R"] / own["tau_0"])
    ln_t = jnp.clip(ln_t, template.ln_t[0], 0)
    return log_slope * jnp.exp(look_up(jnp.log(template.recombination), ln_t))


def _from_template(scales: Scales, template: History) -> History:
    own, t = measure(template), np.exp(template.ln_t)
    t_eq, own_t_eq = scales.tau_eq / scales.tau_0, own["tau_eq"] / own["tau_0"]
    ln_a, hubble, radiation = _two_fluids(t, t_eq)
    own_ln_a, own_hubble, own_radiation = _two_fluids(t, own_t_eq)
    # Dark energy and neutrino mass make the template depart from two fluids, late. The departure
    # is kept as a function of t; that of the radiation's share is pinned to 1 at equality.
    neutrinos = template.f_nu / own["f_nu"] * scales.f_nu
    rest = (1 - scales.f_nu) / (1 - own["f_nu"])
    total = neutrinos + rest * (template.radiation - template.f_nu)
    factor = radiation / own_radiation / look_up(total / own_radiation, jnp.log(t_eq))
    return template._replace(
        tau_0=jnp.asarray(scales.tau_0, float),
        ln_a=template.ln_a + ln_a - own_ln_a,
        hubble=template.hubble + hubble - own_hubble,
        f_nu=factor * neutrinos,
        f_gamma=factor * rest * template.f_gamma,
        radiation=factor * total,
        recombination=_stretched_opacity(scales, template, own),
    )


def scaled_history(scales: Scales, refinement: int, template: History | None = None) -> History:
    """In the paper's shapes, or in those of `template`, the history of `scales.cosmology`."""
    if template is not None:
        return _from_template(scales, template)
    t = np.exp(ln_times(refinement))
    ln_a, hubble, radiation = _two_fluids(t, scales.tau_eq / scales.tau_0)
    return History(
        tau_0=jnp.asarray(scales.tau_0, float),
        temperature=jnp.asarray((scales.cosmology or Cosmology).TCMB),
        ln_a=ln_a,
        hubble=hubble,
        f_nu=scales.f_nu * radiation,
        f_gamma=(1 - scales.f_nu) * radiation,
        recombination=_paper_opacity(scales, t),
        reionisation=jnp.zeros(len(t)),
        dark_energy=jnp.zeros(len(t)),
        radiation=radiation,
        neutrino_speed=jnp.ones(len(t)),
    )
