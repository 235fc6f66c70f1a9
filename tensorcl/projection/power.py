"""The integral over k."""

from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import ComputationError, InputError
from tensorcl.parameters.base import Limit, Scalar, as_float64, is_traced, require_float64
from tensorcl.parameters.primordial import Primordial, sampled
from tensorcl.projection.plan import Plan
from tensorcl.projection.projectors import Delta
from tensorcl.projection.zones import Rule
from tensorcl.results import Spectra

Products: TypeAlias = Float[Array, "n 6*l"]  # kept flat: XLA would transpose a third axis

# The integral is trusted while its lowest node, and its extrapolated end, hold no more than this.
_LARGEST_END_SHARES = np.array([1e-3, 0.05])
# TT, EE, BB, TE, TB, EB
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def products(deltas: tuple[Delta, ...]) -> tuple[Products, ...]:
    """Delta_l^X(k) Delta_l^Y(k) in each zone, in the order of `Spectra`."""
    return tuple(jnp.hstack([delta[x] * delta[y] for x, y in _PAIRS]) for delta in deltas)


def k_integral(
    k: Float[Array, " samples"],
    zones: tuple[Products, ...],
    microkelvin: Scalar,
    plan: Plan,
    primordial: Primordial,
    chirality: Scalar,
    check_low_end: bool = True,
) -> Spectra:
    """C_l^XY = (pi/4) T^2 Int dk/k P_t(k) Delta_l^X(k) Delta_l^Y(k).

    An integral that has not converged at its ends is refused, or is NaN if it is traced.
    """
    require_float64()
    chirality = as_float64("chirality", chirality)
    _chirality_limit(chirality).check()
    power = sampled(primordial, k)
    ends = plan.grid.u, np.array([check_low_end, True])
    result, shares = _integrate(zones, power, microkelvin, chirality, plan.rules, *ends)
    if not is_traced(shares):
        _check_ends(np.asarray(shares), k)
    return result


@jax.jit
def _integrate(
    zones: tuple[Products, ...],
    power: Array,
    microkelvin: Array,
    chirality: Array,
    rules: tuple[Rule, ...],
    modes: Array,
    checked: Array,
) -> tuple[Spectra, Array]:
    rules = jax.lax.optimization_barrier(rules)
    powers = jnp.split(power, np.cumsum([len(rule.u) for rule in rules[:-1]]))
    total = jnp.zeros(())
    for zone, part, rule in zip(zones, powers, rules, strict=True):
        total += (rule.node_weights(part) @ zone).reshape(len(_PAIRS), -1) @ rule.to_every_ell

    shares = checked * jax.lax.stop_gradient(_end_shares(zones, powers, rules, modes[-1]))
    valid = (shares <= _LARGEST_END_SHARES).all() & _chirality_limit(chirality).holds(chirality)
    # With the paper's kernels, helicity +2 has the B of HEALPix in antiphase with T and E.
    parity = jnp.where(np.array([x != y == 2 for x, y in _PAIRS]), -chirality, 1.0)
    scale = np.pi / 4 * microkelvin**2 * parity * jnp.where(valid, 1.0, jnp.nan)
    return Spectra(*(scale[:, None] * total)), shares


def _chirality_limit(chirality: ArrayLike) -> Limit:
    return Limit("chirality", chirality, -1.0, 1.0)


def _end_shares(
    zones: tuple[Products, ...], powers: list[Array], rules: tuple[Rule, ...], last_mode: Array
) -> Float[Array, " 2"]:
    """How much of the integral lies at its ends, where it is cut off or extrapolated.

    Returns the lowest k's share of TT at l = 2, and the share of EE at the highest l that comes
    from beyond the last evolved mode.
    """
    weights = [rule.node_weights(jnp.abs(p)) for rule, p in zip(rules, powers, strict=True)]
    beyond = rules[-1].node_weights(jnp.abs(powers[-1]) * (rules[-1].u > last_mode))
    quadrupole = weights[0] * zones[0][:, 0]  # of TT
    in_lower, in_upper, in_tail = (x.reshape(len(x), len(_PAIRS), -1)[:, 1, -1] for x in zones[1:])
    highest = weights[2] @ in_upper + weights[3] @ in_tail
    highest += rules[1].feeds_highest * (weights[1] @ in_lower)
    parts = jnp.stack([quadrupole[0], beyond @ in_tail])
    totals = jnp.stack([quadrupole.sum(), highest])
    return parts / jnp.where(totals == 0, 1, totals)


def _check_ends(shares: np.ndarray, k: Array) -> None:
    if np.all(shares <= _LARGEST_END_SHARES):
        return
    low, high = np.sort(jax.lax.stop_gradient(k))[[0, -1]]
    if not np.isfinite(shares).all():
        raise InputError(f"P_t(k) is not finite everywhere from k = {low:.3g} to {high:.3g} /Mpc.")
    if shares[0] > _LARGEST_END_SHARES[0]:
        raise ComputationError(
            f"P_t(k) rises so steeply towards k = {low:.3g} /Mpc that the k integral has not "
            "converged there. Use a spectrum that rises more slowly than about k^-2.5."
        )
    raise ComputationError(
        f"{shares[1]:.0%} of the power at the highest multipole comes from wavenumbers beyond the "
        "evolved modes. Use a less blue spectrum, or a Precision with a larger `reach`."
    )
