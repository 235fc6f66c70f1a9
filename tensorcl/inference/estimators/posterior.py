"""A likelihood, a sky, and the parameters that are free in it, with their bounds and priors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.inference.likelihoods.full_sky import Likelihood, compare
from tensorcl.inference.sky.free import FreeSky, Held
from tensorcl.inference.sky.model import Sky
from tensorcl.parameters.base import LARGEST
from tensorcl.parameters.declarations import Declaration
from tensorcl.parameters.slots import declarations

Term: TypeAlias = Likelihood | Callable[[Sky], Float[Array, ""]]


class Posterior(eqx.Module):
    """What `fit`, `profile` and `sample` work on. Priors are flat, within bounds, unless given.

    If no free parameter changes it, the transfer is computed once, here.

    Args:
        likelihood: One likelihood, or several of independent data. Any JAX function from the
            `Sky` to a chi^2 is one too: other data, or a prior of any shape.
        sky: The fixed parameters, and the start of the free ones.
        free: The names of the free parameters: any of `sky.values()`.
        priors: The mean and width of Gaussian priors, by name.
        bounds: The lowest and highest value, by name. None stands for the end of the supported
            range, which is also the default, except that r and binned amplitudes start at 0.
    """

    likelihoods: tuple[Term, ...]
    varied: FreeSky
    mean: Float[np.ndarray, " free"]
    width: Float[np.ndarray, " free"]
    low: Float[np.ndarray, " free"]
    high: Float[np.ndarray, " free"]

    def __init__(
        self,
        likelihood: Term | Sequence[Term],
        sky: Sky,
        free: Sequence[str],
        priors: Mapping[str, tuple[float, float]] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> None:
        priors, bounds = priors or {}, bounds or {}
        is_several = isinstance(likelihood, Iterable)
        terms: tuple[Any, ...] = tuple(likelihood) if is_several else (likelihood,)  # type: ignore[arg-type]
        if not terms or not all(isinstance(each, Likelihood) or callable(each) for each in terms):
            raise InputError(
                "Give a likelihood, as from read_dataset or Instrument.mock, a function from the "
                "Sky to chi^2, or a list of these."
            )
        lmax = max((each.lmax for each in terms if isinstance(each, Likelihood)), default=2)
        varied = FreeSky(sky, free, lmax)
        varied.require_free("prior", priors)
        varied.require_free("bound", bounds)
        if not varied.slow:
            terms = tuple(_with_fixed_transfer(each, varied.sky) for each in terms)
        self.likelihoods, self.varied = terms, varied
        self.mean, self.width = np.transpose([_prior(name, priors) for name in varied.names])
        declared = declarations(varied.sky)
        self.low, self.high = np.transpose([_bounds(declared[x], bounds) for x in varied.names])

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in order."""
        return self.varied.names

    def chi2(self, x: Float[ArrayLike, " free"]) -> Float[Array, ""]:
        """-2 ln(likelihood times priors) at the values `x`, without the bounds. Pure JAX."""
        x = jnp.asarray(x, float)
        if x.shape != self.mean.shape:
            raise InputError(f"Give one value for each of {', '.join(self.names)}, not {x.shape}.")
        return chi2_with(self, None, x)


def chi2_with(posterior: Posterior, held: Held | None, x: Any) -> Array:
    """`posterior.chi2(x)`, with the tensors from `held` if that is given."""
    components = posterior.varied.components(x, held)
    chi2 = jnp.sum(((x - posterior.mean) / posterior.width) ** 2)
    for term in posterior.likelihoods:
        if isinstance(term, Likelihood):
            part = compare(term, components)
        else:
            part = term(posterior.varied.at(x))
        if jnp.shape(part) != ():
            raise InputError(f"A likelihood must give one chi^2, not the shape {jnp.shape(part)}.")
        chi2 += part
    return chi2


def _with_fixed_transfer(term: Any, sky: Sky) -> Term:
    """A term that has a transfer of its own can offer to compute that once."""
    return term.with_fixed_transfer(sky) if hasattr(term, "with_fixed_transfer") else term


def _prior(name: str, priors: Mapping[str, Any]) -> tuple[float, float]:
    prior = priors.get(name, (0.0, np.inf))
    if np.shape(prior) != (2,) or not (np.isfinite(prior[0]) and prior[1] > 0):
        raise InputError(f"The prior on {name} must be a mean and a positive width, not {prior}.")
    return float(prior[0]), float(prior[1])


def _bounds(declaration: Declaration, bounds: Mapping[str, Any]) -> tuple[float, float]:
    name, (lowest, highest) = declaration.name, declaration.range
    lowest = -np.inf if lowest == -LARGEST else lowest
    highest = np.inf if highest == LARGEST else highest
    given = bounds.get(name, (0.0 if declaration.amplitude else None, None))
    if np.shape(given) != (2,):
        raise InputError(f"The bounds of {name} must be a low and a high value, not {given}.")
    low = lowest if given[0] in (None, -np.inf) else float(given[0])
    high = highest if given[1] in (None, np.inf) else float(given[1])
    if not lowest <= low < high <= highest:
        raise InputError(
            f"The bounds of {name}, {low:g} to {high:g}, must increase and lie in its supported "
            f"range, {lowest:g} to {highest:g}."
        )
    return low, high
