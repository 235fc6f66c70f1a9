"""The coordinates in which a posterior is sampled."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import ComputationError
from tensorcl.inference.estimators.fitting import search
from tensorcl.inference.estimators.hessians import SINGULAR, modes
from tensorcl.inference.estimators.posterior import Posterior

# The centre keeps the smaller of these distances from a bound, where a logarithm has no value.
MARGIN_IN_SIGMAS, MARGIN_IN_RANGES = 0.5, 0.25


class Coordinates(eqx.Module):
    """Unbounded coordinates z, in which the posterior is roughly a unit Gaussian.

    u = origin + basis z is the logit of a parameter between two bounds, plus or minus the
    logarithm of its distance from a single bound, or the parameter itself.
    """

    low: Float[np.ndarray, " free"]
    high: Float[np.ndarray, " free"]
    origin: Float[np.ndarray, " free"]
    basis: Float[np.ndarray, "free free"]

    def parameters(self, z: Float[Array, " free"]) -> tuple[Float[Array, " free"], Array]:
        """The parameters at z, and the logarithm of the Jacobian, up to a constant."""
        u = self.origin + self.basis @ z
        has_low, has_high = jnp.isfinite(self.low), jnp.isfinite(self.high)
        low, high = jnp.where(has_low, self.low, 0.0), jnp.where(has_high, self.high, 0.0)
        cases = [has_low & has_high, has_low, has_high]
        log_gap = jnp.select(cases, [0.0, u, -u], 0.0)
        gap = jnp.exp(log_gap)
        x = jnp.select(cases, [low + (high - low) * jax.nn.sigmoid(u), low + gap, high - gap], u)
        log_slope = jnp.where(cases[0], jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u), log_gap)
        return x, log_slope.sum()

    def centre_and_widths(self) -> tuple[Float[np.ndarray, " free"], Float[np.ndarray, " free"]]:
        """The parameters at z = 0, and roughly their marginal errors."""
        slopes, centre = jax.device_get(_slopes_at_the_origin(self))
        return centre, np.linalg.norm(slopes, axis=1)


@jax.jit
def _slopes_at_the_origin(coordinates: Coordinates) -> tuple[Array, Array]:
    zero = jnp.zeros_like(coordinates.origin)
    return jax.jacfwd(coordinates.parameters)(zero)[0], coordinates.parameters(zero)[0]


def coordinates_for(posterior: Posterior) -> Coordinates:
    """Centre on the best fit, moved off any bound, and scale by its Hessian."""
    best = search(posterior)
    low, high = posterior.low, posterior.high
    if not np.isfinite(best.hessian).all():
        raise ComputationError(f"Sampling starts from the best fit, but {best.failure}.")
    values, directions = modes(best.hessian / 2)
    sigma = np.sqrt(directions**2 @ (1 / np.maximum(np.abs(values), SINGULAR)))
    margin = np.minimum(MARGIN_IN_SIGMAS * sigma, MARGIN_IN_RANGES * (high - low))
    x = np.clip(best.point.x, low + margin, high - margin)

    above, below = (np.where(np.isfinite(gap), gap, 1.0) for gap in (x - low, high - x))
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    bounded = has_low | has_high
    origin = np.where(bounded, np.log(above / below), x)
    slope = above * below / np.where(has_low & has_high, high - low, 1.0)
    # The Jacobian itself confines a bounded coordinate to a width near 1.
    values, directions = modes(best.hessian / 2 * np.outer(slope, slope) + np.diag(1.0 * bounded))
    return Coordinates(low, high, origin, directions / np.maximum(np.abs(values), SINGULAR) ** 0.5)
