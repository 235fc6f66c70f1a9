"""What the chains run on: the posterior, or a quick stand-in with an exact correction."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.inference.estimators.coordinates import Coordinates
from tensorcl.inference.estimators.evaluation import exact_chi2
from tensorcl.inference.estimators.posterior import Posterior, chi2_with
from tensorcl.inference.sky.free import Held
from tensorcl.numerics.flattened import Flattened


class Density(NamedTuple):
    """A posterior, its tensors and its coordinates, flattened once for quick dispatch."""

    flattened: Flattened

    @classmethod
    def of(cls, posterior: Posterior, held: Held | None, coordinates: Coordinates) -> Self:
        return cls(jax.device_put(Flattened.of((posterior, held, coordinates))))

    def parameters(self, z: Float[Array, " free"]) -> tuple[Float[Array, " free"], Array]:
        return self.flattened.tree()[2].parameters(z)

    def log_density(self, z: Float[Array, " free"]) -> Float[Array, ""]:
        x, log_jacobian = self.parameters(z)
        posterior, held, _ = self.flattened.tree()
        chi2 = chi2_with(posterior, held, x)
        return jnp.where(jnp.isnan(chi2), -jnp.inf, log_jacobian - chi2 / 2)


class Target(NamedTuple):
    """A posterior, and the density that trajectories follow.

    Attributes:
        posterior: What is sampled.
        coordinates: In which it is sampled.
        density: That of the posterior or, if `is_expanded`, of the posterior with its tensors
            expanded to second order about the centre of the coordinates.
    """

    posterior: Posterior
    coordinates: Coordinates
    density: Density
    is_expanded: bool

    @classmethod
    def of(cls, posterior: Posterior, coordinates: Coordinates, expanded: bool) -> Self:
        held = None
        if expanded:
            held = posterior.varied.expanded_about(*coordinates.centre_and_widths(), order=2)
        return cls(posterior, coordinates, Density.of(posterior, held, coordinates), expanded)

    def excess(self, x: np.ndarray, followed_chi2: float) -> float:
        """The exact chi^2 at x less that of the density; infinite where there is none."""
        if not self.is_expanded:
            return 0.0
        excess = exact_chi2(self.posterior, x) - followed_chi2
        return excess if np.isfinite(excess) else np.inf
