"""The local expansion of a costly function, from its values alone.

Compiling the derivatives of the transfer takes several times as long as compiling the transfer,
and far longer than a fit needs to evaluate it. Its grids are constant, so it is smooth to
round-off, and differences give its derivatives to many digits.
"""

import itertools
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Where to take the two values along an axis, in steps: on both sides if the function allows it.
STENCILS = ((1, -1), (1, 2), (-1, -2))
SHRINKINGS = 4  # where none of these has values, the step is divided by 4, at most so many times
# A step for derivatives is at most the first of these shares of the parameter's scale, and changes
# the function by at most the second. Truncation and round-off then both stay near 1e-7 of a slope.
STEP_OVER_SCALE, LARGEST_CHANGE = 1e-3, 3e-4


class Expansion(eqx.Module):
    """f(x) - f(centre), to second order: slopes.d + d.curvatures.d/2, d = x - centre."""

    centre: Float[np.ndarray, " n"]
    slopes: Float[np.ndarray, "n ..."]
    curvatures: Float[np.ndarray, "n n ..."]

    def __call__(self, x: Float[Array, " n"]) -> Float[Array, "..."]:
        offset = x - self.centre
        linear = jnp.tensordot(offset, self.slopes, 1)
        return linear + jnp.tensordot(jnp.outer(offset, offset) / 2, self.curvatures, 2)


def expand(
    change: Callable[[np.ndarray], np.ndarray],
    centre: Float[np.ndarray, " n"],
    steps: Float[np.ndarray, " n"],
    order: int,
) -> Expansion:
    """The expansion that passes through values of `change` about a step from the centre.

    `change` is zero at the centre, and NaN where it has no value. It is called 2n times for the
    first order, and n (n - 1)/2 more for the second.
    """
    axes = [_Axis(change, centre, index, step) for index, step in enumerate(steps)]
    slopes = np.array([axis.slope for axis in axes])
    curvatures = np.zeros((len(axes), *slopes.shape))
    if order == 1:
        return Expansion(centre, slopes, curvatures)

    for i, axis in enumerate(axes):
        curvatures[i, i] = axis.curvature
    for (i, first), (j, second) in itertools.combinations(enumerate(axes), 2):
        for (a, along_i), (b, along_j) in itertools.product(first.samples, second.samples):
            corner = centre.copy()
            corner[[i, j]] += a, b
            curvatures[i, j] = curvatures[j, i] = (change(corner) - along_i - along_j) / (a * b)
            if np.isfinite(curvatures[i, j]).all():
                break
    return Expansion(centre, slopes, curvatures)


def small_step(
    change: Callable[[np.ndarray], np.ndarray],
    centre: Float[np.ndarray, " n"],
    index: int,
    span: tuple[float, float],
    size: np.ndarray,
) -> float:
    """A step for the derivatives along one axis, whose range is `span`, of a function this size."""
    value, (low, high) = abs(float(centre[index])), span
    scale = value if low > 0 and value > 0 else min(high / 2 - low / 2, max(value, 1.0))
    step, peak = STEP_OVER_SCALE * scale, size.max(axis=-1, keepdims=True)
    for _ in range(SHRINKINGS):
        offset, changed = _Axis(change, centre, index, step).samples[0]
        share = np.max(np.abs(changed) / np.where(peak > 0, peak, np.inf))
        if not share > LARGEST_CHANGE:
            break
        step = abs(offset) * LARGEST_CHANGE / share / 2
    return step


class _Axis:
    """The parabola along one axis, through the centre and two `samples` of offset and value."""

    def __init__(
        self,
        change: Callable[[np.ndarray], np.ndarray],
        centre: np.ndarray,
        index: int,
        step: float,
    ) -> None:
        direction = np.eye(len(centre))[index]
        for shrinkings, stencil in itertools.product(range(SHRINKINGS), STENCILS):
            offsets = np.array(stencil) * step / 4**shrinkings
            self.samples = [(offset, change(centre + offset * direction)) for offset in offsets]
            if all(np.isfinite(value).all() for _, value in self.samples):
                break
        (a, at_a), (b, at_b) = self.samples
        self.curvature = 2 * (at_a / a - at_b / b) / (a - b)
        self.slope = at_a / a - self.curvature * a / 2
