"""Best fits and profile likelihoods."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from tensorcl.errors import ComputationError, InputError
from tensorcl.inference.checks import check_count
from tensorcl.inference.estimators.evaluation import Derivatives
from tensorcl.inference.estimators.hessians import invert
from tensorcl.inference.estimators.minimise import ACCEPTABLE, Minimum, minimise
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.inference.notes import warn
from tensorcl.inference.sky.model import Sky, components
from tensorcl.parameters.base import Limit

MAX_STEPS = 500


@dataclasses.dataclass(frozen=True)
class Fit:
    """A best fit.

    Attributes:
        values: The value of each free parameter.
        sigma: Its error from the Hessian, or NaN where the Hessian gives none.
        covariance: Twice the inverse Hessian of chi^2, in the order of `values`.
        chi2: Of the data and the priors together.
        chi2_prior: The priors' part of it.
        converged: Whether this is a minimum, to 1% of a sigma or better.
        notes: What to bear in mind, such as why it has not converged.
        sky: The sky with these values.
    """

    values: dict[str, float]
    sigma: dict[str, float]
    covariance: Float[np.ndarray, "free free"]
    chi2: float
    chi2_prior: float
    converged: bool
    notes: tuple[str, ...]
    sky: Sky = dataclasses.field(repr=False)

    def __str__(self) -> str:
        title = "Best fit" if self.converged else "NOT CONVERGED"
        lines = [f"{title}: chi^2 = {self.chi2:z.2f}, of which {self.chi2_prior:.2f} from priors"]
        lines.append(f"{'parameter':<16}{'value':>12}{'sigma':>12}")
        lines += [f"{n:<16}{x:>12.5g}{self.sigma[n]:>12.3g}" for n, x in self.values.items()]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


@dataclasses.dataclass(frozen=True)
class Profile:
    """A profile likelihood.

    Attributes:
        name: The parameter.
        values: The values at which it was held.
        delta_chi2: The least chi^2 at each, priors included, minus that of the best fit.
        converged: Whether each of those fits converged.
        notes: What to bear in mind.
    """

    name: str
    values: Float[np.ndarray, " value"]
    delta_chi2: Float[np.ndarray, " value"]
    converged: Bool[np.ndarray, " value"]
    notes: tuple[str, ...]


def fit(posterior: Posterior, *, max_steps: int = MAX_STEPS) -> Fit:
    """The nearest maximum of the posterior, by L-BFGS, with errors from its full Hessian.

    A fit that has not converged is returned with `converged` false, and with a warning.
    """
    check_count("max_steps", max_steps, 0, 10**6)
    minimum = search(posterior, max_steps=max_steps)
    x, names = minimum.point.x, posterior.names
    alarms = list(posterior.varied.caveats(x))
    if minimum.failure:
        alarms.append(f"The fit has not converged: {minimum.failure}. Try another start.")

    at_bound = (x <= posterior.low) | (x >= posterior.high)
    covariance = np.full_like(minimum.hessian, np.nan)
    if not minimum.failure:
        try:
            covariance = _covariance(minimum.hessian, names, at_bound)
        except ComputationError as error:
            alarms.append(f"The Hessian gives no errors. {error}")
    warn(alarms)

    remarks = [
        f"{name} is at its bound, where the Hessian is a poor guide: profile or sample it."
        for name in np.array(names)[at_bound]
    ]
    return Fit(
        values=dict(zip(names, x.tolist(), strict=True)),
        sigma=dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance=covariance,
        chi2=minimum.point.chi2,
        chi2_prior=float(np.sum(((x - posterior.mean) / posterior.width) ** 2)),
        converged=not minimum.failure,
        notes=(*alarms, *remarks),
        sky=posterior.varied.at(x),
    )


def profile(posterior: Posterior, name: str, values: Sequence[float] | np.ndarray) -> Profile:
    """Hold the free parameter `name` at each of `values`, and fit the others."""
    posterior.varied.require_free("profile", [name])
    index, grid = posterior.names.index(name), np.array(values, float).ravel()
    Limit(name, grid, posterior.low[index], posterior.high[index], "Widen its bounds.").check()
    best = search(posterior)
    is_held = np.arange(len(posterior.names)) == index
    fits = [search(posterior, np.where(is_held, value, best.point.x), is_held) for value in grid]

    alarms = list(posterior.varied.caveats(np.array([each.point.x for each in (best, *fits)])))
    if best.failure:
        alarms.append(f"The best fit, which sets the zero, has not converged: {best.failure}.")
    for value, each in zip(grid, fits, strict=True):
        if each.failure:
            alarms.append(f"The fit at {name} = {value:g} has not converged: {each.failure}.")
    delta_chi2 = np.array([each.point.chi2 for each in fits]) - best.point.chi2
    if delta_chi2.min(initial=0) < -ACCEPTABLE:
        lowest = grid[delta_chi2.argmin()]
        alarms.append(f"chi^2 is lower at {name} = {lowest:g} than at the best fit. Start there.")
    warn(alarms)
    converged = np.array([not each.failure for each in fits])
    return Profile(name, grid, delta_chi2, converged, tuple(alarms))


def search(
    posterior: Posterior,
    start: np.ndarray | None = None,
    held: np.ndarray | bool = False,
    max_steps: int = MAX_STEPS,
) -> Minimum:
    """Minimise chi^2 from `start`, by default the sky's values, keeping the `held` ones."""
    x = np.clip(posterior.varied.start(), posterior.low, posterior.high) if start is None else start
    derivatives = Derivatives(posterior, posterior.varied.small_steps(x))
    point = derivatives.point(x)
    if not point.is_finite():
        components(posterior.varied.at(x), posterior.varied.lmax)  # this may name the cause
        where = ", ".join(f"{n} = {value:g}" for n, value in zip(posterior.names, x, strict=True))
        raise InputError(
            f"chi^2 is not finite at {where}. Start where the model plus noise has positive power."
        )
    low, high = np.where(held, x, posterior.low), np.where(held, x, posterior.high)
    return minimise(derivatives.point, derivatives.hessian, point, low, high, max_steps)


def _covariance(hessian: np.ndarray, names: Sequence[str], at_bound: np.ndarray) -> np.ndarray:
    """chi^2 need not curve upward at a bound. If it does not, hold those parameters there."""
    try:
        return invert(hessian / 2, names)
    except ComputationError:
        inside = np.ix_(~at_bound, ~at_bound)
        covariance = np.full_like(hessian, np.nan)
        covariance[inside] = invert(hessian[inside] / 2, np.array(names)[~at_bound].tolist())
        return covariance
