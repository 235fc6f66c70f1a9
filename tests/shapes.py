"""Primordial spectra with features, and the entries of `reference/direct.json`."""

import json

import jax.numpy as jnp
import numpy as np
from cases import FOLDER, errors, scale, table

import tensorcl as tc
from benchmarks import common

ENTRIES = json.loads((FOLDER / "direct.json").read_text())
FACTORS = {
    "smooth": lambda k: 1,
    "top_hat": lambda k, low, high: (k > low) & (k < high),
    "log_normal": lambda k, peak, width: jnp.exp(-(jnp.log(k / peak) ** 2) / (2 * width**2)),
    "ripple": lambda k, w: 1 + 0.3 * jnp.cos(w * jnp.log(k / 0.05)),
    "tilt": lambda k, n: (k / 0.01) ** n,
}


def ending(k, end=0.045, n=0.0):
    """A spectrum that ends, so that the plain solver has few modes to follow."""
    return 1e-10 * (k / 0.01) ** n * jnp.exp(-((k / end) ** 4))


def shaped(name, *numbers, end=0.045):
    return lambda k: ending(k, end) * FACTORS[name](k, *numbers)


def entry_table(entry):
    return np.array([entry[name] for name in ("tt", "ee", "bb", "te")])


def errors_at(spectra, truth, ell, floor=0.0):
    """Errors against D_l at some multipoles, wherever that is above `floor` times its peak."""
    found, truth = (np.pad(x, ((0, 0), (2, 0))) for x in (table(spectra)[:, ell], truth))
    size = scale(truth)[:, 2:]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(size > floor * size.max(1, keepdims=True), errors(found, truth)[:, 2:], 0)


def as_power_law(kept, end, n=0.0):
    """The spectra of `ending`, through the integral that is otherwise kept for power laws."""
    return common.as_power_law(kept, tc.Function(ending, {"end": end, "n": n}))
