"""L-BFGS within bounds, for parameters of any size.

The search runs in rounds. Each holds the parameters that press against a bound, rescales the
others so that the Hessian is the identity, and follows optax's L-BFGS directions from there. The
loop is in Python, so the costly function need not be one compiled program.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import optax

from tensorcl.inference.estimators.hessians import SINGULAR, modes

# The fall in chi^2 that a Newton step still promises: the square of the distance to go, in sigmas.
TARGET = 1e-9
ACCEPTABLE = 1e-4  # where round-off in chi^2 stops the search short of the target
STEPS_PER_ROUND = 20  # then the Hessian is taken anew
SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
HALVINGS = 50  # of a step, which is then at the round-off of the first
PROBES = (1e-1, 1e-3, 1e-5)  # distances from a bound, in sigmas
SADDLE = -1e-4  # an eigenvalue of the Hessian with unit diagonal that is clearly negative

_LBFGS = optax.scale_by_lbfgs(scale_init_precond=False)
_lbfgs_update = jax.jit(_LBFGS.update)


class Point(NamedTuple):
    x: np.ndarray
    chi2: float
    gradient: np.ndarray

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.chi2) and np.isfinite(self.gradient).all())


class Minimum(NamedTuple):
    """Where a search ended. `failure` says why that is no minimum, and is empty if it is one."""

    point: Point
    hessian: np.ndarray
    failure: str


def minimise(
    evaluate: Callable[[np.ndarray], Point],
    hessian_at: Callable[[np.ndarray], np.ndarray],
    point: Point,
    low: np.ndarray,
    high: np.ndarray,
    max_steps: int,
) -> Minimum:
    """Descend from `point`. Equal bounds fix a parameter."""
    steps = 0
    while True:
        hessian = hessian_at(point.x)
        if not np.isfinite(hessian).all():
            return Minimum(point, hessian, "the Hessian is not finite")
        at_low, at_high = point.x <= low, point.x >= high
        held = (at_low & (point.gradient >= 0)) | (at_high & (point.gradient <= 0))
        basis, lowest = _unit_basis(hessian, ~held)
        expected_fall = np.sum((point.gradient @ basis) ** 2) / 2
        budget = min(STEPS_PER_ROUND, max_steps - steps)
        point, taken = _round(evaluate, point, basis, low, high, budget)
        if not taken:
            inside = _off_the_bounds(evaluate, point, np.diag(hessian), low, high)
            expected_fall = max(expected_fall, point.chi2 - inside.chi2)
            if inside is point or not budget:
                break
            point, taken = inside, 1
        steps += taken

    failure = ""
    if expected_fall > ACCEPTABLE:
        cause = f"it reached the limit of {steps} steps" if steps >= max_steps else "it is stuck"
        failure = f"{cause}, though chi^2 could fall by about {expected_fall:.2g} more"
    elif lowest < SADDLE:
        failure = "it stopped at a saddle point of chi^2"
    return Minimum(point, hessian, failure)


def _unit_basis(hessian: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, float]:
    """Directions of unit curvature, padded with zeros to a square, and the lowest eigenvalue."""
    values, directions = modes(hessian[np.ix_(moving, moving)])
    basis = np.zeros_like(hessian)
    basis[np.ix_(moving, moving)] = directions / np.sqrt(np.maximum(np.abs(values), SINGULAR))
    return basis, values.min(initial=np.inf)


def _round(
    evaluate: Callable[[np.ndarray], Point],
    point: Point,
    basis: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    budget: int,
) -> tuple[Point, int]:
    """L-BFGS in `basis`, until it meets a bound or stalls. Also returns the number of steps."""
    position = np.zeros(len(point.x))
    state = _LBFGS.init(position)
    for step in range(budget):
        gradient = point.gradient @ basis
        if gradient @ gradient / 2 < TARGET:
            return point, step
        uphill, state = _lbfgs_update(gradient, state, position)
        wanted = -basis @ np.asarray(uphill)
        blocked = ((point.x <= low) & (wanted < 0)) | ((point.x >= high) & (wanted > 0))
        found = _line_search(evaluate, point, np.where(blocked, 0.0, wanted), low, high)
        if found is None:
            return point, step
        point, length, at_bound = found
        if at_bound or blocked.any():
            return point, step + 1
        position = position - length * np.asarray(uphill)
    return point, budget


def _off_the_bounds(
    evaluate: Callable[[np.ndarray], Point],
    point: Point,
    curvature: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> Point:
    """A clearly lower point just inside a bound, or else `point`.

    Derivatives at a bound can miss one. Correlated foregrounds grow as the square root of an
    amplitude, and while that is 0 their coefficient is idle, so its own ends are tried as well.
    """
    x = point.x
    idle = (curvature == 0) & np.isfinite(high - low)
    starts = [x, np.where(idle, low, x), np.where(idle, high, x)] if idle.any() else [x]
    inward = np.select([x <= low, x >= high], [1.0, -1.0], 0.0)
    for index in np.flatnonzero(inward * curvature):
        sigma = np.eye(len(x))[index] * inward / np.sqrt(np.abs(curvature[index]))
        for start, length in itertools.product(starts, PROBES):
            trial = evaluate(np.clip(start + length * sigma, low, high))
            if trial.is_finite() and trial.chi2 < point.chi2 - ACCEPTABLE:
                return trial
    return point


def _line_search(
    evaluate: Callable[[np.ndarray], Point],
    point: Point,
    direction: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> tuple[Point, float, bool] | None:
    """Halve the step until chi^2 falls. Returns the point, the length and if it met a bound."""
    slope = point.gradient @ direction
    if not slope < 0:
        return None
    ahead = np.where(direction > 0, high, low)
    room = np.divide(ahead - point.x, direction, np.full(len(low), np.inf), where=direction != 0)
    for length in min(1.0, room.min()) / 2.0 ** np.arange(HALVINGS):
        trial = evaluate(np.where(room <= length, ahead, point.x + length * direction))
        if trial.is_finite() and trial.chi2 - point.chi2 < SUFFICIENT_DECREASE * length * slope:
            return trial, length, bool(room.min() <= length)
    return None
