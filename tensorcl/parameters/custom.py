"""A cosmology with a user's own expansion or ionisation."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import LARGEST, Limit, Parameters, as_number, is_traced
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import REQUIRED, array, part

_FEWEST_ROWS = 8  # so that every other row still makes a curve
_TINY = float(np.finfo(float).tiny)
_TABLES = {"hubble_rate": "(a, H)", "scale_factor": "(tau, a)", "x_e": "(z, x_e)"}


class Curve(Parameters):
    """A table of positive entries, at increasing nodes."""

    nodes: Float[Array, " rows"] = array(REQUIRED, fixed=True)
    entries: Float[Array, " rows"] = array(REQUIRED, fixed=True)

    def limits(self) -> Iterator[Limit]:
        yield Limit("A table's node", self.nodes, 0.0, LARGEST, "It must not be negative.")
        yield Limit("A table's entry", self.entries, _TINY, LARGEST, "It must be positive.")
        spacing = self.nodes[1:] - self.nodes[:-1]
        yield Limit("A table's spacing", spacing, _TINY, LARGEST, "Its nodes must not repeat.")


def _curve(name: str, pair: Any) -> Curve:
    """A user's pair of columns, in the order of the first."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        pair = [], []  # which is refused below
    nodes, entries = (as_number(name, column) for column in pair)
    if np.ndim(nodes) != 1 or np.shape(nodes) != np.shape(entries) or len(nodes) < _FEWEST_ROWS:
        raise InputError(
            f"{name} must be a function, or a pair of columns {_TABLES[name]} with one length of "
            f"at least {_FEWEST_ROWS}."
        )
    order = jnp.argsort(nodes) if is_traced(nodes) else np.argsort(nodes)
    return Curve(nodes[order], (jnp.asarray(entries) if is_traced(order) else entries)[order])


def _unless(*fields: str) -> dict[str, tuple[None]]:
    return dict.fromkeys(fields, (None,))


class CustomCosmology(Cosmology):
    """A `Cosmology` in which your own functions or tables replace some of the physics.

    Each function is a JAX function that acts on an array element by element. Wrap it in a
    `Function` to give it parameters of its own. A table is a pair of columns, and is read through a
    monotone cubic. The parameters that they replace, such as `H0` or `tau_reio`, cannot be set.

    Attributes:
        extra_density: Omega h^2 of one more component without stress, as a function of a: its
            density over the critical density at H = 100 km/s/Mpc. Dark energy makes room for it.
        hubble_rate: H in km/s/Mpc, as a function of a or a table (a, H) from a <= 1e-6 to 1.
        scale_factor: a, as a function of conformal time in Mpc or a table (tau, a) from a <= 1e-6
            to 1. Today is when a = 1.
        reionisation: The x_e that reionisation gives, helium included, as a function of z.
        x_e: All of n_e / n_H, as a function of z or a table (z, x_e) from 0 to at least 3000.
            Before that table begins, recombination is as usual.
    """

    extra_density: Any = part(
        None, or_function=True, kw_only=True, only_with=_unless("hubble_rate", "scale_factor")
    )
    hubble_rate: Any = part(None, or_function=True, kw_only=True, only_with=_unless("scale_factor"))
    scale_factor: Any = part(None, or_function=True, kw_only=True)
    reionisation: Any = part(None, or_function=True, kw_only=True, only_with=_unless("x_e"))
    x_e: Any = part(None, or_function=True, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("extra_density", "reionisation", *_TABLES):
            given = getattr(self, name)
            if given is None or callable(given):
                continue
            if name not in _TABLES:
                raise InputError(f"{name} must be a function, not {type(given).__name__}.")
            if not isinstance(given, Curve):
                object.__setattr__(self, name, _curve(name, given))
        super().__post_init__()


def _replaced(names: list[str], by: tuple[str, ...]) -> None:
    for name in names:
        declared = Cosmology.DECLARED[name]
        only_with = _unless(*by) | dict(declared.only_with)
        CustomCosmology.DECLARED[name] = dataclasses.replace(declared, only_with=only_with)


_replaced(["H0", "w0", "wa", "fluid_fraction"], by=("hubble_rate", "scale_factor"))
_replaced(
    [name for name in Cosmology.DECLARED if "reio" in name or "helium" in name],
    by=("reionisation", "x_e"),
)
