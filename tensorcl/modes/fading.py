"""How the sources fade out after recombination, in terms of u = k tau_0 and s = k tau."""

import numpy as np
from jaxtyping import ArrayLike

from tensorcl.numerics.nodes import step_up
from tensorcl.parameters.precision import Precision

DECOUPLED = 0.035  # the tau / tau_0 by which every supported recombination is over


def late_polarisation_ends(precision: Precision) -> float:
    """The u above which scattering long after recombination adds no polarisation."""
    return 1.23 * precision.taper


def _fade_lengths(u: np.ndarray, precision: Precision) -> tuple[np.ndarray, np.ndarray]:
    """Over what stretch of s the source of temperature fades out, and that of polarisation.

    For u >> l the kernels turn almost in step with the wave, so the fade must be slower.
    """
    long = precision.taper * np.hypot(1, u / 4500)
    short = step_up(np.log(u / late_polarisation_ends(precision)), -0.25, 0.12)
    return long, long * (1 - 0.87 * short)


def fade_length(u: float, precision: Precision) -> float:
    return float(_fade_lengths(np.array(u), precision)[0])


def last_s(u: ArrayLike, precision: Precision) -> tuple[float, float]:
    """The s by which the sources of temperature, and of polarisation, have faded out for all u."""
    u = np.asarray(u)
    t, p = (float(np.max(DECOUPLED * u + length)) for length in _fade_lengths(u, precision))
    return t, p


def fades(u: np.ndarray, s: np.ndarray, precision: Precision) -> np.ndarray:
    """The factors by which the sources of temperature and polarisation are faded out.

    Late sources oscillate away; fading them smoothly leaves no trace of where they stop.
    """
    x = np.clip(1 - (s - DECOUPLED * u) / np.stack(_fade_lengths(u, precision)), 0, 1)
    floor = step_up(np.zeros(1), 0.5, 0.15)
    return (step_up(x, 0.5, 0.15) - floor) / (1 - 2 * floor)
